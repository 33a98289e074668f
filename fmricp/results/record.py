"""``study.json``: which study a folder holds, what was done to it, and which files are ours."""

import json
import os
import platform
from dataclasses import asdict, dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any

from fmricp.errors import InputError
from fmricp.results.tables import json_text
from fmricp.version import VERSION

FORMAT_VERSION = 1
STEPS = ("study", "test", "segment", "activation", "report")


@dataclass
class Step:
    """``files`` gives each one's CRC-32."""

    settings: dict[str, Any] = field(default_factory=dict)
    files: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


@dataclass
class Facts:
    """What the study was made from, by absolute path, and what it turned out to be."""

    folder: str
    subjects: list[str]
    masks: list[str]
    confounds: list[str]
    options: dict[str, Any]
    names: list[str]
    cleaning: list[str]
    kind: str
    unit: str
    suffix: str
    n_volumes: int
    n_voxels: int
    n_places: int  # in the whole grid, surface or table
    tr: float | None
    start_time: float

    @property
    def first_volume(self) -> int:
        return int(self.options["drop_first"])

    def onset(self, volume: float) -> float | None:
        """Seconds, or None when the TR is unknown."""
        return None if self.tr is None else volume * self.tr + self.start_time


@dataclass
class Record:
    """``inputs`` has each file's fingerprint, and ``options`` the ones that were last used."""

    study: Facts
    inputs: dict[str, dict[str, Any]]
    options: dict[str, dict[str, Any]] = field(default_factory=dict)
    steps: dict[str, Step] = field(default_factory=dict)
    commands: list[dict[str, str]] = field(default_factory=list)
    versions: dict[str, str] = field(default_factory=dict)

    @property
    def files(self) -> dict[str, str]:
        return {name: crc for step in self.steps.values() for name, crc in step.files.items()}

    @property
    def warnings(self) -> list[str]:
        steps = [self.steps[name] for name in STEPS if name in self.steps]
        return list(dict.fromkeys(note for step in steps for note in step.warnings))

    def log(self, command: str) -> None:
        """Note a command as it was typed, and the software that ran it."""
        packages = ("numpy", "scipy", "nibabel", "nilearn")
        self.versions = {"fmricp": VERSION, "python": platform.python_version()}
        self.versions |= {package: metadata.version(package) for package in packages}
        self.commands.append({"command": command, "in": os.getcwd(), "fmricp": VERSION})

    def text(self) -> str:
        return json_text(
            {"format_version": FORMAT_VERSION, **asdict(self), "warnings": self.warnings}
        )


def read_record(path: Path) -> Record:
    """The record, or a refusal that says whose file this is."""
    try:
        raw = json.loads(path.read_bytes())
        version = raw["format_version"]
        if version > FORMAT_VERSION:
            raise InputError(
                f"{path}: has format_version {version}, and fmricp {VERSION} reads up "
                f"to {FORMAT_VERSION}. Upgrade fmricp, or choose another folder with -o."
            )
        record = Record(
            study=Facts(**raw["study"]),
            inputs={
                name: {k: p[k] for k in ("size", "crc32", "stat")}
                for name, p in raw["inputs"].items()
            },
            options={group: dict(values) for group, values in raw["options"].items()},
            steps={name: Step(**step) for name, step in raw["steps"].items()},
            commands=list(raw["commands"]),
            versions=dict(raw["versions"]),
        )
        if not all(map(is_plain_name, record.files)) or "study" not in record.steps:
            raise KeyError("files")
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise InputError(
            f"{path}: damaged, or not written by fmricp, so the folder is left as it is. "
            "Choose another with -o."
        ) from None
    return record


def is_plain_name(name: str) -> bool:
    """Whether a recorded name stays inside the folder."""
    return name == os.path.basename(name) and name not in ("", ".", "..")
