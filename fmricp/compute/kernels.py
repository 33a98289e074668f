"""The sums that one (subjects, volumes, voxels) block of centred series contributes.

Each multiplies in the block's own precision and adds into a float64 total.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations

import numpy as np

from fmricp.arrays import Array
from fmricp.compute.threads import share_out
from fmricp.stats.pairs import pair_indices

_CHUNK = 2**18  # values in a temporary array: small enough to stay in the processor's cache
_MANY = 160  # subjects
_STRIP = 2**21  # values in one strip of a large product
_TILE = 768  # rows and columns in one tile of a large symmetric product


def add_product(total: Array, left: Array, right: Array) -> None:
    """Add ``left @ right.T``, in strips so that no second matrix of that size is needed."""
    step = max(256, _STRIP // len(right))
    for first in range(0, len(left), step):
        total[first : first + step] += left[first : first + step] @ right.T


def add_square(total: Array, rows: Array) -> None:
    """Add the upper triangle of ``rows @ rows.T``, in tiles. `mirror` completes the total."""
    step = math.ceil(len(rows) / math.ceil(len(rows) / _TILE))
    bands = [slice(first, first + step) for first in range(0, len(rows), step)]
    # Those on the diagonal are half the work. They come last, so that threads end together.
    tiles = [*combinations(bands, 2), *((band, band) for band in bands)]

    def add(tile: tuple[slice, slice]) -> None:
        total[tile] += rows[tile[0]] @ rows[tile[1]].T

    share_out(add, tiles)


def mirror(matrix: Array) -> Array:
    """Copy a matrix's upper triangle onto its lower one, in place."""
    for first in range(0, len(matrix), 256):
        some, later = slice(first, first + 256), slice(first + 256, None)
        matrix[later, some] = matrix[some, later].T
        matrix[some, some] = np.triu(matrix[some, some]) + np.triu(matrix[some, some], 1).T
    return matrix


def gram(block: Array, total: Array) -> None:
    """Every volume of every subject with every other: an upper triangle."""
    add_square(total, block.reshape(-1, block.shape[2]))


def split_terms(block: Array, total: Array, stretches: Sequence[tuple[int, int]]) -> None:
    """(2, volumes, pairs + 1): the products of volumes, and of their running sums.

    Each stretch is centred on its own mean, and the stretches' volumes are stacked.
    """
    n_subjects, _, n_voxels = block.shape
    step = max(1, _CHUNK // (n_subjects * max(n_voxels, n_subjects)))
    row = 0
    for start, stop in stretches:
        whole = stop - start == block.shape[1]
        mean = 0 if whole else block[:, start:stop].mean(axis=1)
        running = np.zeros((n_subjects, n_voxels), block.dtype)
        for first in range(start, stop, step):
            volumes = block[:, first : min(first + step, stop)].transpose(1, 0, 2)
            images = np.subtract(volumes, mean, order="C")
            rows = slice(row, row := row + len(images))
            _add_pairs(images, total[0, rows])
            for image in images:
                running = np.add(running, image, out=image)
            _add_pairs(images, total[1, rows])


def running_sums(block: Array, out: Array | None = None) -> Array:
    """(volumes + 1, subjects, voxels): the sum of each subject's first 0, 1, 2 ... volumes."""
    n_subjects, n_volumes, n_voxels = block.shape
    running = np.empty((n_volumes + 1, n_subjects, n_voxels), block.dtype) if out is None else out
    running[0] = 0
    for volume in range(n_volumes):
        np.add(running[volume], block[:, volume], out=running[volume + 1])
    return running


def contrast_terms(block: Array, total: Array, positions: Array, weights: Array) -> None:
    """(contrasts, pairs + 1): the products of weighted terms of the running sum."""
    add_contrasts(running_sums(block), total, positions, weights)


def add_contrasts(running: Array, total: Array, positions: Array, weights: Array) -> None:
    """`contrast_terms`, from the running sums."""
    from scipy.sparse import csr_array

    n_places, n_subjects, n_voxels = running.shape
    flat = running.reshape(n_places, -1)
    step = max(1, 2 * _CHUNK // (n_subjects * max(n_voxels, n_subjects)))
    for first in range(0, len(positions), step):
        rows = slice(first, first + step)
        at, by = positions[rows], weights[rows].astype(running.dtype)
        starts = np.arange(len(at) + 1) * at.shape[1]
        matrix = csr_array((by.ravel(), at.ravel(), starts), shape=(len(at), n_places))
        _add_pairs((matrix @ flat).reshape(-1, n_subjects, n_voxels), total[rows])


def group_similarity(block: Array, total: Array) -> None:
    """Upper triangles, (2, volumes, volumes): the group's sum, and the sum of subjects' own."""
    add_square(total[0], block.sum(axis=0))
    step = max(1, 4096 // block.shape[2])
    for first in range(0, len(block), step):
        add_square(total[1], side_by_side(block[first : first + step]))


def weighted_similarity(block: Array, total: Array, weights: Array) -> None:
    """(matrices, volumes, volumes): subjects' products, summed under each matrix of weights."""
    rows = side_by_side(block)
    for matrix, each in zip(total, weights.astype(block.dtype), strict=True):
        add_product(matrix, rows, side_by_side(np.tensordot(each, block, 1)))


def cross_similarity(block: Array, total: Array, left: Array, right: Array) -> None:
    """(matrices, volumes, volumes), not yet symmetric. See `Products.cross_similarities`."""
    sides = np.tensordot(np.stack([left, right]).astype(block.dtype), block, 1)
    for matrix, one, other in zip(total, *sides, strict=True):
        add_product(matrix, side_by_side(one), side_by_side(other))


def energies(block: Array, total: Array) -> None:
    """(2, subjects): each one's sum of squares, and sum of products of successive volumes."""
    total[0] += np.einsum("stv,stv->st", block, block).sum(axis=1, dtype=float)
    total[1] += np.einsum("stv,stv->st", block[:, 1:], block[:, :-1]).sum(axis=1, dtype=float)


def shared_share(block: Array, estimator: Array) -> Array:
    """(voxels,): how much of each voxel's variance is in the effect that these weights estimate."""
    effect = np.tensordot(estimator.astype(block.dtype), block, 1)
    own = np.einsum("stv,stv->v", block, block).astype(float)
    return np.einsum("tv,tv->v", effect, effect) / np.where(own > 0, own, np.inf)


def region_sums(block: Array, total: Array, regions: Array, groups: Array) -> None:
    """(groups, regions, volumes): weighted sums of subjects, summed over each boolean region."""
    means = np.tensordot(groups.astype(block.dtype), block, 1)
    total += regions.astype(block.dtype) @ means.transpose(0, 2, 1)


def side_by_side(block: Array) -> Array:
    """(volumes, subjects x voxels)."""
    return block.transpose(1, 0, 2).reshape(block.shape[1], -1)


def add_packed(products: Array, total: Array) -> None:
    """Add the pairs of (rows, subjects, subjects), and last the mean of subjects' own products."""
    n_subjects, flat = products.shape[1], products.reshape(len(products), -1)
    total[:, :-1] += flat.take(_flat_pairs(n_subjects), axis=1)
    total[:, -1] += flat[:, :: n_subjects + 1].mean(axis=1)


def _add_pairs(images: Array, total: Array) -> None:
    """`add_packed` for the products of (rows, subjects, voxels)."""
    if images.shape[1] < _MANY:
        add_packed(images @ images.transpose(0, 2, 1), total)
        return
    upper = np.zeros((1, images.shape[1], images.shape[1]), images.dtype)
    for at, image in enumerate(images):
        for first in range(0, len(image), _MANY):  # the lower triangle is not needed
            np.matmul(
                image[first : first + _MANY],
                image[first:].T,
                out=upper[0, first : first + _MANY, first:],
            )
        add_packed(upper, total[at : at + 1])


@lru_cache(4)
def _flat_pairs(n_subjects: int) -> Array:
    first, second = pair_indices(n_subjects)
    return np.asarray(first * n_subjects + second)
