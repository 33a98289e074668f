"""Turning down the few patterns that dominate the noise, so that they cannot decide every product.

The noise is measured by the steps from one volume to the next, pooled over subjects. Negating a
subject changes nothing here, so sign flips stay exact.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from fmricp.arrays import Array
from fmricp.compute import kernels
from fmricp.compute.blocks import Blocks
from fmricp.compute.stores import EVERYONE, Derived, Store
from fmricp.stats.components import capped_level, krylov_basis
from fmricp.stats.timeline import Timeline

# docs/comparison.md shows the effect of halving and doubling these three.
PARTS = 40  # no pattern may hold more than one part in this many of the noise ...
TEST_PARTS = 160  # ... or for finding steps, where the whole covariance is known, in this many
LARGEST_STEP = 2.0  # in the noise's estimate, no step counts for more than this many median ones

FEW_VOXELS = 1024  # up to this many, the covariance of the voxels is formed whole
KRYLOV_WIDTH, KRYLOV_STEPS = 48, 4


class Whitened(Derived):
    """Each voxel times its ``scale``, less ``scores @ loadings`` if there are any."""

    def __init__(
        self,
        source: Store,
        scale: Array,
        scores: Array | None = None,
        loadings: Array | None = None,
    ) -> None:
        super().__init__(source, source.shape[0])
        self.scale, self._scores, self._loadings = scale.astype(source.dtype), scores, loadings

    def block(self, span: slice, subjects: slice = EVERYONE) -> Array:
        used = self.used(span)
        block = np.multiply(self.source.block(span, subjects), self.scale[used], order="C")
        if self._scores is not None and self._loadings is not None:
            for series, scores in zip(block, self._scores[subjects], strict=True):
                series -= scores @ self._loadings[:, used]
        return block


def scaled(blocks: Blocks) -> Whitened:
    """Each voxel divided by its mean absolute step, which one change barely moves."""
    real = _real_steps(blocks.store.timeline)
    size = blocks.per_voxel("Weighing voxels", partial(_step_size, real=real))
    return Whitened(blocks.store, np.divide(1, size, out=np.zeros_like(size), where=size > 0))


def is_firmer_for_steps(store: Store) -> bool:
    """Whether the test caps patterns further than the search for states does."""
    return store.n_voxels <= FEW_VOXELS and _parts(store, firmly=True) > _parts(store)


def whitened(blocks: Blocks, firmly: bool = False) -> Whitened:
    """The store scaled, and with its dominant patterns capped."""
    store = scaled(blocks)
    if _parts(store, firmly) < 2:
        return store
    if store.n_voxels <= FEW_VOXELS:
        scores, loadings = _from_covariance(blocks.over(store), _parts(store, firmly))
    else:
        scores, loadings = _from_passes(blocks.over(store))
    return Whitened(store.source, store.scale, scores, loadings) if len(loadings) else store


def whiten_gram(gram: Array, store: Store) -> None:
    """Turn the Gram matrix of a `scaled` store into that of the `whitened` one, in place."""
    n_subjects, n_volumes = store.shape[:2]
    squares = gram.diagonal().reshape(n_subjects, n_volumes)
    next_to = np.append(gram.diagonal(1), 0).reshape(n_subjects, n_volumes)[:, :-1]
    energies = squares[:, 1:] + squares[:, :-1] - 2 * next_to
    mixtures, kept = _dominant(energies, store, lambda columns: gram @ columns)
    scores = gram @ mixtures
    kernels.add_product(gram, scores * (kept**2 - 1), scores)


def _from_covariance(blocks: Blocks, parts: int) -> tuple[Array, Array]:
    """The scores and loadings to subtract, from the whole covariance of the steps."""
    store, n_subjects = blocks.store, blocks.store.shape[0]
    step = max(1, 2**20 // (store.shape[1] * store.n_voxels))
    groups = [slice(first, first + step) for first in range(0, n_subjects, step)]
    energies = blocks.total("Measuring the noise", _step_energies, (n_subjects, store.shape[1] - 1))
    weights = _step_weights(energies, store.timeline).astype(store.dtype)
    covariance = np.zeros((store.n_voxels,) * 2)
    for some in groups:
        steps = np.diff(store.gathered(some), axis=1)
        steps *= weights[some, :, None]
        flat = steps.reshape(-1, store.n_voxels)
        covariance += flat.T @ flat
    variances, patterns = np.linalg.eigh(covariance)
    over, kept = _capped(variances, float(np.trace(covariance)), parts)
    loadings = patterns[:, over].T.astype(store.dtype)
    shrunk = (loadings.T * (1 - kept)).astype(store.dtype)
    return np.concatenate([store.gathered(some) @ shrunk for some in groups]), loadings


def _from_passes(blocks: Blocks) -> tuple[Array, Array]:
    """The same for many voxels, from a few passes over them."""
    store, label = blocks.store, "Measuring the noise"
    n_subjects, n_volumes = store.shape[:2]

    def multiply(columns: Array) -> Array:
        kernel = partial(_gram_times, columns=columns.astype(store.dtype))
        return blocks.total(label, kernel, columns.shape, one_product=True)

    energies = blocks.total(label, _step_energies, (n_subjects, n_volumes - 1))
    mixtures, kept = _dominant(energies, store, multiply)
    if not len(kept):
        return mixtures, np.zeros((0, store.n_voxels))
    scores = (multiply(mixtures) * (1 - kept)).astype(store.dtype)
    loadings = blocks.per_voxel(label, partial(_mixed, columns=mixtures.astype(store.dtype)))
    return scores.reshape(n_subjects, n_volumes, -1), loadings


def _dominant(
    energies: Array, store: Store, gram_times: Callable[[Array], Array]
) -> tuple[Array, Array]:
    """The mixtures of all volumes that make the dominant patterns, and what each is scaled by."""
    weights = _step_weights(energies, store.timeline)[:, :, None]
    total = float((energies * weights[:, :, 0] ** 2).sum())

    def as_volumes(steps: Array) -> Array:
        weighted = np.pad(steps.reshape(*energies.shape, -1) * weights, ((0, 0), (1, 1), (0, 0)))
        return -np.diff(weighted, axis=1).reshape(len(steps) + len(energies), steps.shape[1])

    def multiply(steps: Array) -> Array:
        volumes = gram_times(as_volumes(steps)).reshape(len(energies), -1, steps.shape[1])
        return (np.diff(volumes, axis=1) * weights).reshape(steps.shape)

    def is_far_below_the_cap(basis: Array, images: Array) -> bool:
        largest = np.linalg.eigvalsh(basis.T @ images)[-1]
        return bool(basis.shape[1] > KRYLOV_WIDTH and 2 * largest * _parts(store) < total)

    nothing = np.zeros((energies.size + len(energies), 0)), np.zeros(0)
    if total <= 0 or _parts(store) < 2:
        return nothing
    # Starting from single steps, and not from random mixtures, ignores subjects' signs and order.
    largest = np.argsort(-(energies * (weights[:, :, 0] > 0)).ravel())[:KRYLOV_WIDTH]
    start = np.zeros((energies.size, len(largest)))
    start[largest, np.arange(len(largest))] = 1
    basis, images = krylov_basis(multiply, start, KRYLOV_STEPS, is_far_below_the_cap)
    variances, turn = np.linalg.eigh(basis.T @ images)
    over, kept = _capped(variances, total, _parts(store))
    if not len(kept):
        return nothing
    return as_volumes(basis @ turn[:, over]) / np.sqrt(variances[over]), kept


def _capped(variances: Array, total: float, parts: int) -> tuple[Array, Array]:
    """Which ascending variances are above the cap, and what their patterns are scaled by."""
    level = capped_level(variances[::-1], total, parts)
    over = variances > max(level, 0)
    return over, np.sqrt(level / variances[over])


def _parts(store: Store, firmly: bool = False) -> int:
    wanted = min(TEST_PARTS, 3 * store.n_voxels // 4) if firmly else min(PARTS, store.n_voxels // 2)
    return min(wanted, store.shape[0] * len(store.timeline.splits) // 2)


def _real_steps(timeline: Timeline) -> Array:
    """Which steps stay within a run."""
    return np.isin(np.arange(1, timeline.n_volumes), timeline.splits)


def _step_weights(energies: Array, timeline: Timeline) -> Array:
    """Factors that keep large changes and spikes from passing for the noise."""
    real = _real_steps(timeline)
    limit = LARGEST_STEP * np.median(energies[:, real])
    if limit <= 1e-6 * energies.mean():  # there is no noise
        return np.zeros(energies.shape)
    return np.asarray(np.sqrt(limit / np.maximum(energies, limit)) * real)


def _step_size(block: Array, real: Array) -> Array:
    total, weights = (
        np.zeros(block.shape[2]),
        (real / (real.sum() * len(block))).astype(block.dtype),
    )
    for series in block:
        steps = series[1:] - series[:-1]
        total += weights @ np.abs(steps, out=steps)
    return total


def _step_energies(block: Array, total: Array) -> None:
    for series, own in zip(block, total, strict=True):
        steps = series[1:] - series[:-1]
        own += np.einsum("tv,tv->t", steps, steps)


def _mixed(block: Array, columns: Array) -> Array:
    return np.asarray(columns.T @ block.reshape(-1, block.shape[2]))


def _gram_times(block: Array, total: Array, columns: Array) -> None:
    total += block.reshape(-1, block.shape[2]) @ _mixed(block, columns).T
