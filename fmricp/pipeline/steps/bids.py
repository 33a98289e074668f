"""The step that makes the folder a BIDS derivative."""

import os
from collections.abc import Iterable

from fmricp.pipeline.job import Job
from fmricp.pipeline.step import Step
from fmricp.results import names
from fmricp.results.record import StepRecord
from fmricp.results.tables import json_text
from fmricp.version import VERSION

# BIDS has no names yet for a group's statistics, so the validator is told to pass over them.
_IGNORED = (
    *("activation*", "atlas.npz", "cache", "changepoints*", "clusters*", "crosscheck*", "figure-*"),
    *("mask*", "quality*", "region*", "report*", "segments*", "study.json", "subjects*"),
    *(
        "summary*",
        "test*",
        "responses*",
        "state*",
        "subject_*",
        "subgroup*",
        "conditions*",
        "connectivity*",
    ),
)
_IGNORED_TEXT = "\n".join(_IGNORED) + "\n"


class Bids(Step):
    """Writes its two files, and leaves alone any that a user wrote or has added their names to.

    An earlier release's list of files to ignore is brought up to date, unless it was edited.
    """

    name, parents, reads_inputs = "bids", (), False

    def is_due(self, job: Job, planned: set[str]) -> bool:
        return bool(self._lacking(job))

    def run(self, job: Job, done: StepRecord) -> Iterable[str]:
        description = {
            "Name": "Change-points in a group's fMRI activity",
            "BIDSVersion": "1.10.0",
            "DatasetType": "derivative",
            "GeneratedBy": [{"Name": "fmricp", "Version": VERSION}],
        }
        texts = {names.DESCRIPTION: json_text(description), names.BIDSIGNORE: _IGNORED_TEXT}
        done.files |= job.folder.checksums(texts)
        for name in self._lacking(job):
            job.stage_for(self.name)(name).write_text(texts[name], "utf-8")
        return []

    def _lacking(self, job: Job) -> list[str]:
        folder, wanted = job.folder, (names.DESCRIPTION, names.BIDSIGNORE)
        absent = [name for name in wanted if not os.path.lexists(folder.path / name)]
        is_old = (
            folder.is_intact(names.BIDSIGNORE)
            and folder.find(names.BIDSIGNORE).read_text("utf-8") != _IGNORED_TEXT
        )
        return absent + ([names.BIDSIGNORE] if is_old else [])
