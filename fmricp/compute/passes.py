"""Inner products from passes over the voxels. Each request is one pass."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property, partial

import numpy as np

from fmricp.arrays import Array
from fmricp.compute import kernels
from fmricp.compute.blocks import Blocks
from fmricp.compute.rounding import contrast_gain, resolution, zero_unresolved
from fmricp.stats.design import Design
from fmricp.stats.pairs import Pairs, PairTable
from fmricp.stats.products import Products
from fmricp.stats.similarity import Similarity

_MATRIX_VALUES = 2**22  # in the similarity matrices that one pass fills


class PassProducts(Products):
    """Cheaper than the Gram matrix for one request, and for long runs or many subjects."""

    def __init__(self, blocks: Blocks, design: Design) -> None:
        super().__init__(design, blocks.store.timeline, blocks.store.n_voxels)
        self.blocks = blocks
        self._columns = math.comb(self.n_subjects, 2) + 1
        self._similarity: Similarity | None = None
        if design.is_comparison:
            self.design = design.with_noise(self._energies[0])

    def splits(self, stretches: Sequence[tuple[int, int]]) -> Pairs:
        shape = (2, sum(stop - start for start, stop in stretches), self._columns)
        kernel = partial(kernels.split_terms, stretches=stretches)
        terms = self.blocks.total("Testing stretches", kernel, shape)
        parts, row = [], 0
        for start, stop in stretches:
            volumes, sums = terms[:, row : (row := row + stop - start), :-1]
            np.cumsum(volumes, axis=0, out=volumes)
            before = np.arange(1, stop - start)
            parts.append(split_products(volumes[:-1], volumes[-1], sums[:-1], before, stop - start))
        table = zero_unresolved(np.concatenate(parts), 4 * self.floor)
        return PairTable(self.design.pairs(table), self.design)

    def contrasts(self, positions: Array, weights: Array) -> Array:
        kernel = partial(kernels.contrast_terms, positions=positions, weights=weights)
        terms = self.blocks.total("Comparing windows", kernel, (len(positions), self._columns))
        floor = contrast_gain(positions, weights) * self.floor
        return self.design.pairs(zero_unresolved(terms[:, :-1], floor))

    def similarity(self) -> Similarity:
        if self._similarity is None:
            between, within = self._between_and_within()
            self._similarity = Similarity.of(between.copy(), within, self.n_subjects)
        return self._similarity

    def cross_similarities(self, left: Array, right: Array) -> Iterator[Array]:
        n_volumes, store = self.timeline.n_volumes, self.blocks.store
        if len(store.spans()) == 1 and not self.blocks.is_remote:
            block = store.gathered()
            for sides in np.stack([left / 2, right], axis=1).astype(block.dtype):
                one, other = map(kernels.side_by_side, np.tensordot(sides, block, 1))
                yield _plus_transpose(one @ other.T)
            return
        # The weighted sums of a block should take no more room than the block.
        step = max(1, min(_MATRIX_VALUES // n_volumes**2, store.shape[0] // (2 * left.shape[1])))
        for first in range(0, len(left), step):
            some = slice(first, first + step)
            kernel = partial(kernels.cross_similarity, left=left[some] / 2, right=right[some])
            shape = (len(left[some]), n_volumes, n_volumes)
            for matrix in self.blocks.total("Comparing halves", kernel, shape, one_product=True):
                yield _plus_transpose(matrix)

    def free(self) -> None:
        self._similarity = None

    def subject_order(self) -> Array:
        return np.argsort(self._energies[0] - self._energies[1], kind="stable")

    @cached_property
    def floor(self) -> float:
        """The size of rounding error in a product of two volumes."""
        n_volumes = self.timeline.n_volumes
        energy = float(self._energies[0].mean()) / n_volumes
        return resolution(energy, n_volumes, self.blocks.store.dtype)

    @cached_property
    def _energies(self) -> Array:
        return self.blocks.total("Measuring", kernels.energies, (2, self.n_subjects))

    def _between_and_within(self) -> Array:
        n, label = self.n_subjects, "Comparing volumes"
        shape = (2, self.timeline.n_volumes, self.timeline.n_volumes)
        if self.design.is_comparison:
            kernel = partial(kernels.weighted_similarity, weights=self.design.similarity_weights())
            terms = self.blocks.total(label, kernel, shape, one_product=True)
        else:
            terms = self.blocks.total(label, kernels.group_similarity, shape, one_product=True)
            terms[0] -= terms[1]
            terms /= np.array([n * (n - 1), n])[:, None, None]
        for matrix in terms:
            kernels.mirror(matrix)
        return terms


def split_products(so_far: Array, whole: Array, sums: Array, before: Array, length: int) -> Array:
    """Zhong and Li's H for a stretch that is centred on its own mean. ``sums`` is overwritten.

    ``so_far`` adds up the products of the volumes ``before`` each split, ``whole`` those of all
    the volumes, and ``sums`` has the products of the running sums.
    """
    before, after = before[:, None], length - before[:, None]
    # About its own mean, a stretch's sum after a split is minus its sum before.
    sums *= 2 / (before * after)
    sums += whole / after
    sums += so_far * (1 / before - 1 / after)
    return sums


def _plus_transpose(matrix: Array) -> Array:
    for first in range(0, len(matrix), 256):
        some, rest = slice(first, first + 256), slice(first, None)
        both = matrix[some, rest] + matrix[rest, some].T
        matrix[some, rest], matrix[rest, some] = both, both.T
    return matrix
