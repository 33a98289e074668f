"""Inner products from the Gram matrix. Once it is made, no request touches the voxels."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from fmricp.arrays import Array
from fmricp.compute import kernels
from fmricp.compute.blocks import Blocks
from fmricp.compute.rounding import contrast_gain, resolution, zero_unresolved
from fmricp.stats.design import Design
from fmricp.stats.pairs import Pairs, PairTable, pair_indices
from fmricp.stats.products import Products
from fmricp.stats.similarity import Similarity
from fmricp.stats.timeline import Timeline


class GramProducts(Products):
    """Products from a few ``arrays``, which can be kept between commands.

    sums : (volumes + 1, volumes + 1, pairs)
        The product of one subject's first s volumes, summed, with the other's first t. Every
        statistic treats the two subjects alike, so it is averaged over both orders.
    same_time : (volumes + 1, pairs)
        The running sum of the products of simultaneous volumes.
    means : (2, volumes, volumes)
        The products between subjects and within a subject, as the design weighs them.
    floor : (1,)
        The size of rounding error in a product.
    energies : (2, subjects)
        As `kernels.energies` gives them.
    """

    def __init__(
        self, design: Design, timeline: Timeline, n_voxels: int, arrays: dict[str, Array]
    ) -> None:
        super().__init__(design.with_noise(arrays["energies"][0]), timeline, n_voxels)
        self.arrays, self._sums, self._floor = arrays, arrays["sums"], arrays["floor"]
        self._similarity = Similarity.of(arrays["means"][0], arrays["means"][1], self.n_subjects)

    def splits(self, stretches: Sequence[tuple[int, int]]) -> Pairs:
        parts, sums, same = [], self._sums, self.arrays["same_time"]
        for lo, hi in stretches:
            at = np.arange(lo + 1, hi)
            before, after = (at - lo)[:, None], (hi - at)[:, None]
            across = sums[at, hi] - sums[at, at] - sums[lo, hi] + sums[lo, at]
            within = (same[at] - same[lo]) / before + (same[hi] - same[at]) / after
            parts.append(within - 2 * across / (before * after))
        table = zero_unresolved(np.concatenate(parts), 4 * self._floor)
        return PairTable(self.design.pairs(table), self.design)

    def contrasts(self, positions: Array, weights: Array) -> Array:
        out = np.zeros((len(positions), self._sums.shape[2]))
        for one, other in zip(*np.triu_indices(positions.shape[1]), strict=True):
            weight = weights[:, one] * weights[:, other] * (1 if one == other else 2)
            out += self._sums[positions[:, one], positions[:, other]] * weight[:, None]
        floor = contrast_gain(positions, weights) * self._floor
        return self.design.pairs(zero_unresolved(out, floor))

    def similarity(self) -> Similarity:
        return self._similarity

    def cross_similarities(self, left: Array, right: Array) -> Iterator[Array]:
        first, second = pair_indices(self.n_subjects)
        both = left.transpose(0, 2, 1) @ right
        weights = both[:, first, second] + both[:, second, first]
        # Each pass over the sums serves several matrices, which take a fraction of their room.
        step = max(1, len(first) // 8)
        for at in range(0, len(weights), step):
            for sums in np.tensordot(weights[at : at + step], self._sums, (1, 2)):
                yield np.diff(np.diff(sums, axis=0), axis=1)

    def subject_order(self) -> Array:
        return np.argsort(np.subtract(*self.arrays["energies"]), kind="stable")


def gram_products(
    blocks: Blocks, design: Design, adjust: Callable[[Array], None] | None = None
) -> GramProducts:
    """Multiply every volume by every other, ``adjust`` that, and reduce it to running sums."""
    store = blocks.store
    n_subjects, n_volumes = store.shape[:2]
    shape = (n_subjects * n_volumes,) * 2
    gram = kernels.mirror(blocks.total("Multiplying volumes", kernels.gram, shape, True))
    floor = resolution(float(gram.diagonal().mean()), n_volumes, store.dtype)
    if adjust:
        adjust(gram)
    gram = gram.reshape(n_subjects, n_volumes, n_subjects, n_volumes)
    first, second = pair_indices(n_subjects)

    sums = np.zeros((n_volumes + 1, n_volumes + 1, len(first)))
    same_time = np.zeros((n_volumes + 1, len(first)))
    means, weights = np.empty((2, n_volumes, n_volumes)), design.similarity_weights()
    for volume in range(n_volumes):
        means[:, volume] = np.tensordot(weights, gram[:, volume], 2)
        row = ((gram[first, volume, second] + gram[second, volume, first]) / 2).T
        same_time[volume + 1] = same_time[volume] + row[volume]
        sums[volume + 1, 1:] = sums[volume, 1:] + row.cumsum(axis=0)
    own = np.einsum("isit->sti", gram)
    arrays = {
        "sums": sums,
        "same_time": same_time,
        "means": means,
        "floor": np.array([floor]),
        "energies": np.array([np.trace(own), np.trace(own, 1)]),
    }
    return GramProducts(design, store.timeline, store.n_voxels, arrays)
