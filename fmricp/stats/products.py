"""All that the statistics ask of the data: inner products between subjects."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from fmricp.arrays import Array


class Products(Protocol):
    """Inner products over voxels of subjects' centred series.

    A *pair* is two different subjects, in the order of ``numpy.triu_indices(n_subjects, 1)``.
    Rows that hold nothing but rounding error are returned as exact zeros.
    """

    @property
    def n_subjects(self) -> int: ...

    @property
    def n_volumes(self) -> int: ...

    def splits(self, stretches: Sequence[tuple[int, int]]) -> Array:
        """Zhong and Li's H at each split of each [start, stop), stacked: (splits, pairs)."""
        ...

    def contrasts(self, positions: Array, weights: Array) -> Array:
        """Products of contrast images, (contrasts, pairs). See `fmricp.stats.contrasts`."""
        ...

    def similarity(self) -> Array:
        """(2, volumes, volumes): the mean product between subjects, and within a subject."""
        ...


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
