"""The shared similarity between volumes, and how much of it a partition explains."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fmricp.arrays import Array
from fmricp.stats.contrasts import step_fit
from fmricp.stats.timeline import Timeline

_MAX_RHO = 0.95


@dataclass(frozen=True, eq=False)
class Similarity:
    """What subjects share between every two volumes, and a summary of what they do not.

    Attributes
    ----------
    between : (volumes, volumes)
        The mean product of one subject's volume with another subject's.
    noise : (volumes,)
        The squared length of the noise in each volume of the group's mean, less a linear trend.
    total_noise
        The sum of those squared lengths, with the trend left in.
    rho
        The noise's autocorrelation at a lag of 1, kept between 0 and 0.95.
    """

    between: Array
    noise: Array
    total_noise: float
    rho: float

    @classmethod
    def of(cls, between: Array, within: Array, n_subjects: int) -> "Similarity":
        """From the mean products between subjects, and within a subject."""
        energy = float(np.trace(within) - np.trace(between))
        rho = 0.0
        if energy > 1e-6 * np.trace(within):
            rho = float(np.clip((np.trace(within, 1) - np.trace(between, 1)) / energy, 0, _MAX_RHO))
        noise = detrended_diagonal(within) - detrended_diagonal(between)
        return cls(between, noise / n_subjects, energy / n_subjects, rho)


class Shared:
    """K[s, t]: the mean product of one subject's volume s with another subject's volume t.

    Noise that subjects do not share cancels in it. Its running sums give the sum of squares
    that any step or segment explains, at a fixed cost.
    """

    def __init__(self, matrix: Array, timeline: Timeline) -> None:
        self.matrix, self.timeline = matrix, timeline
        self.n_volumes = len(matrix)
        self.total = float(np.trace(matrix))

    @cached_property
    def sums(self) -> Array:
        """``sums[s, t]`` is the sum of the matrix's first s rows and first t columns."""
        sums = np.zeros((self.n_volumes + 1,) * 2)
        sums[1:, 1:] = self.matrix
        return accumulated(sums)

    @cached_property
    def _corners(self) -> Array:
        return self.sums.diagonal().copy()

    def gains(self, start: Array | int, split: Array, stop: Array | int, rho: float = 0.0) -> Array:
        """The sum of squares that a step at each ``split`` explains in [start, stop).

        ``rho`` is the noise's autocorrelation, as in `contrasts.step_fit`.
        """
        if not rho:
            return self.fit(start, split) + self.fit(split, stop) - self.fit(start, stop)
        positions, weights = step_fit(start, split, stop, rho)
        corners = self.sums[positions[:, :, None], positions[:, None, :]]
        return np.einsum("ca,ca->c", weights, np.einsum("cab,cb->ca", corners, weights))

    def fit(self, start: Array | int, stop: Array | int) -> Array:
        """The sum of squares that one mean image explains in each [start, stop)."""
        square = self._corners[stop] - 2 * self.sums[start, stop] + self._corners[start]
        return np.asarray(square / np.subtract(stop, start))

    def fits_ending(self, first: int, last: int, stop: int) -> Array:
        """`fit` of [start, stop) for each start from ``first`` to ``last``, inclusive."""
        starts = slice(first, last + 1)
        square = self._corners[stop] - 2 * self.sums[stop, starts] + self._corners[starts]
        return np.asarray(square / np.arange(stop - first, stop - last - 1, -1))

    def short_fits(self, longest: int) -> Array:
        """(volumes, longest): `fit` of the segment with each start and each length from 1.

        Segments that would leave their run have minus infinity.
        """
        n_volumes = self.n_volumes
        fits = np.full((longest, n_volumes), -np.inf)
        squares, shorter = self.matrix.diagonal().astype(float), np.zeros(n_volumes + 1)
        for length in range(1, longest + 1):
            fits[length - 1, : len(squares)] = squares / length
            corners = 2 * self.matrix.diagonal(length)
            squares, shorter = squares[:-1] + squares[1:] - shorter[1:-1] + corners, squares
        starts = np.arange(n_volumes)
        room = self.timeline.run_around(starts)[1] - starts
        fits[np.arange(1, longest + 1)[:, None] > room] = -np.inf
        return fits.T

    def explained(self, volumes: Array) -> float:
        """The sum of squares that these change-points explain."""
        edges = self.timeline.edges(volumes).tolist()
        spans = map(slice, edges, edges[1:])
        return sum(float(self.matrix[at, at].sum()) / (at.stop - at.start) for at in spans)


def accumulated(matrix: Array) -> Array:
    """The matrix turned, in place, into its running sums along both axes."""
    np.cumsum(matrix, axis=1, out=matrix)
    for row in range(1, len(matrix)):  # several times faster than cumsum down the columns
        matrix[row] += matrix[row - 1]
    return matrix


def linear_trend(matrix: Array) -> tuple[Array, Array]:
    """H and B such that the matrix less a level and a slope in time is ``matrix - HB' - BH'``."""
    basis = np.linalg.qr(np.vander(np.linspace(-1, 1, len(matrix)), 2))[0]
    along = matrix @ basis
    return along - basis @ (basis.T @ along) / 2, basis


def detrended_diagonal(matrix: Array) -> Array:
    """Each volume's squared length once a linear trend is removed."""
    part, basis = linear_trend(matrix)
    return np.asarray(matrix.diagonal() - 2 * (part * basis).sum(axis=1))
