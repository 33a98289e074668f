"""Studies with two groups, a covariate, paired conditions, several runs, or a late start.

Everyone's first cube rises for the middle half of the run. The second cube rises half-way
through, by an amount that depends on what is compared. The third holds only noise.
"""

from typing import Any

import numpy as np

from fmricp.arrays import Array
from fmricp.errors import UsageError
from fmricp.simulate import cube_image
from fmricp.simulate.study import SimulatedStudy
from fmricp.wording import option

# Each design's files per subject, and the options that analyse it.
DESIGNS = {
    "groups": (("",), "--participants {}/participants.tsv --compare group --adjust age"),
    "covariate": (("",), "--participants {}/participants.tsv --compare age"),
    "paired": (("_ses-1", "_ses-2"), "--compare ses"),
    "runs": (("_run-1", "_run-2"), "--runs concatenate"),
    "repeats": (("_run-1", "_run-2"), "--runs average"),
    "lags": (("",), ""),
}
_LATE = 3  # volumes, of the first subject in the design with lags
_LEAST_VOLUMES = 24


def comparison_study(
    design: str, seed: int, subjects: int, volumes: int, delta: float
) -> SimulatedStudy:
    """Simulate one design, with its participants table. ``volumes`` is the length of each file."""
    if volumes < _LEAST_VOLUMES:
        raise UsageError(f"{option('volumes')} must be at least {_LEAST_VOLUMES}; got {volumes}.")
    (endings, options), rng = DESIGNS[design], np.random.default_rng(seed)
    ages, is_patient = rng.integers(20, 61, subjects), np.arange(subjects) >= subjects // 2
    labels = cube_image.cubes(3)
    (rise, step, fall) = (volumes * quarter // 4 for quarter in (1, 2, 3))

    def series(index: int) -> Array:
        subject, file = divmod(index, len(endings))
        amounts = {
            "groups": is_patient[subject],
            "covariate": (ages[subject] - 20) / 20,
            "paired": file,
            "runs": file,
        }
        times = np.arange(volumes)[:, None] - (_LATE if design == "lags" and subject == 0 else 0)
        signal = (
            ((rise <= times) & (times < fall))
            * (labels.ravel() == 1)
            * (design != "runs" or file == 0)
        )
        signal = signal + (times >= step) * (labels.ravel() == 2) * float(amounts.get(design, 1))
        noisier = 1.5 if design == "groups" and is_patient[subject] else 1
        return cube_image.as_image(
            delta * signal
            + noisier * cube_image.noise(np.random.default_rng([seed, 1, index]), volumes, 3)
        )

    truth: dict[str, Any] = {"changepoints": [step], "shared_changepoints": [rise, fall]}
    if "--compare" not in options:
        truth = {"changepoints": sorted([rise, fall, step + (volumes if design == "runs" else 0)])}
    truth |= {"lag_volumes": [_LATE] + [0] * (subjects - 1)} if design == "lags" else {}
    digits = max(2, len(str(subjects)))
    people = [
        (f"sub-{at + 1:0{digits}}", "patient" if is_patient[at] else "control", ages[at])
        for at in range(subjects)
    ]
    onset = step + (volumes if design == "runs" else 0)
    return SimulatedStudy(
        series=series,
        mask=labels > 0,
        affine=cube_image.AFFINE,
        space="aligned",
        tr=cube_image.TR,
        events=[
            (rise * cube_image.TR, (fall - rise) * cube_image.TR, "shared"),
            (onset * cube_image.TR, (volumes - step) * cube_image.TR, "step"),
        ],
        truth=truth if delta else {"changepoints": []},
        images={"truth_shared": labels == 1, "truth_step": labels == 2},
        tables={"participants": [("participant_id", "group", "age"), *people]},
        endings=endings,
        options=f"{options} --lag 0".strip(),
    )
