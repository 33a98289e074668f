"""A command's access to the study's numbers: read once, if at all, and within the limits."""

import os
import shutil
import sys
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from fmricp.analysis.analysis import Loaded
from fmricp.arrays import Array
from fmricp.compute.disk_stores import blocks_prefix
from fmricp.compute.engine import Engine
from fmricp.compute.loading import load
from fmricp.compute.memory import MB, PROGRAM, Workload
from fmricp.compute.plan import Plan, choose_plan
from fmricp.compute.resources import available_cores, available_memory
from fmricp.errors import InputError, raise_together
from fmricp.formats.streams import Fingerprints
from fmricp.inputs.recipe import Recipe
from fmricp.options import Resources
from fmricp.pipeline.same_study import changed_input
from fmricp.results import names
from fmricp.results.record import Record
from fmricp.study.headers import Headers, read_headers
from fmricp.study.masks import find_mask
from fmricp.study.study import Study
from fmricp.wording import option

# What these take to import, beyond the program itself.
_NILEARN, _SCIPY_FILTERS, _DASK, _PANDAS = 130 * MB, 50 * MB, 60 * MB, 50 * MB


class Reader(ExitStack):
    """Reads a ``recipe`` when its numbers are first needed, and checks them against any ``record``.

    Before that, `work` must say what will be asked of them. Its shape is filled in here.
    """

    def __init__(
        self,
        recipe: Recipe,
        headers: Headers | None,
        record: Record | None,
        folder: Path,
        resources: Resources,
    ) -> None:
        super().__init__()
        self.recipe, self._headers, self._record = recipe, headers, record
        self._folder, self._resources = folder, resources
        self.cores = resources.jobs or available_cores()
        #: The bytes that the command may hold.
        self.cap = resources.mem or int(0.9 * available_memory(self.cores))
        self.work = Workload((1, 1, 1))
        self.prints: Fingerprints = {}
        self._work_dir = work_dir = Path(resources.work_dir) if resources.work_dir else None
        if work_dir and not (work_dir.is_dir() and os.access(work_dir, os.W_OK)):
            raise InputError(
                f"{work_dir}: {option('work_dir')} must be a folder that can be written to."
            )

    def remove_leftovers(self) -> None:
        """Remove the blocks that a killed job left. The caller must hold the folder's lock."""
        folder, work_dir = self._folder, self._work_dir
        left = [*(folder / names.CACHE).glob("blocks-*/")]
        for path in left + (list(work_dir.glob(f"{blocks_prefix(folder)}*")) if work_dir else []):
            shutil.rmtree(path, ignore_errors=True)

    @cached_property
    def headers(self) -> Headers:
        """All that is known before the data is read."""
        return self._headers or read_headers(self.recipe)

    @cached_property
    def mask(self) -> Array:
        """Which places will be read."""
        return find_mask(self.headers, Engine(self.cores).each)

    def read(self) -> Loaded:
        """Read the study, and take its files' fingerprints as `prints`."""
        headers, mask = self.headers, self.mask
        work, plan = self.plan(int(mask.sum()))
        if self._resources.scheduler:
            # Workers start in other folders, so they need absolute paths.
            series = tuple(Path(os.path.abspath(path)) for path in self.recipe.series)
            headers = replace(
                headers, sources=read_headers(replace(self.recipe, series=series)).sources
            )
        engine = self._engine()
        study, self.prints = load(headers, mask, engine, work, plan)
        if self._record:
            _check_as_recorded(self._record, study, self.prints)
        store: Any = study.data
        return Loaded(engine.blocks(store, plan), study, plan.spare, plan.route)

    def _engine(self) -> Engine:
        work_dir = self._work_dir
        if not self._resources.scheduler:
            return self.enter_context(Engine(self.cores, work_dir))
        from fmricp.compute.cluster import DaskEngine

        # A temporary folder is each machine's own; the results folder is more likely shared.
        if work_dir is None:
            (work_dir := self._folder / names.CACHE).mkdir(exist_ok=True)
        scheduler, workers = self._resources.scheduler, self._resources.workers
        return self.enter_context(
            DaskEngine(self.cores, work_dir, scheduler, workers, self._folder)
        )

    def plan(self, n_voxels: int) -> tuple[Workload, Plan]:
        """The work for a mask of this size, and how to do it within the cap."""
        headers, remote = self.headers, bool(self._resources.scheduler)
        options, is_volume = headers.options, headers.layout.unit == "voxel"
        imported = [
            (_NILEARN, is_volume and not headers.masks),
            (_DASK, remote),
            (_SCIPY_FILTERS, options.smooth or options.high_pass),
            (_PANDAS, not is_volume and "pandas" in sys.modules),
        ]
        program = PROGRAM + sum(size for size, is_used in imported if is_used)
        held = max(source.held for source in headers.sources) * (12 if options.smooth else 2)
        size = headers.layout.shape[0] if headers.layout.kind == "table" else n_voxels
        shape = (len(headers.subjects), headers.clock.n_volumes, size)
        work = replace(self.work, shape=shape, held=held, program=program)
        return work, choose_plan(work, self.cores, self.cap, remote)


def _check_as_recorded(record: Record, study: Study, prints: Fingerprints) -> None:
    recorded = {path: each["crc32"] for path, each in record.inputs.items()}
    raise_together(
        changed_input(path) for path, each in prints.items() if recorded.get(path) != each["crc32"]
    )
    facts, shape = record.study, (*study.data.shape[:2], int(study.mask.sum()))
    if shape != (len(facts.names), facts.n_volumes, facts.n_voxels):
        raise InputError(changed_input("The computed mask, or the number of volumes"))
