"""A shared signal that wanders within states, such as a film's global signal."""

import numpy as np

from fmricp.arrays import Array
from fmricp.stats.similarity import Shared

_SUDDEN = 5 * 1.4826  # five standard deviations, in median absolute steps


def split_off(shared: Shared, volumes: Array) -> tuple[Shared, Shared] | None:
    """The rest, and the one image whose time course varies most within the segments.

    Sudden jumps in that time course stay with the rest: they are changes, not drift.
    """
    edges = shared.edges(volumes)
    lengths = np.diff(edges)

    def within(matrix: Array) -> Array:
        means = np.add.reduceat(matrix, edges[:-1], axis=0) / lengths[:, None]
        return matrix - np.repeat(means, lengths, axis=0)

    one_side = within(shared.matrix)
    sizes, directions = np.linalg.eigh(within(one_side.T))
    if sizes[-1] <= 1e-9 * abs(shared.total):
        return None
    course = one_side.T @ directions[:, -1] / np.sqrt(sizes[-1])
    steps = np.diff(course, prepend=course[0])
    jumps = np.cumsum(np.where(np.abs(steps) > _SUDDEN * np.median(np.abs(steps)), steps, 0))
    jumps -= jumps.mean()
    drift = np.outer(course, course)
    return Shared(shared.matrix - drift + np.outer(jumps, jumps)), Shared(drift)


def is_stepwise(shared: Shared, volumes: Array) -> bool:
    """Whether these steps fit better than slow cosines do, two for each step's place and size."""
    times = (np.arange(shared.n_volumes) + 0.5) / shared.n_volumes
    count = min(2 * len(volumes), shared.n_volumes - 1)
    cosines = np.cos(np.pi * np.outer(times, np.arange(1, count + 1)))
    smooth = (shared.matrix @ cosines * cosines).sum() * 2 / shared.n_volumes
    return bool(shared.total - shared.unexplained(volumes) > smooth)
