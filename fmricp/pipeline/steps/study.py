"""The study step: reading the inputs for the first time, and recording what they were."""

import os
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

from fmricp.notes import unless_related
from fmricp.pipeline.job import Job
from fmricp.pipeline.step import Settings, Step
from fmricp.results import names
from fmricp.results.maps import write_mask
from fmricp.results.record import Record, StepRecord, StudyRecord


class Study(Step):
    """Writes the mask. Its key stands for the inputs, in order and each in its role."""

    name, files, parents = "study", (names.RECORD,), ()

    def settings(self, job: Job) -> Settings:
        return {}  # they are in the record of the study

    def effective(self, settings: Settings, record: Record) -> Any:
        return record.study.options

    def made_from(self, settings: Settings, record: Record) -> Any:
        study, order = record.study, {path: at for at, path in enumerate(record.inputs)}
        roles = [
            [order.get(path) for path in each]
            for each in (study.subjects, study.masks, study.confounds)
        ]
        contents = [(each["size"], each["crc32"]) for each in record.inputs.values()]
        outcome = [
            study.names,
            study.people,
            study.runs,
            study.n_voxels,
            study.tr,
            study.start_time,
            study.starts,
        ]
        return [roles, contents, outcome, record.steps[self.name].version]

    def is_due(self, job: Job, planned: set[str]) -> bool:
        return job.is_new

    def check(self, job: Job) -> None:
        job.folder.check_free([names.MASK + job.reader.headers.layout.suffix])

    def run(self, job: Job, done: StepRecord) -> Iterable[str]:
        study = job.study
        write_mask(job.stage_for(self.name), study._space)
        return unless_related(study.notes)  # the design step knows whether to say that


def new_record(job: Job, is_same_recipe: bool) -> Record:
    """Read a new study and describe it. Earlier steps stay until their keys show them stale."""
    study = job.study
    recipe, headers, earlier = job.reader.recipe, job.reader.headers, job.folder.record
    series, masks, confounds = (
        list(map(os.path.abspath, each)) for each in (recipe.series, recipe.masks, recipe.confounds)
    )
    facts = StudyRecord(
        folder=os.path.abspath(job.folder.path),
        subjects=series,
        masks=masks,
        confounds=confounds,
        options=asdict(recipe.options),
        compared=recipe.apart,
        names=[each.name for each in job.rows],
        people=[{"files": list(each.files), "labels": each.labels} for each in job.rows],
        cleaning=headers.cleaning,
        kind=headers.layout.kind,
        unit=headers.layout.unit,
        suffix=headers.layout.suffix,
        n_volumes=job.clock.n_volumes,
        n_voxels=int(study.mask.sum()),
        n_places=study.mask.size,
        tr=job.clock.tr,
        start_time=job.clock.start,
        runs=dict(zip(job.clock.runs, job.clock.lengths, strict=True)),
        gaps=list(job.clock.gaps),
        missed=list(job.clock.missed),
        table=asdict(recipe.table) if recipe.table else None,
        labels=list(recipe.labels),
        starts=list(recipe.starts),
        right=list(map(os.path.abspath, recipe.right)),
        events=[os.path.abspath(path) if path else None for path in recipe.events],
        start=asdict(recipe.start.absolute()) if recipe.start else None,
    )
    record = Record(facts, job.reader.prints)
    if earlier:
        record.steps, record.edited = dict(earlier.steps), earlier.edited
        record.commands = earlier.commands if is_same_recipe or not job.request.inputs else []
    return record
