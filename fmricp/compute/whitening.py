"""Applying `fmricp.stats.multiscale.whitening` to a store, a block at a time."""

from functools import partial

import numpy as np

from fmricp.arrays import Array
from fmricp.compute.blocks import Blocks
from fmricp.compute.costs import CACHED_VALUES, FEW_VOXELS, WORKING_VALUES
from fmricp.compute.stores import EVERYONE, Derived, Store
from fmricp.stats.multiscale import whitening

_LABEL = "Measuring the noise"


class Whitened(Derived):
    """Each voxel times its scale, less ``scores @ loadings`` if there are any."""

    def __init__(self, source: Store, scales: Array) -> None:
        super().__init__(source, source.shape[0])
        self.scales = scales
        self.removed: tuple[Array, Array] | None = None

    def block(self, span: slice, subjects: slice = EVERYONE) -> Array:
        used = self.used(span)
        source = self.source.block(span, subjects)
        block, scales = np.empty(source.shape, self.dtype), self.scales[used]
        # Copying, and then scaling the copy while it is in the cache, is quicker than one product.
        step = max(1, CACHED_VALUES // source[0].size)
        for first in range(0, len(block), step):
            block[first : first + step] = source[first : first + step]
            block[first : first + step] *= scales
        if self.removed:
            for series, scores in zip(block, self.removed[0][subjects], strict=True):
                series -= scores @ self.removed[1][:, used]
        return block


def whitened(blocks: Blocks) -> Whitened:
    """The store scaled, and with its dominant patterns capped."""
    source, energies, scales = blocks.store, 0.0, []
    for own, part in blocks.each(_LABEL, partial(_measured, source), source.spans()):
        scales.append(own)
        energies = part.astype(float) + energies
    store = Whitened(source, np.concatenate(scales))
    weights = whitening.step_weights(np.asarray(energies), source.timeline).astype(store.dtype)
    sizes = int(np.count_nonzero(np.concatenate(scales))), len(weights) * len(store.timeline.splits)
    if store.n_voxels <= FEW_VOXELS:
        store.removed = _among_few_voxels(store, weights, sizes)
    else:
        store.surplus = _among_many_voxels(blocks, store.scales[None], weights, sizes)
    return store


def _among_few_voxels(store: Store, weights: Array, sizes: tuple[int, int]) -> tuple[Array, Array]:
    """The scores and loadings to subtract, from the whole covariance of the steps."""
    step = max(1, WORKING_VALUES // (store.shape[1] * store.n_voxels))
    groups = [slice(first, first + step) for first in range(0, len(weights), step)]
    covariance = np.zeros((store.n_voxels,) * 2)
    for some in groups:
        covariance += whitening.step_covariance(store.gathered(some), weights[some])
    lost, loadings = whitening.removal(covariance, *sizes)
    lost = lost.astype(store.dtype)
    scores = np.empty((*store.shape[:2], len(loadings)), store.dtype)
    for some in groups:
        np.matmul(store.gathered(some), lost, out=scores[some])
    return scores, loadings.astype(store.dtype)


def _among_many_voxels(
    blocks: Blocks, scales: Array, weights: Array, sizes: tuple[int, int]
) -> Array | None:
    """The `Store.surplus`. Taking it from each total is far quicker than changing every block."""
    store = blocks.store
    mixtures = whitening.step_mixtures(weights).astype(store.dtype)
    side = mixtures.shape[0] * mixtures.shape[1]
    products = blocks.total(
        _LABEL, partial(whitening.add_mixture_products, mixtures), (side, side), scales
    )
    turn = whitening.removal_from_mixtures(products, *sizes).astype(store.dtype)
    if not turn.size:
        return None
    shape = (*store.shape[:2], turn.shape[1])
    scores = blocks.total(_LABEL, partial(whitening.add_scores, mixtures, turn), shape, scales)
    return scores.astype(store.dtype)


def _measured(store: Store, span: slice) -> tuple[Array, Array]:
    return whitening.scales_and_energies(store.block(span), store.timeline)
