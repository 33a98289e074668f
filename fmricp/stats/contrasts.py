"""Contrasts over time, written as a few terms of the running sum.

With S[t] the sum of a subject's first t volumes, a contrast is the image
``sum(weights * S[positions])``. Both arrays are (contrasts, terms). However long its window,
a contrast then costs the same.
"""

import numpy as np
from numpy.typing import ArrayLike

from fmricp.arrays import Array


def mean_difference(start: ArrayLike, split: ArrayLike, stop: ArrayLike) -> tuple[Array, Array]:
    """The mean of [split, stop) minus the mean of [start, split)."""
    start, split, stop = np.broadcast_arrays(start, split, stop)
    before, after = 1 / (split - start), 1 / (stop - split)
    return np.column_stack([start, split, stop]), np.column_stack([before, -before - after, after])


def step_fit(
    start: ArrayLike, split: ArrayLike, stop: ArrayLike, rho: float
) -> tuple[Array, Array]:
    """Contrasts whose square is the sum of squares that a step at ``split`` explains.

    The fit is generalised least squares on [start, stop), for AR(1) noise with coefficient
    ``rho``. At 0 it compares the two means; towards 1 it leans on the jump at the split.
    """
    start, split, stop = np.broadcast_arrays(start, split, stop)
    level, edge = (1 - rho) ** 2, rho * (1 - rho)
    overlap = level * (stop - split) + edge
    share = overlap / (level * (stop - start) + 2 * edge)
    jump = np.full(share.shape, rho)
    terms = [
        (start, share * (level + edge)),
        (start + 1, -share * edge),
        (split - 1, jump),
        (split, -level - 2 * jump),
        (split + 1, jump),
        (stop - 1, -(1 - share) * edge),
        (stop, (1 - share) * (level + edge)),
    ]
    scale = np.sqrt((overlap * (1 - share) + rho) * (1 - rho**2))
    positions, weights = (np.column_stack(part) for part in zip(*terms, strict=True))
    return positions, weights / scale.reshape(-1, 1)


def departures(edges: Array) -> tuple[Array, Array]:
    """Each volume minus the mean of its segment. ``edges`` runs from 0 to the last volume."""
    lengths = np.diff(edges)
    start, stop = np.repeat(edges[:-1], lengths), np.repeat(edges[1:], lengths)
    volume, one = np.arange(edges[-1]), np.ones(edges[-1])
    mean = 1 / (stop - start)
    return (
        np.column_stack([volume, volume + 1, start, stop]),
        np.column_stack([-one, one, mean, -mean]),
    )
