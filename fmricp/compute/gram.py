"""Inner products from the Gram matrix. Once it is made, no request touches the voxels."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fmricp.arrays import Array
from fmricp.compute import kernels
from fmricp.compute.blocks import Blocks, pair_indices
from fmricp.compute.rounding import contrast_gain, resolution, zero_unresolved


@dataclass(frozen=True)
class GramProducts:
    """The methods are those of `fmricp.stats.products.Products`.

    Attributes
    ----------
    sums : (volumes + 1, volumes + 1, pairs)
        The product of one subject's first s volumes, summed, with the other's first t. Every
        statistic treats the two subjects alike, so it is averaged over both orders.
    same_time : (volumes + 1, pairs)
        The running sum of the products of simultaneous volumes.
    means : (2, volumes, volumes)
        What `similarity` returns.
    floor : (1,)
        The size of rounding error in a product.
    """

    sums: Array
    same_time: Array
    means: Array
    floor: Array

    @property
    def n_volumes(self) -> int:
        return len(self.sums) - 1

    @property
    def n_subjects(self) -> int:
        return round((1 + np.sqrt(1 + 8 * self.sums.shape[2])) / 2)

    def splits(self, stretches: Sequence[tuple[int, int]]) -> Array:
        parts = []
        for lo, hi in stretches:
            at = np.arange(lo + 1, hi)
            before, after = (at - lo)[:, None], (hi - at)[:, None]
            sums, same = self.sums, self.same_time
            across = sums[at, hi] - sums[at, at] - sums[lo, hi] + sums[lo, at]
            within = (same[at] - same[lo]) / before + (same[hi] - same[at]) / after
            parts.append(within - 2 * across / (before * after))
        return zero_unresolved(np.concatenate(parts), 4 * self.floor)

    def contrasts(self, positions: Array, weights: Array) -> Array:
        out = np.zeros((len(positions), self.sums.shape[2]))
        for one, other in zip(*np.triu_indices(positions.shape[1]), strict=True):
            weight = weights[:, one] * weights[:, other] * (1 if one == other else 2)
            out += self.sums[positions[:, one], positions[:, other]] * weight[:, None]
        return zero_unresolved(out, contrast_gain(positions, weights) * self.floor)

    def similarity(self) -> Array:
        return self.means


def gram_products(blocks: Blocks, weights: Array | None = None) -> GramProducts:
    """Multiply every volume by every other, and reduce the result to running sums."""
    n_subjects, n_volumes = blocks.n_subjects, blocks.n_volumes
    shape = (n_subjects * n_volumes,) * 2
    gram = blocks.total("Multiplying volumes", kernels.gram, shape, weights, one_product=True)
    gram = gram.reshape(n_subjects, n_volumes, n_subjects, n_volumes)
    first, second = pair_indices(n_subjects)
    n_pairs = len(first)

    sums = np.zeros((n_volumes + 1, n_volumes + 1, n_pairs))
    same_time = np.zeros((n_volumes + 1, n_pairs))
    means = np.empty((2, n_volumes, n_volumes))
    means[1] = np.einsum("isit->st", gram) / n_subjects
    for volume in range(n_volumes):
        row = ((gram[first, volume, second] + gram[second, volume, first]) / 2).T
        means[0, volume] = row.mean(axis=1)
        same_time[volume + 1] = same_time[volume] + row[volume]
        sums[volume + 1, 1:] = sums[volume, 1:] + row.cumsum(axis=0)
    floor = resolution(float(np.trace(means[1])) / n_volumes, n_volumes, blocks.store.dtype)
    return GramProducts(sums, same_time, means, np.array([floor]))
