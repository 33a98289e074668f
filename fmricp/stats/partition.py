"""Moves that improve a partition: relocating, merging and pruning its change-points."""

import math
from collections.abc import Iterable
from functools import cache, partial

import numpy as np

from fmricp.arrays import Array
from fmricp.stats.similarity import Shared

_RAMP = 0.9  # how much of a second step's gain one ramp must recover to stand for both
_PENALTY = 2.5  # times log(volumes): the F-to-remove that a main change exceeds


def settle(
    shared: Shared, volumes: Array, rho: float, min_size: int, near: Iterable[int] | None = None
) -> Array:
    """Move each change-point, or those ``near``, to its best place between its neighbours."""
    edges, count = shared.edges(volumes), len(volumes)
    waiting = set(range(count) if near is None else near)
    # With autocorrelated noise the local fits share no objective, so they could cycle.
    for _ in range(10 * count):
        if not (waiting := {each for each in waiting if 0 <= each < count}):
            break
        waiting.remove(at := min(waiting))
        lo, now, hi = edges[at : at + 3]
        places = np.arange(lo + min_size, hi - min_size + 1)
        edges[at + 1] = places[shared.gains(lo, places, hi, rho).argmax()]
        if edges[at + 1] != now:
            waiting |= {at - 1, at + 1}
    return edges[1:-1]


def without(shared: Shared, volumes: Array, index: int, rho: float, min_size: int) -> Array:
    """Drop one change-point and let its neighbours settle."""
    return settle(shared, np.delete(volumes, index), rho, min_size, (index - 1, index))


def merge_ramps(shared: Shared, volumes: Array, rho: float, min_size: int) -> Array:
    """Replace neighbours that are one gradual change by a single change-point, closest first."""
    recovered = cache(partial(_ramp_share, shared, rho))
    while len(volumes) > 1:
        edges = shared.edges(volumes).tolist()
        ramps = [i for i in range(len(volumes) - 1) if recovered(*edges[i : i + 4]) >= _RAMP]
        if not ramps:
            break
        first = ramps[np.diff(volumes)[ramps].argmin()]
        volumes = settle(shared, np.delete(volumes, first), rho, min_size, [first])
    return volumes


def prune(shared: Shared, volumes: Array, min_size: int, error: float, least: float) -> Array:
    """Drop change-points that explain little beside what varies within segments anyway.

    ``error`` is the standard error of that variation, and ``least`` is taken off every gain.
    """
    n_volumes = shared.n_volumes
    while len(volumes) > 1:
        fewer = without(shared, volumes, int(shared.losses(volumes).argmin()), 0.0, min_size)
        left = shared.unexplained(volumes)
        per_volume = (max(left, 0) + 2 * error) / (n_volumes - len(volumes))
        if shared.unexplained(fewer) - left - least > _PENALTY * math.log(n_volumes) * per_volume:
            break
        volumes = fewer
    return volumes


def _ramp_share(shared: Shared, rho: float, lo: int, first: int, second: int, hi: int) -> float:
    """What the best ramp adds to one step in [lo, hi), as a share of what two steps add."""
    matrix, times = shared.matrix[lo:hi, lo:hi], np.arange(lo, hi)[:, None] + 0.5
    reach = second - first + 1
    begin, end = np.meshgrid(
        np.linspace(max(lo, first - reach), first, 7),
        np.linspace(second, min(hi, second + reach), 7),
    )
    ramps, weights = _whitened(np.clip((times - begin.ravel()) / (end - begin).ravel(), 0, 1), rho)
    ramp = ((matrix @ weights * weights).sum(axis=0) / (weights * ramps).sum(axis=0)).max()
    steps, weights = _whitened((times > [first, second]).astype(float), rho)
    two = np.trace(np.linalg.solve(weights.T @ steps, weights.T @ matrix @ weights))
    one = shared.gains(lo, np.arange(first, second + 1), hi, rho).max()
    return float((ramp - one) / (two - one)) if two > one else 1.0


def _whitened(shapes: Array, rho: float) -> tuple[Array, Array]:
    """(volumes, shapes) less their level, and the same times the AR(1) precision matrix."""

    def precision(columns: Array) -> Array:
        out = columns * (1 + rho**2)
        out[[0, -1]] = columns[[0, -1]]
        out[1:] -= rho * columns[:-1]
        out[:-1] -= rho * columns[1:]
        return out / (1 - rho**2)

    level = precision(np.ones(len(shapes)))
    centred = shapes - level @ shapes / level.sum()
    return centred, precision(centred)
