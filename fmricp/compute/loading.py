"""Reading every subject into a store."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from fmricp.arrays import Array
from fmricp.compute.blocks import Store, block_width
from fmricp.compute.engine import Engine
from fmricp.compute.memory import MemoryStore
from fmricp.compute.plan import Plan, Work
from fmricp.compute.resources import available_cores, available_memory
from fmricp.errors import InputError, raise_together, size_text
from fmricp.study.loaded import Study
from fmricp.study.quality import review
from fmricp.study.recipe import Recipe
from fmricp.study.source import Source
from fmricp.study.spaces import Space
from fmricp.study.streams import Prints
from fmricp.study.subject import Reading, Summary, read_subject
from fmricp.study.survey import Survey, find_mask, survey


@dataclass(frozen=True, eq=False)
class Loaded:
    """``baseline`` is (subjects, voxels in use), for the subjects that it was asked for."""

    store: Store
    space: Space
    baseline: Array
    prints: Prints
    notes: list[str]


def load(
    found: Survey, mask: Array, engine: Engine, work: Work, plan: Plan, baselines: int
) -> Loaded:
    """Read each file once. Every damaged one is reported, together."""
    store = engine.store(work, plan)
    how = Reading(found.layout, mask, found.options, found.tr)
    items = list(zip(range(work.shape[0]), found.sources, found.confounds, strict=True))
    read = partial(_read_one, store=store, how=how, baselines=baselines)
    summaries = engine.each("Reading subjects", read, items, plan.readers)
    raise_together(each for each in summaries if isinstance(each, str))
    store.keep, notes = review(found, summaries, work.shape[2])
    used = mask.copy()
    used[mask] = store.keep
    baseline = np.array([each.baseline[store.keep] for each in summaries[:baselines]])
    prints = {path: print_ for each in summaries for path, print_ in each.prints.items()}
    return Loaded(store, Space(found.layout, used), baseline, prints | found.prints, notes)


def _read_one(
    item: tuple[int, Source, Array | None], store: Any, how: Reading, baselines: int
) -> Summary | str:
    index, source, confounds = item
    in_place = isinstance(store, MemoryStore)
    series = store.data[index] if in_place else np.empty(store.shape[1:], store.dtype)
    try:
        summary = read_subject(source, confounds, how, series, index < baselines)
    except InputError as error:
        return str(error)
    if not in_place:
        store.put(index, series)
    return summary


def load_in_memory(recipe: Recipe) -> Study:
    """The whole study as one array."""
    found, cores = survey(recipe), available_cores()
    with Engine(cores) as engine:
        mask, mask_notes = find_mask(found, engine.each)
        work = Work((len(found.sources), found.n_volumes, int(mask.sum())))
        if work.data_bytes > (free := available_memory()):
            raise InputError(
                f"The study takes {size_text(work.data_bytes)}, and {size_text(free)} of memory is "
                "free. The command line can keep it on disk."
            )
        plan = Plan(True, False, cores, cores, block_width(work.shape, work.itemsize))
        loaded = load(found, mask, engine, work, plan, baselines=work.shape[0])
    return Study(
        data=_compacted(loaded.store),
        baseline=loaded.baseline,
        mask=loaded.space.mask,
        subjects=tuple(source.name for source in found.sources),
        tr=found.tr,
        first_volume=found.options.drop_first,
        notes=tuple(dict.fromkeys([*found.notes, *mask_notes, *loaded.notes])),
        _space=loaded.space,
    )


def _compacted(store: Any) -> Array:
    """The voxels in use, moved to the front of the same memory."""
    data, keep = store.data, store.keep
    if keep.all():
        return np.asarray(data)
    shape = (*data.shape[:2], int(keep.sum()))
    packed = data.reshape(-1)[: np.prod(shape)].reshape(shape)
    for subject, series in enumerate(data):
        packed[subject] = series[:, keep]
    return np.asarray(packed)
