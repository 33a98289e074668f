"""The sums that one (subjects, volumes, voxels) block of centred series adds to each total.

Each multiplies in the block's own precision and adds into a float64 total.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import as_strided

from fmricp.arrays import Array, over_subjects
from fmricp.compute.threads import in_blas_threads
from fmricp.stats.design import Squares
from fmricp.stats.pairs import pair_indices

_CONTRASTS = 16  # that are made together, so that their images stay in the processor's cache
_FEW_SUBJECTS = 32  # whose products are kept for a whole table before they are added to it
_SUBJECTS = 160  # that are multiplied by all the others at once
_OWN = 32  # subjects whose own squares are made at once


def energies(block: Array, total: Array) -> None:
    """(2, subjects): each one's sum of squares, and sum of products of successive volumes."""
    total[0] += _dots(block, block).sum(axis=1, dtype=float)
    total[1] += _dots(block[:, 1:], block[:, :-1]).sum(axis=1, dtype=float)


def bands(block: Array, total: Array, squares: Squares) -> None:
    """(matrices, volumes, reach): some similarity matrices, as `Products.bands` gives them."""
    n_volumes, reach = total.shape[1:]
    weights, step = squares.weights.astype(block.dtype), squares.step
    sample = block if step == 1 else np.ascontiguousarray(block[:, :, ::step])
    weights[:, len(squares.sums) :] *= block.shape[2] / sample.shape[2]
    stacks = [over_subjects(squares.sums, block), *np.split(sample, range(_OWN, len(block), _OWN))]
    shares = np.split(weights, np.cumsum([len(each) for each in stacks[:-1]]), axis=1)
    height = 32 if reach < 200 else 120

    def add_strip(first: int) -> None:
        last, start = min(first + height, n_volumes), max(0, first - reach + 1)
        lags, shape = min(reach, last), (len(total), last - first, last - start)
        strip = np.zeros((*shape[:2], lags - 1 + shape[1]), block.dtype)
        for stack, share in zip(stacks, shares, strict=True):
            own = stack[:, first:last] @ stack[:, start:last].transpose(0, 2, 1)
            strip[:, :, -shape[2] :] += (share @ own.reshape(len(own), -1)).reshape(shape)
        by_matrix, by_row, by_column = strip.strides
        strides = by_matrix, by_row + by_column, -by_column
        total[:, first:last, :lags] += as_strided(
            strip[:, :, lags - 1 :], (*shape[:2], lags), strides
        )

    in_blas_threads(add_strip, range(0, n_volumes, height)[::-1])


def pair_squares(block: Array, total: Array) -> None:
    """(pairs + subjects, volumes + 1, volumes + 1): the square of each pair's sum, and then of
    each subject. That is half the work of multiplying every subject by every other."""
    pairs = [*zip(*pair_indices(len(block)), strict=True), *((at,) for at in range(len(block)))]

    def add(at: int) -> None:
        one, *other = pairs[at]
        series = block[one] + block[other[0]] if other else block[one]
        total[at, 1:, 1:] += series @ series.T

    in_blas_threads(add, range(len(pairs)))


def running_sums(block: Array, out: Array | None = None) -> Array:
    """(volumes + 1, subjects, voxels): the sum of each subject's first 0, 1, 2 ... volumes."""
    n_subjects, n_volumes, n_voxels = block.shape
    running = np.empty((n_volumes + 1, n_subjects, n_voxels), block.dtype) if out is None else out
    running[0] = 0
    for volume in range(n_volumes):
        np.add(running[volume], block[:, volume], out=running[volume + 1])
    return running


class Contrasts:
    """Some contrasts (see `fmricp.stats.contrasts`), ready to be applied to running sums.

    The sums may start at any volume up to ``first``, and need not go beyond ``last``.
    """

    def __init__(self, positions: Array, weights: Array) -> None:
        self.first, self.last = int(positions.min()), int(positions.max())
        # Each few rows become a small dense matrix, on just the sums that they use.
        row, span = np.arange(len(positions))[:, None], self.last - self.first + 1
        codes = row // _CONTRASTS * span + positions - self.first
        used, columns = np.unique(codes.ravel(), return_inverse=True)
        starts = np.searchsorted(used, np.arange(row[-1, 0] // _CONTRASTS + 2) * span)
        matrices = np.zeros((len(positions), np.diff(starts).max()))
        np.add.at(
            matrices, (row, columns.reshape(codes.shape) - starts[row // _CONTRASTS]), weights
        )
        self._parts: list[tuple[slice, Array | slice, Array]] = []
        for part, own in enumerate(np.split(used % span, starts[1:-1])):
            rows = slice(part * _CONTRASTS, (part + 1) * _CONTRASTS)
            places = slice(own[0], own[-1] + 1) if own[-1] - own[0] < len(own) else own
            self._parts.append((rows, places, matrices[rows, : len(own)]))

    def images(self, running: Array) -> Iterator[tuple[slice, Array]]:
        """Some rows at a time, with their (rows, subjects, voxels) images."""
        flat = running.reshape(len(running), -1)
        for rows, places, matrix in self._parts:
            yield rows, (matrix.astype(flat.dtype) @ flat[places]).reshape(-1, *running.shape[1:])

    def add_pairs(self, running: Array, total: Array) -> None:
        """(contrasts, pairs + 1): each pair's product, and last the mean of subjects' own."""
        n = running.shape[1]
        if n > _FEW_SUBJECTS:
            for rows, images in self.images(running):
                _add_pairs(images, total[rows])
            return
        # Threads wait for each other between numpy's calls, so the short ones are made only once.
        products = np.empty((len(total), n, n), running.dtype)
        for rows, images in self.images(running):
            np.matmul(images, images.transpose(0, 2, 1), out=products[rows])
        _add_squares_as_pairs(products, total)

    def add_all_pairs(self, running: Array, total: Array) -> None:
        """(1, pairs + 1): the same, added up over the contrasts."""
        for _, images in self.images(running):
            _add_pairs(images.transpose(1, 0, 2).reshape(1, images.shape[1], -1), total)

    def add_squares(self, running: Array, total: Array) -> None:
        """(contrasts, series): each series' product with itself."""
        for rows, images in self.images(running):
            total[rows] += _dots(images, images)


def _add_pairs(images: Array, total: Array) -> None:
    n_subjects = images.shape[1]
    if n_subjects < _SUBJECTS:
        _add_squares_as_pairs(images @ images.transpose(0, 2, 1), total)
        return
    upper = np.zeros((n_subjects, n_subjects), images.dtype)
    for image, row in zip(images, total, strict=True):
        for first in range(0, n_subjects, _SUBJECTS):  # the lower triangle is not needed
            some = slice(first, first + _SUBJECTS)
            np.matmul(image[some], image[first:].T, out=upper[some, first:])
        row[:-1] += upper.take(_flat_pairs(n_subjects))
        row[-1] += upper.diagonal().mean()


def _add_squares_as_pairs(products: Array, total: Array) -> None:
    n_subjects, flat = products.shape[1], products.reshape(len(products), -1)
    total[:, :-1] += flat.take(_flat_pairs(n_subjects), axis=1)
    total[:, -1] += flat[:, :: n_subjects + 1].sum(axis=1) / n_subjects


@lru_cache(4)
def _flat_pairs(n_subjects: int) -> Array:
    first, second = pair_indices(n_subjects)
    return np.asarray(first * n_subjects + second)


def _dots(one: Array, other: Array) -> Array:
    """Inner products along the last axis. Long ones are faster through BLAS."""
    if one.shape[-1] < 64:
        return np.asarray(np.einsum("...v,...v->...", one, other))
    return np.asarray((one[..., None, :] @ other[..., :, None])[..., 0, 0])
