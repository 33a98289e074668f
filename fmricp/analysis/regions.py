"""Testing and segmenting each region with the multiscale method, under one set of sign flips."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from fmricp import progress
from fmricp.analysis.changes import in_stored_volumes
from fmricp.analysis.group_model import GroupModel
from fmricp.arrays import Array
from fmricp.compute.blocks import Blocks
from fmricp.compute.memory import Workload
from fmricp.compute.plan import choose_route
from fmricp.compute.routes import energies, make_products
from fmricp.compute.stores import BLOCK_BYTES, MemoryStore, Store
from fmricp.compute.threads import stop_if_abandoned
from fmricp.notes import Note, as_notes, note, unspelled
from fmricp.options import MethodOptions, SegmentOptions
from fmricp.stats import search
from fmricp.stats.design_checks import check_limits, design_notes
from fmricp.stats.maps.fdr import benjamini_hochberg
from fmricp.stats.multiscale.method import Multiscale
from fmricp.stats.outcomes import ChangePoints, RegionChangePoints
from fmricp.stats.products import subject_order
from fmricp.stats.regions import median_length, voxel_isc
from fmricp.stats.signflip import SignFlips, share_reaching
from fmricp.study.clock import Clock
from fmricp.study.regions.members import Regions

_MOST_IN_A_BATCH = 16


class _Fit(NamedTuple):
    statistic: float
    p_value: float
    found: ChangePoints


def by_region(
    blocks: Blocks,
    regions: Regions,
    group_model: GroupModel,
    clock: Clock,
    options: MethodOptions,
    limits: SegmentOptions,
    spare: float,
) -> RegionChangePoints:
    """Test every region, and segment those whose q-value is at most alpha.

    ``spare`` is the bytes of memory that the work may take.
    """
    isc, units = blocks.per_voxel("Correlating subjects", voxel_isc), group_model.blocks(blocks)
    design, timeline = group_model.design, blocks.store.timeline
    check_limits(clock.lengths, limits)
    order = subject_order(energies(units)) if design.is_comparison else None
    flips = SignFlips(design.n_subjects, options.flips, options.seed, order, quick=True)
    fitter = _Fitter(units.store, group_model, options, limits, flips, spare / blocks.jobs)
    # Segmenting is the slow part, so a doubtful region waits until its q-value is known.
    clear = max(options.alpha / 10, 1 / flips.count)
    fits, null = fitter.fit_all(blocks, "Testing regions", regions.voxels, clear)
    statistics, p_values = np.array([fit[:2] for fit in fits]).T
    q_values = benjamini_hochberg(p_values)
    if late := np.flatnonzero((q_values <= options.alpha) & (p_values > clear)).tolist():
        again, _ = fitter.fit_all(blocks, "Segmenting", [regions.voxels[at] for at in late], 1)
        for at, fit in zip(late, again, strict=True):
            fits[at] = fit
    none = ChangePoints._none(design.n_subjects)
    found = [
        fit.found if q <= options.alpha else none for fit, q in zip(fits, q_values, strict=True)
    ]
    general = design_notes(design, timeline.n_volumes, options)
    p_fwe = np.maximum(share_reaching(null, statistics), p_values)
    notes = [*regions.notes, *general, *_summed_up(found, regions.names, general)]
    if len(missed := np.flatnonzero((p_fwe <= options.alpha) & (q_values > options.alpha))):
        values = {"count": len(missed), "total": len(fits), "name": regions.names[missed[0]]}
        notes.append(note("regions-unsegmented", **values, smallest=1 / flips.count))
    return RegionChangePoints(
        labels=regions.labels,
        names=regions.names,
        voxels=regions.voxels,
        statistics=statistics,
        p_values=p_values,
        p_fwe=p_fwe,
        q_values=q_values,
        changepoints=tuple(in_stored_volumes(each, group_model, clock) for each in found),
        median_volumes=np.array([median_length(each.volumes, timeline) for each in found]),
        isc=np.array([isc[voxels].mean() for voxels in regions.voxels]),
        stability=np.array(
            [each.stability.mean() if len(each.volumes) else np.nan for each in found]
        ),
        p_states=np.array([each.p_states for each in found], float),
        comparison=group_model.direction,
        notes=as_notes(notes),
    )


@dataclass(frozen=True)
class _Fitter:
    """Analyses regions, a batch at a time in each process or worker."""

    store: Store
    group_model: GroupModel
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
        fits, largest, design = [], np.full(self.flips.count, -np.inf), self.group_model.design
        none = ChangePoints._none(design.n_subjects)
        with progress.hidden():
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


def _summed_up(
    found: list[ChangePoints], names: tuple[str, ...], general: list[Note]
) -> list[Note]:
    """One warning for each kind that any region has."""
    counts: Counter[str] = Counter()
    first: dict[str, tuple[str, str]] = {}
    for name, each in zip(names, found, strict=True):
        for own in as_notes(set(each.notes) - set(general)):
            counts[own.code] += 1
            first.setdefault(own.code, (name, unspelled(own)))
    return [
        note("regions", count=counts[code], total=len(found), name=name, example=example)
        for code, (name, example) in sorted(first.items())
    ]
