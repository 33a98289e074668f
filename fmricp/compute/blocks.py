"""Work over a study's voxels, a block at a time, on this machine's cores."""

import copy
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, Self, TypeAlias

import numpy as np

from fmricp.arrays import Array
from fmricp.compute.stores import Store
from fmricp.compute.threads import in_threads, stop_if_abandoned
from fmricp.progress import track

# Adds one (subjects, volumes, voxels) block's part to a float64 total: kernel(block, total),
# and then the block's columns of ``regions`` if there are any.
Kernel: TypeAlias = Callable[..., None]
# Gives (..., voxels) values for one block.
Mapper: TypeAlias = Callable[[Array], Array]


def add_blocks(
    store: Store,
    spans: Sequence[slice],
    kernel: Kernel,
    shape: tuple[int, ...],
    regions: Array | None,
    advance: Callable[[], None] = lambda: None,
) -> Array:
    """The kernel's total over some blocks. The same on a thread and on a Dask worker."""
    total = np.zeros(shape)
    for span in spans:
        stop_if_abandoned()
        own = () if regions is None else (regions[:, store.used(span)],)
        kernel(store.block(span), total, *own)
        advance()
    return total


class Blocks:
    """A store, and the threads that work on it. `cluster.DaskBlocks` has workers instead."""

    is_remote = False

    def __init__(self, store: Store, jobs: int) -> None:
        self.store, self.jobs = store, jobs

    def over(self, store: Store) -> Self:
        """The same threads or workers, for another store."""
        other = copy.copy(self)
        other.store = store
        return other

    def has_room_for(self, n_bytes: int) -> bool:
        """Whether each task may hold this much. Threads share one copy, which was planned for."""
        return True

    def total(
        self,
        label: str,
        kernel: Kernel,
        shape: tuple[int, ...],
        one_product: bool = False,
        regions: Array | None = None,
    ) -> Array:
        """Add a kernel up over all voxels.

        A kernel that is ``one_product`` leaves the cores to BLAS and needs a single total.
        Others get a thread each, with a fixed share of the blocks so that rounding repeats.
        """
        spans = self.store.spans()
        jobs = 1 if one_product else min(self.jobs, len(spans))
        with track(label, len(spans)) as advance:

            def share(job: int) -> Array:
                return add_blocks(self.store, spans[job::jobs], kernel, shape, regions, advance)

            first, *others = in_threads(share, range(jobs), jobs)
        for part in others:
            first += part
        return first

    def per_voxel(self, label: str, mapper: Mapper) -> Array:
        """A mapper's values for all voxels, (..., voxels)."""
        parts = self.each(label, partial(_mapped, self.store, mapper), self.store.spans())
        return np.concatenate(list(parts), axis=-1)

    def each(self, label: str, task: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
        """The task's result for each item, in order. Only a few results are held at once."""
        with track(label, len(items)) as advance:
            for first in range(0, len(items), wave := 4 * self.jobs):
                for result in in_threads(task, items[first : first + wave], self.jobs):
                    advance()
                    yield result


def _mapped(store: Store, mapper: Mapper, span: slice) -> Array:
    return mapper(store.block(span))
