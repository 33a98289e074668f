"""The Gram matrix or passes over the voxels: whichever costs less for the work in hand."""

import math

import numpy as np

from fmricp.arrays import Array
from fmricp.compute import kernels
from fmricp.compute.blocks import Blocks
from fmricp.compute.gram import GramProducts, gram_products
from fmricp.compute.passes import PassProducts

# Costs in multiply-adds of a large matrix product. Only their ratios matter.
_PER_VALUE = 110  # moving one value through a pass
_SMALL_PRODUCT = 4  # a multiply-add in a pass's small products
_PER_ENTRY = 900  # turning one entry of the Gram matrix into running sums
_NOISY = 2.0  # a voxel's roughness, over the median, above which it is turned down


def expected_passes(method: str, n_volumes: int, segmenting: bool) -> float:
    """About how many passes the work would take."""
    if method == "multiscale":
        return math.log2(n_volumes) / 2 + (5 if segmenting else 0)
    # Binary segmentation's cuts are uneven, so it goes deeper than halving would.
    return 3 * math.log2(n_volumes) + 4 if segmenting else 1


def gram_is_cheaper(shape: tuple[int, ...], n_passes: float) -> bool:
    """Whether the Gram matrix of a (subjects, volumes, voxels) study beats that many passes."""
    n_subjects, n_volumes, n_voxels = shape
    rows = n_subjects * n_volumes
    one_pass = rows * (
        n_voxels * _PER_VALUE + n_subjects * (n_voxels * _SMALL_PRODUCT + _PER_ENTRY)
    )
    return rows**2 * (n_voxels / 2 + _PER_ENTRY) <= n_passes * one_pass


def gram_bytes(shape: tuple[int, ...], itemsize: int) -> int:
    """Peak memory for the Gram matrix: the total, and one block's product or the running sums."""
    return (shape[0] * shape[1]) ** 2 * (8 + max(itemsize, 4))


def make_products(blocks: Blocks, method: str, use_gram: bool) -> GramProducts | PassProducts:
    """The inner products that a method works on."""
    weights = _damping(blocks) if method == "multiscale" else None
    return gram_products(blocks, weights) if use_gram else PassProducts(blocks, weights)


def _damping(blocks: Blocks) -> Array | None:
    """Weights that keep a few noisy voxels from deciding every product.

    Roughness ignores subjects' signs, so sign flips stay exact, and steps barely add to it.
    """
    roughness = blocks.per_voxel("Weighing voxels", kernels.roughness)
    if not roughness.any():
        return None
    limit = _NOISY * np.median(roughness[roughness > 0])
    return np.sqrt(limit / np.maximum(roughness, limit)) if roughness.max() > limit else None
