"""What the time-by-time matrix of shared similarity says about a partition."""

import numpy as np

from fmricp.arrays import Array
from fmricp.stats.contrasts import step_fit

_MAX_RHO = 0.95


class Shared:
    """K[s, t], the mean product of different subjects' volumes, ready for any contrast."""

    def __init__(self, matrix: Array) -> None:
        self.matrix = matrix
        self.n_volumes = len(matrix)
        self.total = float(np.trace(matrix))
        self._sums = np.zeros((len(matrix) + 1,) * 2)
        np.cumsum(matrix.cumsum(axis=0), axis=1, out=self._sums[1:, 1:])

    def gains(self, start: Array | int, split: Array, stop: Array | int, rho: float = 0.0) -> Array:
        """The shared sum of squares that a step at each ``split`` explains in [start, stop)."""
        positions, weights = step_fit(start, split, stop, rho)
        corners = self._sums[positions[:, :, None], positions[:, None, :]]
        return np.einsum("ca,cab,cb->c", weights, corners, weights)

    def losses(self, volumes: Array) -> Array:
        """What the partition would stop explaining without each of its change-points."""
        edges = self.edges(volumes)
        return self.gains(edges[:-2], edges[1:-1], edges[2:])

    def unexplained(self, volumes: Array) -> float:
        """The shared sum of squares that is left within the segments."""
        edges = self.edges(volumes)
        lo, hi = edges[:-1], edges[1:]
        squares = self._sums[hi, hi] - 2 * self._sums[lo, hi] + self._sums[lo, lo]
        return self.total - float((squares / (hi - lo)).sum())

    def edges(self, volumes: Array) -> Array:
        """The change-points with both ends of the run."""
        return np.concatenate([[0], volumes, [self.n_volumes]]).astype(int)


def rank(shared: Shared, volumes: Array) -> tuple[Array, Array]:
    """Remove the change-point whose loss is least, again and again; 1 is the last to go.

    Returns the ranks, and each one's loss as it went. The losses add up to what the
    partition explains.
    """
    ranks, losses = np.zeros(len(volumes), int), np.zeros(len(volumes))
    left = np.arange(len(volumes))
    while len(left):
        loss = shared.losses(volumes[left])
        weakest = int(loss.argmin())
        ranks[left[weakest]], losses[left[weakest]] = len(left), loss[weakest]
        left = np.delete(left, weakest)
    return ranks, losses


def noise_autocorrelation(between: Array, within: Array) -> float:
    """The lag-1 autocorrelation of what subjects do not share, kept between 0 and 0.95."""
    energy = np.trace(within) - np.trace(between)
    if energy <= 1e-6 * np.trace(within):
        return 0.0
    return float(np.clip((np.trace(within, 1) - np.trace(between, 1)) / energy, 0, _MAX_RHO))
