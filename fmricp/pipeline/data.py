"""A study's voxels and inner products, each made at most once and only if asked for."""

import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import asdict, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fmricp.arrays import Array
from fmricp.compute.blocks import Blocks
from fmricp.compute.choose import make_products
from fmricp.compute.engine import Engine
from fmricp.compute.gram import GramProducts
from fmricp.compute.passes import PassProducts
from fmricp.compute.plan import MB, PROGRAM, Plan, Work, choose_plan
from fmricp.compute.resources import available_cores, available_memory
from fmricp.compute.threads import blas_threads
from fmricp.errors import InputError, UsageError, raise_together
from fmricp.pipeline.identity import changed_input
from fmricp.results import names
from fmricp.results.cache import Cache
from fmricp.results.record import Facts, Record
from fmricp.stats.products import Products
from fmricp.study.recipe import Recipe

if TYPE_CHECKING:
    from fmricp.compute.loading import Loaded
    from fmricp.study.survey import Survey

_FOR_THE_MEAN_IMAGE = 20  # subjects
# What these take to import, beyond the program itself.
_NILEARN, _SCIPY_FILTERS = 130 * MB, 50 * MB


class Data(ExitStack):
    """``work`` says what will be asked, though its shape is not known yet."""

    def __init__(
        self,
        recipe: Recipe,
        found: "Survey | None",
        work: Work,
        folder: Path,
        given: dict[str, Any],
    ) -> None:
        super().__init__()
        self._recipe, self._found, self._work = recipe, found, work
        self._folder, self._given = folder, given
        self.cores = given.get("jobs") or available_cores()
        self.cap = given.get("mem") or int(0.9 * available_memory())
        self.record: Record | None = None
        self._to_cache: dict[str, dict[str, Array]] = {}
        self.enter_context(blas_threads(self.cores))
        if "workers" in given and given.get("scheduler") != "slurm":
            raise UsageError("--workers goes with --scheduler slurm.")
        work_dir = given.get("work_dir")
        if work_dir and not (work_dir.is_dir() and os.access(work_dir, os.W_OK)):
            raise InputError(f"{work_dir}: --work-dir must be a folder that can be written to.")

    @cached_property
    def survey(self) -> "Survey":
        from fmricp.study.survey import survey

        if self._found and "scheduler" not in self._given:
            return self._found
        # Workers start in other folders, so they need absolute paths.
        subjects = tuple(Path(os.path.abspath(path)) for path in self._recipe.subjects)
        return survey(replace(self._recipe, subjects=subjects))

    @cached_property
    def _engine(self) -> Engine:
        work_dir = self._given.get("work_dir")
        if "scheduler" not in self._given:
            return self.enter_context(Engine(self.cores, work_dir))
        from fmricp.compute.cluster import DaskEngine

        # A temporary folder is each machine's own; the results folder is more likely shared.
        if work_dir is None:
            (work_dir := self._folder / names.CACHE).mkdir(exist_ok=True)
        scheduler, workers = self._given["scheduler"], self._given.get("workers")
        return self.enter_context(DaskEngine(self.cores, work_dir, scheduler, workers))

    @cached_property
    def _read(self) -> tuple["Loaded", Plan, list[str]]:
        from fmricp.compute.loading import load
        from fmricp.study.survey import find_mask

        found = self.survey
        self._plan(found, 1)  # what no mask could make possible is refused before one is computed
        mask, mask_notes = find_mask(found, self._engine.each)
        work, plan = self._plan(found, int(mask.sum()))
        loaded = load(found, mask, self._engine, work, plan, _FOR_THE_MEAN_IMAGE)
        if self.record:
            self._check_as_recorded(self.record, loaded)
        return loaded, plan, [*found.notes, *mask_notes, *loaded.notes]

    @property
    def loaded(self) -> "Loaded":
        return self._read[0]

    @property
    def plan(self) -> Plan:
        return self._read[1]

    @cached_property
    def blocks(self) -> Blocks:
        return self._engine.blocks(self.loaded.store, self.plan)

    def start_record(self) -> tuple[Record, list[str]]:
        """Read a new study, and describe it. Also returns the warnings."""
        loaded, _, notes = self._read
        found, recipe = self.survey, self._recipe
        subjects, masks, confounds = (
            [os.path.abspath(path) for path in each]
            for each in (recipe.subjects, recipe.masks, recipe.confounds)
        )
        facts = Facts(
            folder=os.path.abspath(self._folder),
            subjects=subjects,
            masks=masks,
            confounds=confounds,
            options=asdict(recipe.options),
            names=[str(path) for path in recipe.subjects],
            cleaning=found.cleaning,
            kind=found.layout.kind,
            unit=found.layout.unit,
            suffix=found.layout.suffix,
            n_volumes=found.n_volumes,
            n_voxels=int(loaded.space.mask.sum()),
            n_places=loaded.space.mask.size,
            tr=found.tr,
            start_time=found.start_time,
        )
        self.record = Record(facts, loaded.prints)
        return self.record, notes

    @cached_property
    def products(self) -> Products:
        """From the cache if it has them. A cached test alone leaves the images unread."""
        assert self.record and self._work.method
        cache, method = Cache(self._folder, self.record), self._work.method.method
        study = self.record.study
        shape = (len(study.names), study.n_volumes, study.n_voxels)
        choose_plan(replace(self._work, shape=shape), self.cores, self.cap, remote=True)
        room = (self.cap - PROGRAM) // 3
        if "_read" not in vars(self) and (gram := cache.load(f"gram-{method}", room)):
            return GramProducts(**gram)
        return _Remembering(
            self, shape, cache.load("splits", room) if method == "zhong-li" else None
        )

    @cached_property
    def computed(self) -> Products:
        """From the voxels."""
        method = self._work.method.method if self._work.method else "zhong-li"
        products = make_products(self.blocks, method, self.plan.use_gram)
        if isinstance(products, GramProducts):
            self.keep(f"gram-{method}", vars(products))
        return products

    def similarity(self) -> Array:
        """(volumes, volumes): the mean product between subjects, from work already done if any."""
        if isinstance(cached := vars(self).get("products"), GramProducts):
            return np.asarray(cached.similarity()[0])
        return np.asarray((vars(self).get("computed") or PassProducts(self.blocks)).similarity()[0])

    def keep(self, name: str, arrays: dict[str, Array]) -> None:
        """Note arrays for the cache, which is written once the results are safe."""
        self._to_cache[name] = arrays

    def save_cache(self, fresh: bool) -> None:
        assert self.record
        cache = Cache(self._folder, self.record)
        if fresh:
            cache.clear()
        for name, arrays in self._to_cache.items():
            cache.save(name, arrays)

    def _plan(self, found: "Survey", n_voxels: int) -> tuple[Work, Plan]:
        options, remote = found.options, "scheduler" in self._given
        is_volume = found.layout.kind == "volume"
        program = PROGRAM + _NILEARN * (is_volume and not found.mask_sources) + 60 * MB * remote
        program += _SCIPY_FILTERS * bool(options.smooth or options.high_pass)
        held = max(source.held for source in found.sources) * (12 if options.smooth else 2)
        shape = (len(found.sources), found.n_volumes, n_voxels)
        work = replace(self._work, shape=shape, held=held, program=program)
        return work, choose_plan(work, self.cores, self.cap, remote)

    def _check_as_recorded(self, record: Record, loaded: "Loaded") -> None:
        recorded = {path: each["crc32"] for path, each in record.inputs.items()}
        raise_together(
            changed_input(path)
            for path, each in loaded.prints.items()
            if recorded.get(path) != each["crc32"]
        )
        if int(loaded.space.mask.sum()) != record.study.n_voxels:
            raise InputError(changed_input("The computed mask"))


class _Remembering:
    """Products whose first request, Zhong and Li's test of the whole run, may be in the cache."""

    def __init__(self, data: Data, shape: tuple[int, ...], whole: dict[str, Array] | None) -> None:
        self._data, self._whole = data, whole
        self.n_subjects, self.n_volumes = shape[:2]

    def splits(self, stretches: Sequence[tuple[int, int]]) -> Array:
        if list(stretches) != [(0, self.n_volumes)]:
            return self._data.computed.splits(stretches)
        if self._whole is None:
            self._whole = {"splits": self._data.computed.splits(stretches)}
            self._data.keep("splits", self._whole)
        return self._whole["splits"]

    def contrasts(self, positions: Array, weights: Array) -> Array:
        return self._data.computed.contrasts(positions, weights)

    def similarity(self) -> Array:
        return self._data.computed.similarity()
