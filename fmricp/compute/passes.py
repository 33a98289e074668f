"""Inner products from passes over the voxels. Each request is one pass."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from fmricp.arrays import Array
from fmricp.compute import kernels
from fmricp.compute.blocks import Blocks
from fmricp.compute.rounding import contrast_gain, resolution, zero_unresolved


class PassProducts:
    """Cheaper than the Gram matrix for one request, and for long runs or many subjects.

    The methods are those of `fmricp.stats.products.Products`.
    """

    def __init__(self, blocks: Blocks, weights: Array | None = None) -> None:
        self._blocks, self._weights = blocks, weights
        self.n_subjects, self.n_volumes = blocks.n_subjects, blocks.n_volumes
        self._columns = self.n_subjects * (self.n_subjects - 1) // 2 + 1
        self._energy: float | None = None
        self._similarity: Array | None = None

    def splits(self, stretches: Sequence[tuple[int, int]]) -> Array:
        shape = (2, sum(stop - start for start, stop in stretches), self._columns)
        kernel = partial(kernels.split_terms, stretches=stretches)
        terms = self._blocks.total("Testing stretches", kernel, shape, self._weights)
        if list(stretches) == [(0, self.n_volumes)]:
            self._energy = float(terms[0, :, -1].mean())
        parts, row = [], 0
        for start, stop in stretches:
            length = stop - start
            volumes, sums = terms[:, row : (row := row + length), :-1]
            np.cumsum(volumes, axis=0, out=volumes)
            before = np.arange(1, length)[:, None]
            after = length - before
            # About its own mean, a stretch's sum after a split is minus its sum before.
            h = sums[:-1]
            h *= 2 / (before * after)
            h += volumes[-1] / after
            h += volumes[:-1] * (1 / before - 1 / after)
            parts.append(h)
        return zero_unresolved(np.concatenate(parts), 4 * self._resolution())

    def contrasts(self, positions: Array, weights: Array) -> Array:
        kernel = partial(kernels.contrast_terms, positions=positions, weights=weights)
        shape = (len(positions), self._columns)
        terms = self._blocks.total("Comparing windows", kernel, shape, self._weights)
        floor = contrast_gain(positions, weights) * self._resolution()
        return zero_unresolved(terms[:, :-1], floor)

    def similarity(self) -> Array:
        if self._similarity is None:
            n, shape = self.n_subjects, (2, self.n_volumes, self.n_volumes)
            terms = self._blocks.total(
                "Comparing volumes", kernels.similarity_terms, shape, self._weights, True
            )
            terms[0] -= terms[1]
            terms /= np.array([n * (n - 1), n])[:, None, None]
            self._similarity = terms
        return self._similarity

    def _resolution(self) -> float:
        if self._energy is None:
            squares = self._blocks.total("Measuring", kernels.squares, (1,), self._weights)
            self._energy = float(squares[0]) / (self.n_subjects * self.n_volumes)
        return resolution(self._energy, self.n_volumes, self._blocks.store.dtype)
