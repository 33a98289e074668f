"""A simulated study of regions with nested states, each twice as long as in the region before."""

from itertools import pairwise

import numpy as np

from fmricp.arrays import Array
from fmricp.errors import UsageError
from fmricp.simulate import cube_image
from fmricp.simulate.study import SimulatedStudy
from fmricp.wording import option

NAMES = ("fastest", "fast", "slow", "slowest", "still-1", "still-2")
_LEAST_VOLUMES = 128


def nested_states(
    rng: np.random.Generator, n_volumes: int, delta: float
) -> tuple[Array, list[list[int]]]:
    """The (volumes, voxels) signal, and each region's change-points.

    The regions have 32, 16, 8 and 4 states, each with a random pattern of size ``delta``.
    """
    edges = [0, n_volumes]
    changes: list[list[int]] = [[], []]
    for halvings in range(1, 6):
        edges = sorted(
            edges + [round(lo + (hi - lo) * rng.uniform(0.42, 0.58)) for lo, hi in pairwise(edges)]
        )
        if halvings > 1:
            changes.insert(0, edges[1:-1])
    parts = [
        np.repeat(
            rng.standard_normal((len(own) + 1, cube_image.SIDE**3)),
            np.diff([0, *own, n_volumes]),
            axis=0,
        )
        * (1 if own else 0)
        for own in changes
    ]
    return delta * np.hstack(parts), changes


def hierarchy_study(seed: int, subjects: int, volumes: int, delta: float) -> SimulatedStudy:
    """Simulate the regions with nested states, and some with none, along with their atlas."""
    if volumes < _LEAST_VOLUMES:
        raise UsageError(
            f"{option('volumes')} must be at least {_LEAST_VOLUMES} for 32 states; got {volumes}."
        )
    signal, changes = nested_states(np.random.default_rng(seed), volumes, delta)
    changes, labels = [own if delta else own[:0] for own in changes], cube_image.cubes(len(NAMES))

    def series(index: int) -> Array:
        return cube_image.as_image(
            signal + cube_image.noise(np.random.default_rng([seed, 1, index]), volumes, len(NAMES))
        )

    regions = [
        {
            "region": label,
            "name": name,
            "changepoints": own,
            "median_volumes": float(np.median(np.diff([0, *own, volumes]))) if own else None,
        }
        for label, (name, own) in enumerate(zip(NAMES, changes, strict=True), 1)
    ]
    slowest = pairwise([0, *changes[3], volumes])
    return SimulatedStudy(
        series=series,
        mask=labels > 0,
        affine=cube_image.AFFINE,
        space="aligned",
        tr=cube_image.TR,
        events=[(lo * cube_image.TR, (hi - lo) * cube_image.TR, "slowest") for lo, hi in slowest],
        truth={"changepoints": changes[0], "regions": regions},
        images={"atlas_dseg": labels},
        tables={"atlas_dseg": [("index", "name"), *enumerate(NAMES, 1)]},
        options="--atlas {}/atlas_dseg.nii.gz --lag 0",
    )
