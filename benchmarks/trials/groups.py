"""Comparisons and lags, in random viewers of the sitcom with real resting noise added."""

import numpy as np

import fmricp
from benchmarks.runner import Scores
from benchmarks.trials import datasets
from fmricp.arrays import Array
from fmricp.options import METHODS

NO_DIFFERENCE = (
    "13 against 13",
    "8 against 18, the 8 with 1.5 SD more noise",
    "Noise that falls with the covariate",
    "An effect of an adjusted column that goes with the group",
    "The two resting runs, paired",
)
DELAYED = "One group delayed by 1 s"
_HALF = np.arange(26) >= 13


def _viewers(rng: np.random.Generator, noise: Array | float, delays: Array | int = 0) -> Array:
    """100 volumes of all 26 viewers in a random order, each with this much more noise."""
    film, first = datasets.standardised(datasets.FILMS["sitcom"]), rng.integers(5, 1380)
    starts = np.broadcast_to(first - delays, 26)
    seen = np.array(
        [
            film[who, start : start + 100]
            for who, start in zip(rng.permutation(26), starts, strict=True)
        ]
    )
    return seen + np.reshape(noise, (-1, 1, 1)) * datasets.windows(
        rng, datasets.standardised("song/rest1"), 26, 100
    )


def rejections(rng: np.random.Generator, case: str) -> Scores:
    """Each method's verdict at alpha 0.05."""
    compare: Array | None = _HALF
    adjust, is_small = None, np.arange(26) < 8
    if case == NO_DIFFERENCE[0]:
        data = _viewers(rng, 0.5)
    elif case == NO_DIFFERENCE[1]:
        data, compare = _viewers(rng, 1.5 * is_small), is_small
    elif case == NO_DIFFERENCE[2]:
        compare = rng.uniform(0, 1, 26)
        data = _viewers(rng, 1.5 * (1 - compare))
    elif case == NO_DIFFERENCE[3]:
        data, adjust = _viewers(rng, 0.5), _HALF + rng.normal(0, 0.7, 26)
        data[:, rng.integers(20, 80) :] += 0.5 * adjust[:, None, None] * rng.standard_normal(200)
    elif case == NO_DIFFERENCE[4]:
        # A window of each person's own, or the repetitions would hold just five independent ones.
        one, other = map(datasets.standardised, ("song/rest1", "song/rest2"))
        data, compare = datasets.windows(rng, other - one, 20, 100), None
    else:
        data = _viewers(rng, 0, _HALF.astype(int))
    seed = int(rng.integers(2**31))
    return {
        method: fmricp.homogeneity_test(
            data, method, null="signflip", flips=399, seed=seed, compare=compare, adjust=adjust
        ).reject
        for method in METHODS
    }


def planted(rng: np.random.Generator) -> Scores:
    """A step of 1 SD in 40 parcels of one group, under all the changes of the film."""
    data, at, where = _viewers(rng, 0.5), int(rng.integers(20, 80)), rng.permutation(200) < 40
    data[13:, at:] += where * rng.choice([-1, 1], 200)
    volumes = fmricp.find_changepoints(data, method="multiscale", flips=399, compare=_HALF).volumes
    found = fmricp.activation_maps(
        data, [at], fdr=0.05, fdr_method="bh", window="segment", compare=_HALF
    ).significant[0]
    return {
        "found within a volume": (np.abs(volumes - at) <= 1).any(),
        "other change-points": (np.abs(volumes - at) > 1).sum(),
        "changed parcels mapped": found[where].mean(),
        "false share of the map": found[~where].sum() / max(1, found.sum()),
    }


def ages(rng: np.random.Generator) -> Scores:
    """Adults against children, in a random order and with a random seed."""
    data, groups = (
        datasets.array("ages/mentalizing"),
        np.array(datasets.column("ages/participants.tsv", "group")),
    )
    order, seed = rng.permutation(len(data)), int(rng.integers(2**31))
    return {
        "p": fmricp.homogeneity_test(
            data[order], method="multiscale", seed=seed, compare=groups[order]
        ).p_value
    }


def shifts(rng: np.random.Generator, moved: int) -> Scores:
    """Some viewers moved by up to 2 volumes: the largest error in anyone's lag."""
    film, planted = datasets.array(datasets.FILMS["sitcom"]), np.zeros(26, int)
    planted[rng.permutation(26)[:moved]] = rng.choice([-2, -1, 1, 2], moved)
    shifted = np.array([own[2 - shift :][:1480] for own, shift in zip(film, planted, strict=True)])
    errors = fmricp.subject_lags(shifted) - fmricp.subject_lags(film[:, 2:1482]) - planted
    return {"largest error": np.abs(errors).max()}
