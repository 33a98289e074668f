"""A study's voxels, taken a block at a time."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, TypeAlias

import numpy as np

from fmricp.arrays import Array
from fmricp.compute.threads import in_threads, stop_if_abandoned
from fmricp.progress import track

BLOCK_BYTES = 32 * 2**20
_SMALL = 2**22  # studies of at most this many values are held in float64, since that is free

# Adds one (subjects, volumes, voxels) block's part to a float64 total: kernel(block, total),
# and then the block's columns of ``regions`` if there are any.
Kernel: TypeAlias = Callable[..., None]
# Gives (..., voxels) values for one block.
Mapper: TypeAlias = Callable[[Array], Array]


def working_dtype(shape: tuple[int, ...]) -> np.dtype[Any]:
    """The precision in which a study of this shape is multiplied."""
    return np.dtype(np.float64 if math.prod(shape) <= _SMALL else np.float32)


def block_width(shape: tuple[int, ...], itemsize: int, block_bytes: int = BLOCK_BYTES) -> int:
    """Voxels in a block of about ``block_bytes``."""
    return max(1, min(shape[2], block_bytes // (shape[0] * shape[1] * itemsize)))


@cache
def pair_indices(n_subjects: int) -> tuple[Array, Array]:
    """The two subjects of each pair."""
    first, second = np.triu_indices(n_subjects, 1)
    return first, second


class Store(ABC):
    """Centred series, (subjects, volumes, voxels), of which the voxels in ``keep`` are used."""

    def __init__(self, shape: tuple[int, ...], dtype: np.dtype[Any], width: int) -> None:
        self.shape, self.dtype, self.width = shape, dtype, width
        self.keep = np.ones(shape[2], bool)

    @abstractmethod
    def _read(self, span: slice) -> Array:
        """One block, which the caller must not modify."""

    def spans(self) -> list[slice]:
        """The stored voxels of each block."""
        starts = range(0, self.shape[2], self.width)
        return [slice(start, min(start + self.width, self.shape[2])) for start in starts]

    def block(self, span: slice, weights: Array | None = None) -> Array:
        """The voxels in use in one block, times their weights if any."""
        block, keep = self._read(span), self.keep[span]
        if copied := not keep.all():
            block = block.compress(keep, axis=2)
        if weights is not None:
            own = weights[self.used(span)].astype(self.dtype)
            block = np.multiply(block, own, out=block if copied else None)
        return block

    def used(self, span: slice) -> slice:
        """Where a block's voxels lie among those in use."""
        first = np.count_nonzero(self.keep[: span.start])
        return slice(first, first + np.count_nonzero(self.keep[span]))


def add_blocks(
    store: Store,
    spans: Sequence[slice],
    kernel: Kernel,
    shape: tuple[int, ...],
    weights: Array | None,
    regions: Array | None,
    advance: Callable[[], None] = lambda: None,
) -> Array:
    """The kernel's total over some blocks. The same on a thread and on a Dask worker."""
    total = np.zeros(shape)
    for span in spans:
        stop_if_abandoned()
        own = () if regions is None else (regions[:, store.used(span)],)
        kernel(store.block(span, weights), total, *own)
        advance()
    return total


class Blocks:
    """Runs work over a store's blocks on this machine's cores."""

    def __init__(self, store: Store, jobs: int) -> None:
        self.store, self.jobs = store, jobs
        self.n_subjects, self.n_volumes = store.shape[:2]
        self.n_voxels = int(store.keep.sum())
        self._spans = [span for span in store.spans() if store.keep[span].any()]

    def total(
        self,
        label: str,
        kernel: Kernel,
        shape: tuple[int, ...],
        weights: Array | None = None,
        one_product: bool = False,
        regions: Array | None = None,
    ) -> Array:
        """Add a kernel up over all voxels.

        A kernel that is ``one_product`` leaves the cores to BLAS and needs a single total.
        Others get a thread each, with a fixed share of the blocks so that rounding repeats.
        """
        jobs = 1 if one_product else min(self.jobs, len(self._spans))
        with track(label, len(self._spans)) as advance:

            def share(job: int) -> Array:
                spans = self._spans[job::jobs]
                return add_blocks(self.store, spans, kernel, shape, weights, regions, advance)

            first, *others = in_threads(share, range(jobs), jobs)
        for part in others:
            first += part
        return first

    def per_voxel(self, label: str, mapper: Mapper) -> Array:
        """A mapper's values for all voxels, (..., voxels)."""
        with track(label, len(self._spans)) as advance:

            def one(span: slice) -> Array:
                values = mapper(self.store.block(span))
                advance()
                return values

            return np.concatenate(in_threads(one, self._spans, self.jobs), axis=-1)
