"""``study.json``: which study a folder holds, what was done to it, and which files are ours."""

import json
import os
import platform
from dataclasses import asdict, dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any

from fmricp.errors import InputError
from fmricp.inputs.people import Subject
from fmricp.options import StudyOptions
from fmricp.results.migrations import MIGRATIONS
from fmricp.results.tables import json_text
from fmricp.study.clock import Clock
from fmricp.version import VERSION

FORMAT_VERSION = 4


@dataclass
class StepRecord:
    """The record of one step: its settings, its results and its files.

    Attributes
    ----------
    settings
        The options that it was given.
    version, origin
        The fmricp that did it, and the command as it was typed.
    key
        A hash of all that its results depend on.
    result
        The little that later steps and the methods paragraph need to know of what came out.
    files
        Each one's CRC-32.
    """

    settings: dict[str, Any]
    version: str
    origin: str
    key: str = ""
    result: dict[str, Any] = field(default_factory=dict)
    files: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)  # see `fmricp.notes`


@dataclass
class StudyRecord:
    """What the study was made from, by absolute path, and what it turned out to be.

    ``subjects`` has every file. ``names`` and ``people`` have an entry for each row of the study,
    which may be several runs: the indices of its ``files``, and the ``labels`` in their names.
    """

    folder: str
    subjects: list[str]
    masks: list[str]
    confounds: list[str]
    options: dict[str, Any]
    compared: str | None
    names: list[str]
    people: list[dict[str, Any]]
    cleaning: list[str]
    kind: str
    unit: str
    suffix: str
    n_volumes: int
    n_voxels: int
    n_places: int  # in the whole grid, surface or table
    tr: float | None
    start_time: float
    runs: dict[str, int]  # the volumes analysed in each
    gaps: list[int] = field(default_factory=list)  # see `Clock`
    # For each file, as in a `Recipe`. Folders before format 3 have none.
    labels: list[dict[str, str]] = field(default_factory=list)
    starts: list[float] = field(default_factory=list)
    events: list[str | None] = field(default_factory=list)
    start: dict[str, Any] | None = None
    right: list[str] = field(default_factory=list)
    # Folders before format 4 have neither.
    missed: list[int] = field(default_factory=list)  # see `Clock`
    table: dict[str, Any] | None = None  # see `Recipe`

    @property
    def study_options(self) -> StudyOptions:
        """How the files were masked, timed and cleaned."""
        return StudyOptions(**self.options)

    @property
    def clock(self) -> Clock:
        """The time axis."""
        lengths, dropped = tuple(self.runs.values()), self.options["drop_first"]
        runs, gaps, missed = tuple(self.runs), tuple(self.gaps), tuple(self.missed)
        return Clock(lengths, dropped, self.tr, self.start_time, runs, gaps, missed)

    @property
    def rows(self) -> list[Subject]:
        """Who each row of the study is."""
        people = zip(self.names, self.people, strict=True)
        return [Subject(name, tuple(each["files"]), each["labels"]) for name, each in people]


@dataclass
class Record:
    """All that a results folder knows.

    ``inputs`` has each file's fingerprint, and ``options`` the ones that were last used. ``edited``
    names results that went out of date, but were kept because someone had changed them.
    """

    study: StudyRecord
    inputs: dict[str, dict[str, Any]]
    options: dict[str, dict[str, Any]] = field(default_factory=dict)
    steps: dict[str, StepRecord] = field(default_factory=dict)
    edited: list[str] = field(default_factory=list)
    commands: list[dict[str, Any]] = field(default_factory=list)
    versions: dict[str, str] = field(default_factory=dict)

    @property
    def files(self) -> dict[str, str]:
        """The CRC-32 of every result."""
        return {name: crc for step in self.steps.values() for name, crc in step.files.items()}

    @property
    def warnings(self) -> list[str]:
        """Those of every step."""
        return list(dict.fromkeys(note for step in self.steps.values() for note in step.warnings))

    @property
    def remarks(self) -> list[str]:
        """Every step's messages that are only for information."""
        return list(dict.fromkeys(note for step in self.steps.values() for note in step.remarks))

    def log(self, command: str, **more: Any) -> None:
        """Note a command as it was typed, and the software that ran it."""
        packages = ("numpy", "scipy", "nibabel", "nilearn")
        self.versions = {"fmricp": VERSION, "python": platform.python_version()}
        self.versions |= {package: metadata.version(package) for package in packages}
        self.commands.append({"command": command, "in": os.getcwd(), "fmricp": VERSION, **more})

    def text(self) -> str:
        """The file's contents."""
        return json_text(
            {"format_version": FORMAT_VERSION, **asdict(self), "warnings": self.warnings}
        )


def read_record(path: Path) -> Record:
    """The record in today's format, or a refusal that says whose file this is."""
    try:
        raw = json.loads(path.read_bytes())
        if (version := raw["format_version"]) <= FORMAT_VERSION:
            for older in range(version, FORMAT_VERSION):
                MIGRATIONS[older](raw)
            return _parsed(raw)
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError(
            f"{path}: damaged, or not written by fmricp, so the folder is left as it is. "
            "Analyse the inputs into another folder."
        ) from None
    raise InputError(
        f"{path}: has format_version {version}, and fmricp {VERSION} reads up to "
        f"{FORMAT_VERSION}. Upgrade fmricp, or analyse the inputs into another folder."
    )


def _parsed(raw: dict[str, Any]) -> Record:
    record = Record(
        study=StudyRecord(**raw["study"]),
        inputs={
            name: {k: own[k] for k in ("size", "crc32", "stat")}
            for name, own in raw["inputs"].items()
        },
        options={group: dict(values) for group, values in raw["options"].items()},
        steps={name: StepRecord(**step) for name, step in raw["steps"].items()},
        edited=list(raw["edited"]),
        commands=list(raw["commands"]),
        versions=dict(raw["versions"]),
    )
    study, is_whole = record.study, {"study", "design"} <= set(record.steps)
    is_whole &= (
        bool(study.study_options and study.rows) and study.clock.n_volumes == study.n_volumes
    )
    if not is_whole or not all(map(is_plain_name, (*record.files, *record.edited))):
        raise ValueError
    return record


def is_plain_name(name: str) -> bool:
    """Whether a recorded name stays inside the folder."""
    return name == os.path.basename(name) and name not in ("", ".", "..")
