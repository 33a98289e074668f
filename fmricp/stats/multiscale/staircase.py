"""Segmenting a signal that is level between its changes: one step for each significant window."""

import math
from functools import cache
from itertools import pairwise

import numpy as np

from fmricp.arrays import Array
from fmricp.stats.contrasts import departures
from fmricp.stats.multiscale.ramps import merge_ramps
from fmricp.stats.multiscale.scan import Scan
from fmricp.stats.partition import settle
from fmricp.stats.products import Products
from fmricp.stats.similarity import Shared

AGREEMENT = 3.0  # standard errors by which subjects must agree within segments to show movement
PIECE = 16  # volumes


def first_cuts(shared: Shared, scan: Scan, rho: float, min_size: int) -> Array:
    """A cut inside the best significant window of each stretch, until no stretch holds one."""
    windows = _significant(scan)
    volumes, stretches = [], [(start, stop, windows) for start, stop in shared.timeline.runs]
    while stretches:
        start, stop, windows = stretches.pop()
        windows = windows[(scan.start[windows] >= start) & (scan.stop[windows] <= stop)]
        first = np.maximum(scan.start[windows] + 1, start + min_size)
        last = np.minimum(scan.stop[windows] - 1, stop - min_size)
        if (first <= last).any():
            at = (first <= last).argmax()
            places, best = np.arange(first[at], last[at] + 1), windows[at]
            gains = shared.gains(scan.start[best], places, scan.stop[best], rho)
            volumes.append(cut := int(places[gains.argmax()]))
            stretches += [(start, cut, windows), (cut, stop, windows)]
    return np.array(sorted(volumes), int)


def significant_steps(
    shared: Shared, scan: Scan, volumes: Array, rho: float, min_size: int
) -> Array:
    """From the `first_cuts`, the steps that each have a significant window of their own."""
    volumes = merge_ramps(shared, settle(shared, volumes, rho, min_size), rho, min_size)

    @cache
    def lacks_window(start: int, volume: int, stop: int) -> bool:
        return bool(scan.p_value[scan.best_window(start, volume, stop)] > scan.result.alpha)

    while len(volumes):
        before, after = shared.timeline.neighbours(volumes)
        spans = zip(before.tolist(), volumes.tolist(), after.tolist(), strict=True)
        if not len(lacking := np.flatnonzero([lacks_window(*span) for span in spans])):
            return volumes
        gains = shared.gains(before[lacking], volumes[lacking], after[lacking], rho)
        at = int(lacking[gains.argmin()])
        volumes = settle(shared, np.delete(volumes, at), rho, min_size, (at - 1, at))
    # The test rejected, so the best window that leaves room stands for the change.
    split = scan.split[_significant(scan)]
    first, last = shared.timeline.run_around(split)
    return np.asarray(split[np.minimum(split - first, last - split) >= min_size][:1])


def is_level_between(products: Products, volumes: Array) -> bool:
    """Whether subjects share nothing more within the segments, slowly or quickly.

    Quick movement is looked for in short pieces, where the subjects' own drifts cannot hide it.
    """
    edges = products.timeline.edges(volumes)
    pieces = [
        np.linspace(*ends, 1 + math.ceil((ends[1] - ends[0]) / PIECE)) for ends in pairwise(edges)
    ]
    for each in (edges, np.unique(np.concatenate(pieces).round().astype(int))):
        left = np.asarray(sum(part.sum(axis=0) for part in products.in_parts(*departures(each))))
        if left.mean() > AGREEMENT * left.std() / math.sqrt(len(left)):
            return False
    return True


def _significant(scan: Scan) -> Array:
    """The significant windows, the best first."""
    windows = np.flatnonzero(scan.p_value <= scan.result.alpha)
    return np.asarray(windows[np.argsort(-scan.score[windows], kind="stable")])
