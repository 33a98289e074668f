"""Telling one gradual change, such as a haemodynamic rise, from two steps."""

from functools import cache, partial

import numpy as np

from fmricp.arrays import Array
from fmricp.stats.partition import settle
from fmricp.stats.similarity import Shared

RAMP_SHORTFALL = 0.1  # of a second step's gain, that one ramp may miss and still stand for both


def merge_ramps(shared: Shared, volumes: Array, rho: float, min_size: int) -> Array:
    """Replace neighbours that are one gradual change by a single change-point, closest first."""
    recovered = cache(partial(_ramp_share, shared, rho))
    while len(volumes) > 1:
        before, after = shared.timeline.neighbours(volumes)
        spans = np.column_stack([before[:-1], volumes[:-1], volumes[1:], after[1:]]).tolist()
        in_one_run = np.flatnonzero(after[:-1] == volumes[1:])
        closest = in_one_run[np.argsort(np.diff(volumes)[in_one_run], kind="stable")].tolist()
        first = next((at for at in closest if recovered(*spans[at]) >= 1 - RAMP_SHORTFALL), None)
        if first is None:
            break
        volumes = settle(shared, np.delete(volumes, first), rho, min_size, [first])
    return volumes


def _ramp_share(shared: Shared, rho: float, lo: int, first: int, second: int, hi: int) -> float:
    """What the best ramp adds to one step in [lo, hi), as a share of what two steps add."""
    matrix, times = shared.matrix[lo:hi, lo:hi], np.arange(lo, hi)[:, None] + 0.5
    reach = second - first + 1
    begin, end = np.meshgrid(
        np.linspace(max(lo, first - reach), first, 7),
        np.linspace(second, min(hi, second + reach), 7),
    )
    ramps, weights = _with_precision(
        np.clip((times - begin.ravel()) / (end - begin).ravel(), 0, 1), rho
    )
    ramp = ((matrix @ weights * weights).sum(axis=0) / (weights * ramps).sum(axis=0)).max()
    steps, weights = _with_precision((times > [first, second]).astype(float), rho)
    two = np.trace(np.linalg.solve(weights.T @ steps, weights.T @ matrix @ weights))
    one = shared.gains(lo, np.arange(first, second + 1), hi, rho).max()
    return float((ramp - one) / (two - one)) if two > one else 1.0


def _with_precision(shapes: Array, rho: float) -> tuple[Array, Array]:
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
