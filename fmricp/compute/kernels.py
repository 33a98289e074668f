"""The sums that one (subjects, volumes, voxels) block of centred series contributes.

Each multiplies in the block's own precision and adds into a float64 total.
"""

from collections.abc import Sequence

import numpy as np

from fmricp.arrays import Array
from fmricp.compute.blocks import pair_indices

_CHUNK = 2**18  # values in a temporary array: small enough to stay in the processor's cache


def gram(block: Array, total: Array) -> None:
    """Every volume of every subject with every other: (subjects x volumes) squared."""
    rows = block.reshape(-1, block.shape[2])
    total += rows @ rows.T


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


def contrast_terms(block: Array, total: Array, positions: Array, weights: Array) -> None:
    """(contrasts, pairs + 1): the products of weighted terms of the running sum."""
    from scipy.sparse import csr_array

    n_subjects, n_volumes, n_voxels = block.shape
    running = np.zeros((n_volumes + 1, n_subjects, n_voxels), block.dtype)
    for volume in range(n_volumes):
        np.add(running[volume], block[:, volume], out=running[volume + 1])
    flat = running.reshape(n_volumes + 1, -1)
    step = max(1, 2 * _CHUNK // (n_subjects * max(n_voxels, n_subjects)))
    for first in range(0, len(positions), step):
        rows = slice(first, first + step)
        at, by = positions[rows], weights[rows].astype(block.dtype)
        starts = np.arange(len(at) + 1) * at.shape[1]
        matrix = csr_array((by.ravel(), at.ravel(), starts), shape=(len(at), n_volumes + 1))
        _add_pairs((matrix @ flat).reshape(-1, n_subjects, n_voxels), total[rows])


def similarity_terms(block: Array, total: Array) -> None:
    """(2, volumes, volumes): the products of the group's sum, and the sum of subjects' own."""
    group = block.sum(axis=0)
    total[0] += group @ group.T
    side_by_side = block.transpose(1, 0, 2).reshape(block.shape[1], -1)
    total[1] += side_by_side @ side_by_side.T


def squares(block: Array, total: Array) -> None:
    """(1,): the sum of all squares."""
    total += np.einsum("stv,stv->st", block, block).sum(dtype=float)


def roughness(block: Array) -> Array:
    """(voxels,): the summed squares of each voxel's steps from one volume to the next."""
    total = np.zeros(block.shape[2])
    for series in block:
        steps = series[1:] - series[:-1]
        total += np.einsum("tv,tv->v", steps, steps)
    return total


def whole_series(block: Array, total: Array) -> None:
    """(subjects, subjects): products over all volumes at once."""
    for volume in range(block.shape[1]):
        total += block[:, volume] @ block[:, volume].T


def shared_share(block: Array) -> Array:
    """(voxels,): how much of each voxel's variance is in the group's mean."""
    group = block.sum(axis=0)
    own = len(block) * np.einsum("stv,stv->v", block, block).astype(float)
    return np.einsum("tv,tv->v", group, group) / np.where(own > 0, own, np.inf)


def region_sums(block: Array, total: Array, regions: Array) -> None:
    """(regions, volumes): the group's mean, summed over the voxels of each boolean region."""
    total += regions.astype(block.dtype) @ block.mean(axis=0).T


def _add_pairs(images: Array, total: Array) -> None:
    """Add the pairs of (rows, subjects, voxels), and last the mean of subjects' own products."""
    n_subjects = images.shape[1]
    first, second = pair_indices(n_subjects)
    products = (images @ images.transpose(0, 2, 1)).reshape(len(images), -1)
    total[:, :-1] += products.take(first * n_subjects + second, axis=1)
    total[:, -1] += products[:, :: n_subjects + 1].mean(axis=1)
