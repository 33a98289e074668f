"""Work on regions that may overlap and may number thousands, a batch of them at a time."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fmricp import progress
from fmricp.arrays import Array
from fmricp.compute import costs
from fmricp.compute.blocks import Blocks
from fmricp.compute.memory import Workload
from fmricp.compute.plan import choose_route
from fmricp.compute.routes import make_products
from fmricp.compute.stores import BLOCK_BYTES, MemoryStore, Store
from fmricp.compute.threads import stop_if_abandoned
from fmricp.options import MethodOptions, SegmentOptions
from fmricp.stats import search
from fmricp.stats.design import Design
from fmricp.stats.method import Segmentation, no_changes
from fmricp.stats.multiscale.method import Multiscale
from fmricp.stats.signflip import SignFlips

_MOST_IN_A_BATCH = 16


class _Fit(NamedTuple):
    statistic: float
    p_value: float
    found: Segmentation


@dataclass(frozen=True)
class Fitter:
    """Analyses regions, a batch at a time in each process or worker."""

    store: Store
    design: Design
    options: MethodOptions
    limits: SegmentOptions
    flips: SignFlips
    spare: float

    def fit_all(
        self, blocks: Blocks, label: str, members: Sequence[Array], level: float
    ) -> tuple[list[_Fit], Array]:
        """Each region's result, and the best score of any under each sign pattern.

        A region is segmented if its p-value is at most ``level``.
        """
        fits, null = list[_Fit](), np.full(self.flips.count, -np.inf)
        batches = list(_batches(members, self.store, blocks.jobs))
        for some, largest in blocks.each_batch(label, partial(self._fit_batch, level), batches):
            fits += some
            np.maximum(null, largest, out=null)
        return fits, null

    def _fit_batch(self, level: float, batch: list[Array]) -> tuple[list[_Fit], Array]:
        fits, largest, design = [], np.full(self.flips.count, -np.inf), self.design
        none = no_changes(design.n_subjects)
        with progress.showing(False):
            for store in self._stores(batch):
                stop_if_abandoned()
                shape = store.shape[0], store.shape[1], store.n_voxels
                work = Workload(shape, self.options, True, design=design)
                route = choose_route(work, 1, min(store.width, store.n_voxels), self.spare)
                products = make_products(Blocks(store, 1), "multiscale", route, design)
                method = Multiscale(products, self.options, self.flips)
                result = method.test()
                found = search.segment(method, self.limits) if result.p_value <= level else none
                fits.append(_Fit(result.statistic, result.p_value, found))
                np.maximum(largest, method.scan.null, out=largest)
        return fits, largest

    def _stores(self, batch: list[Array]) -> Iterator[Store]:
        union = np.unique(np.concatenate(batch))
        if len(union) > _room(self.store):
            yield from map(self.store.restricted, batch)
            return
        gathered = self.store.restricted(union).gathered()
        for voxels in batch:
            store = MemoryStore(gathered.take(np.searchsorted(union, voxels), axis=2), len(voxels))
            store.timeline = self.store.timeline
            yield store


def _room(store: Store) -> int:
    """The voxels that are gathered at once."""
    return 2 * BLOCK_BYTES // (store.shape[0] * store.shape[1] * store.dtype.itemsize)


def _batches(members: Sequence[Array], store: Store, jobs: int) -> Iterator[list[Array]]:
    most = min(_MOST_IN_A_BATCH, math.ceil(len(members) / (16 * jobs)))
    batch: list[Array] = []
    for voxels in members:
        if batch and (len(batch) == most or sum(map(len, batch)) + len(voxels) > _room(store)):
            yield batch
            batch = []
        batch.append(voxels)
    yield batch


def region_means(
    blocks: Blocks,
    label: str,
    mapper: Callable[[Array], Array],
    n_values: int,
    regions: Sequence[Array],
) -> Iterator[Array]:
    """(regions, values), some regions at a time. ``mapper`` gives a block's (values, voxels).

    Each region is a list of voxels. A pass reads only the voxels of its own regions.
    """
    from scipy.sparse import csc_array

    at_once = max(1, costs.WORKING_VALUES // n_values)
    for first in range(0, len(regions), at_once):
        some = regions[first : first + at_once]
        sizes = np.array([len(each) for each in some])
        used, columns = np.unique(np.concatenate(some), return_inverse=True)
        rows = np.repeat(np.arange(len(some)), sizes)
        shares = csc_array((1 / sizes[rows], (rows, columns)), shape=(len(some), len(used)))
        yield blocks.over(blocks.store.restricted(used)).total(
            label, partial(_add, mapper=mapper), (len(some), n_values), regions=shares
        )


def _add(block: Array, total: Array, shares: Any, mapper: Callable[[Array], Array]) -> None:
    values, step = mapper(block), max(1, costs.CACHED_VALUES // max(shares.shape))
    for first in range(0, len(values), step):  # scipy copies each piece, in double precision
        total[:, first : first + step] += shares @ values[first : first + step].T
