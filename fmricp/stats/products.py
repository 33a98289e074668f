"""All that the statistics ask of the data: inner products between subjects."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from fmricp.arrays import Array
from fmricp.stats.design import Design
from fmricp.stats.pairs import Pairs, PairTable
from fmricp.stats.similarity import Similarity
from fmricp.stats.timeline import Timeline

_TABLE_VALUES = 2**23  # in a table of pairs that is asked for in parts


class Products(ABC):
    """Inner products over voxels of subjects' centred series, as a design weighs them.

    Rows that hold nothing but rounding error are returned as exact zeros.
    """

    def __init__(self, design: Design, timeline: Timeline, n_voxels: int) -> None:
        self.design, self.timeline, self.n_voxels = design, timeline, n_voxels
        self.n_subjects = design.n_subjects
        #: Makes the same products with less whitening, where these have more than states can bear.
        self.milder: Callable[[], Products] | None = None
        self.rows_at_once = max(2, 2 * _TABLE_VALUES // self.n_subjects**2)

    @abstractmethod
    def splits(self, stretches: Sequence[tuple[int, int]]) -> Pairs:
        """Zhong and Li's H at each split of each [start, stop), stacked."""

    @abstractmethod
    def contrasts(self, positions: Array, weights: Array) -> Array:
        """Products of contrast images, (contrasts, pairs). See `fmricp.stats.contrasts`."""

    @abstractmethod
    def similarity(self) -> Similarity:
        """The products of every volume with every other."""

    @abstractmethod
    def cross_similarities(self, left: Array, right: Array) -> Iterator[Array]:
        """Symmetric (volumes, volumes) products of weighted sums of subjects, one at a time.

        ``left`` and ``right`` are (matrices, terms, subjects). A matrix adds up, over its terms,
        the product of the left sum with the right. No subject may be on both sides of a term.
        """

    @abstractmethod
    def subject_order(self) -> Array:
        """The subjects sorted by their own data, so that chance can ignore how they were listed."""

    def free(self) -> None:  # noqa: B027
        """Give up anything large that can be made again."""

    def windows(self, positions: Array, weights: Array) -> Pairs:
        """As `contrasts`, for more rows than one table may be able to hold."""
        return PairTable(self.contrasts(positions, weights), self.design)

    def in_parts(self, positions: Array, weights: Array) -> Iterator[Array]:
        """`contrasts` with the effect evened over the pairs, a few rows at a time."""
        for first in range(0, len(positions), self.rows_at_once):
            rows = np.s_[first : first + self.rows_at_once]
            yield self.design.evened(self.contrasts(positions[rows], weights[rows]))
