"""Tables of products by pair of subjects, and the sums over pairs that the statistics need.

A *pair* is two different subjects, in the order of ``numpy.triu_indices(n_subjects, 1)``.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cache
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from fmricp.arrays import Array

if TYPE_CHECKING:
    from fmricp.stats.design import Design
    from fmricp.stats.signflip import SignFlips

# Some rows, some sign patterns, and the (rows, patterns) scores.
Tile: TypeAlias = tuple[slice, slice, Array]


@cache
def pair_indices(n_subjects: int) -> tuple[Array, Array]:
    """The two subjects of each pair."""
    first, second = np.triu_indices(n_subjects, 1)
    return first, second


def subject_sums(values: Array, n_subjects: int) -> Array:
    """Sum (rows, pairs) over each subject's partners, giving (rows, subjects)."""
    sums = np.zeros((len(values), n_subjects))
    start = 0
    for subject in range(n_subjects - 1):
        with_later = values[:, start : start + n_subjects - 1 - subject]
        sums[:, subject] += with_later.sum(axis=1)
        sums[:, subject + 1 :] += with_later
        start += with_later.shape[1]
    return sums


def variance(products: Array, n_subjects: int, estimator: str) -> Array:
    """The variance of each row's mean when nothing changes (paper, sections 2 and 4)."""
    n, n_pairs = n_subjects, products.shape[1]
    mixture = np.einsum("sp,sp->s", products, products) / n_pairs**2
    if estimator == "mixture" or n < 4:
        return mixture
    # The fourfold sum ignores a constant added to every pair. Removing the mean first cancels
    # its last term exactly, where rounding would otherwise swamp it under a strong signal.
    centred = products - products.mean(axis=1, keepdims=True)
    squares = 2 * np.einsum("sp,sp->s", centred, centred)
    rows = (subject_sums(centred, n) ** 2).sum(axis=1)
    ustat = (squares - 2 * rows / (n - 2)) / (n_pairs * n * (n - 3))
    return np.where(ustat > 1e-14 * mixture, ustat, 0.0)


class Pairs(ABC):
    """Rows of products by pair of subjects, which need not all be in memory at once."""

    #: (rows,): the mean over pairs, which is the paper's M.
    mean: Array
    _design: "Design"

    @abstractmethod
    def variance(self, estimator: str, rows: Array | slice = slice(None)) -> Array:
        """The variance of the mean of some rows, by the ``mixture`` or ``ustat`` estimator."""

    @abstractmethod
    def _tiles(self, flips: "SignFlips", scale: Array, order: Array, quick: bool) -> Iterator[Tile]:
        """As `flipped`."""

    def inverse_spread(self, estimator: str = "mixture") -> Array:
        """One over the standard deviation of each row's mean, or 0 where it has none."""
        spread = np.sqrt(self.variance(estimator))
        return np.divide(1.0, spread, out=np.zeros_like(spread), where=spread > 0)

    def flipped(
        self, flips: "SignFlips", scale: Array, order: Array | None = None, quick: bool = False
    ) -> Iterator[Tile]:
        """Each row's mean times its ``scale``, under each sign pattern, a tile at a time.

        For any pattern the rows come in this ``order``. ``quick`` allows single precision.
        """
        order = np.arange(len(scale)) if order is None else order
        observed = (self.mean * scale)[order]
        for rows, some, tile in self._tiles(flips, scale * self._design.inflation, order, quick):
            if some.start == 0:
                tile[:, 0] = observed[rows]
            yield rows, some, tile


class PairTable(Pairs):
    """(rows, pairs) ``values`` that are held whole."""

    def __init__(self, values: Array, design: "Design") -> None:
        self.values, self._design = values, design
        self.mean = values.mean(axis=1)

    def variance(self, estimator: str, rows: Array | slice = slice(None)) -> Array:
        values = self.values[rows]
        values = self._design.evened(values) if estimator == "ustat" else values
        return variance(values, self._design.n_subjects, estimator)

    def _tiles(self, flips: "SignFlips", scale: Array, order: Array, quick: bool) -> Iterator[Tile]:
        return flips.means(self.values, scale, order, quick)
