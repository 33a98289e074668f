"""The multiscale segmentation: the main changes, each inside a significant window of its own."""

import math
from functools import cache

import numpy as np

from fmricp.arrays import Array
from fmricp.stats import drift
from fmricp.stats.contrasts import departures
from fmricp.stats.outcomes import Cut
from fmricp.stats.partition import merge_ramps, prune, settle, without
from fmricp.stats.products import Products
from fmricp.stats.scan import Scan
from fmricp.stats.similarity import Shared, noise_autocorrelation


def main_changes(products: Products, scan: Scan, min_size: int) -> list[Cut]:
    """Choose how many changes there are, and where. None unless the test rejects."""
    if not scan.result.reject:
        return []
    between, within = products.similarity()
    shared = Shared(between)
    search = _Search(scan, noise_autocorrelation(between, within), min_size)
    volumes = search.supported(shared, search.candidates(shared))
    if len(volumes) > 1:
        left = products.contrasts(*departures(shared.edges(volumes))).sum(axis=0)
        error = float(left.std()) / math.sqrt(len(left))
        # If subjects still agree within segments, the signal is no staircase, and almost any
        # window is significant. Only then is significance too weak a rule.
        if left.mean() > 3 * error:
            volumes = search.largest(shared, volumes, error)
    return search.cuts(shared, volumes)


class _Search:
    """Partitions, judged against the significant windows. Those are kept best first."""

    def __init__(self, scan: Scan, rho: float, min_size: int) -> None:
        order = np.argsort(-scan.score, kind="stable")
        order = order[scan.p_value[order] <= scan.result.alpha]
        self.start, self.split, self.stop = scan.start[order], scan.split[order], scan.stop[order]
        self.score, self.p_value = scan.score[order], scan.p_value[order]
        self.rho, self.min_size = rho, min_size
        self._window = cache(self._best_window)

    def candidates(self, shared: Shared) -> Array:
        """Cut inside the best window of each stretch, until no stretch holds one."""
        volumes, stretches = [], [(0, shared.n_volumes)]
        while stretches:
            lo, hi = stretches.pop()
            first = np.maximum(self.start + 1, lo + self.min_size)
            last = np.minimum(self.stop - 1, hi - self.min_size)
            usable = (self.start >= lo) & (self.stop <= hi) & (first <= last)
            if usable.any():
                best = usable.argmax()
                places = np.arange(first[best], last[best] + 1)
                gains = shared.gains(self.start[best], places, self.stop[best], self.rho)
                volumes.append(cut := int(places[gains.argmax()]))
                stretches += [(lo, cut), (cut, hi)]
        settled = settle(shared, np.array(sorted(volumes), int), self.rho, self.min_size)
        return merge_ramps(shared, settled, self.rho, self.min_size)

    def supported(self, shared: Shared, volumes: Array) -> Array:
        """Drop, weakest first, the change-points that have no window between their neighbours."""
        while len(lacking := np.flatnonzero(self._windows(shared, volumes) < 0)):
            edges = shared.edges(volumes)
            gains = shared.gains(edges[:-2], edges[1:-1], edges[2:], self.rho)
            weakest = int(lacking[gains[lacking].argmin()])
            volumes = without(shared, volumes, weakest, self.rho, self.min_size)
        return volumes

    def largest(self, shared: Shared, volumes: Array, error: float) -> Array:
        """Keep the changes that stand out from the variation within segments."""
        volumes = self._pruned(shared, volumes, error, 0.0)
        parts = drift.split_off(shared, volumes)
        if parts and not drift.is_stepwise(parts[1], volumes):
            rest, wandering = parts
            # Windows that the drift made significant vouch for nothing else, so each gain must
            # also clear the noise in a single volume's product.
            noise = error / math.sqrt(shared.n_volumes) * math.log(shared.n_volumes)
            states = self._pruned(rest, self.candidates(rest), error, noise)
            rest_left = (max(rest.unexplained(states), 0) + 2 * error) * wandering.total
            drift_left = min(map(wandering.unexplained, (states, volumes))) * rest.total
            # Set the drift aside only if steps fit the rest twice as well as they can fit it.
            if 2 * rest_left < drift_left:
                shared, volumes = rest, states
        return self.supported(shared, volumes)

    def cuts(self, shared: Shared, volumes: Array) -> list[Cut]:
        """Each change-point with the score and p-value of its best window."""
        windows = self._windows(shared, volumes)
        if not len(volumes):
            room = np.minimum(self.split, shared.n_volumes - self.split)
            windows = np.flatnonzero(room >= self.min_size)[:1]
            volumes = self.split[windows]
        return [
            Cut(int(volume), float(self.score[window]), float(self.p_value[window]))
            for volume, window in zip(volumes, windows, strict=True)
        ]

    def _pruned(self, shared: Shared, volumes: Array, error: float, least: float) -> Array:
        while True:
            count = len(volumes)
            settled = settle(shared, volumes, 0.0, self.min_size)
            pruned = prune(shared, settled, self.min_size, error, least)
            volumes = merge_ramps(shared, pruned, self.rho, self.min_size)
            if len(volumes) == count:
                return volumes

    def _windows(self, shared: Shared, volumes: Array) -> Array:
        edges = shared.edges(volumes).tolist()
        return np.array([self._window(*edges[i : i + 3]) for i in range(len(volumes))], int)

    def _best_window(self, lo: int, volume: int, hi: int) -> int:
        """The best window inside [lo, hi) with ``volume`` near its split, or -1."""
        fits = (lo <= self.start) & (self.start < volume) & (volume < self.stop) & (self.stop <= hi)
        fits &= 4 * np.abs(self.split - volume) <= self.stop - self.start
        return int(fits.argmax()) if fits.any() else -1
