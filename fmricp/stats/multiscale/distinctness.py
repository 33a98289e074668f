"""How clearly a partition's segments differ: the t-distance of Geerligs et al. (2021)."""

import numpy as np

from fmricp.arrays import Array
from fmricp.stats.products import Products
from fmricp.stats.similarity import Shared, accumulated, detrended_diagonal, linear_trend


class Distinctness:
    """Welch's t between the likeness of volumes in one segment and in neighbouring segments.

    Likeness is the shared similarity less a linear trend, with every volume of the group's mean
    scaled to one length, so that neither a drift nor a few large volumes decide it. Only volumes
    within ``reach`` of each other count, or a few long segments would win by their many pairs.
    """

    def __init__(self, products: Products, shared: Shared, reach: int) -> None:
        self._timeline, self._reach = shared.timeline, reach
        lengths = detrended_diagonal(shared.matrix) + products.similarity().noise
        scale = 1 / np.sqrt(np.maximum(lengths, 1e-9 * np.abs(lengths).max() or 1.0))
        part, trend = (np.pad(each, ((1, 0), (0, 0))) for each in linear_trend(shared.matrix))
        padded = np.hstack([part, trend]) @ -np.hstack([trend, part]).T
        likeness = padded[1:, 1:]
        likeness += shared.matrix
        likeness *= scale
        likeness *= scale[:, None]
        for volume, row in enumerate(likeness):
            row[: max(0, volume - reach)] = row[volume] = row[volume + reach + 1 :] = 0
        self._squares = accumulated(np.square(padded))
        self._sums = accumulated(padded)

    def of(self, volumes: Array) -> float:
        """The t of one partition, or 0 if it has nothing to compare."""
        edges = self._timeline.edges(volumes)
        start, stop = edges[:-1], edges[1:]
        before, after = self._timeline.neighbours(volumes)
        n_inside = 2 * self._pairs(stop - start)
        n_across = (
            self._pairs(after - before)
            - self._pairs(volumes - before)
            - self._pairs(after - volumes)
        )
        if not n_inside or not n_across:
            return 0.0
        inside, inside_spread = self._moments(start, stop, start, stop, n_inside)
        across, across_spread = self._moments(before, volumes, volumes, after, n_across)
        # A segment's square holds each pair of volumes twice.
        error = np.sqrt(2 * inside_spread / n_inside + across_spread / n_across + 1e-12)
        return float((inside - across) / error)

    def _pairs(self, lengths: Array) -> int:
        """How many pairs of volumes are within reach, in stretches of these lengths."""
        lags = np.minimum(lengths - 1, self._reach)
        return int((lags * lengths - lags * (lags + 1) // 2).sum())

    def _moments(
        self, top: Array, bottom: Array, left: Array, right: Array, count: int
    ) -> tuple[float, float]:
        """The mean and variance of the likeness over some rectangles with ``count`` entries."""
        mean, square = (
            (sums[bottom, right] - sums[top, right] - sums[bottom, left] + sums[top, left]).sum()
            / count
            for sums in (self._sums, self._squares)
        )
        return mean, max(square - mean**2, 0.0)
