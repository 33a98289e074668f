"""Whether change-points fall near some expected places more often than chance would have it."""

import numpy as np

from fmricp.arrays import Array

SHUFFLES = 9999


def near(places: Array, tolerance: int, n_volumes: int) -> Array:
    """For each volume from 0 to ``n_volumes``, whether it is within ``tolerance`` of a place."""
    marks, around = (
        np.zeros(n_volumes + 1, bool),
        np.add.outer(places, np.arange(-tolerance, tolerance + 1)),
    )
    marks[around[(around >= 0) & (around <= n_volumes)].astype(int)] = True
    return marks


def match_p_value(volumes: Array, is_expected: Array, runs: list[tuple[int, int]]) -> float:
    """The share of shuffled segmentations with as many change-points where they are expected.

    In each run the segments keep their lengths. They are put in a random order around a circle,
    which is then opened at a random place.
    """
    rng, hits = np.random.default_rng(0), np.zeros(SHUFFLES, int)
    for start, stop in runs:
        lengths = np.diff([start, *volumes[(start < volumes) & (volumes < stop)], stop])
        for some in np.array_split(hits, 1 + len(lengths) // 50):
            ends = rng.permuted(np.tile(lengths, (len(some), 1)), axis=1).cumsum(axis=1)[:, :-1]
            turned = (ends + rng.integers(stop - start - 1, size=(len(some), 1))) % (
                stop - start - 1
            )
            some += is_expected[start + 1 + turned].sum(axis=1)
    return (1 + int((hits >= is_expected[volumes].sum()).sum())) / (1 + SHUFFLES)
