"""Reading a table that says whose each input file is, such as `fmricp check` prints."""

import os
import unicodedata
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fmricp.errors import InputError, raise_together
from fmricp.formats import tables
from fmricp.formats.cells import MISSING
from fmricp.formats.streams import read_all
from fmricp.formats.text import decode, from_text, lines_of
from fmricp.inputs.participants import row_labels
from fmricp.inputs.people import Labels, labels_of
from fmricp.wording import listed

_LARGEST = 2**24  # bytes
# The columns that say what the study is. Any others are about its people.
_OF_THE_STUDY = (
    *("file", "person", "participant_id", "session", "run", "hemisphere"),
    *("start", "start_from", "confounds", "mask", "events"),
)


@dataclass(frozen=True)
class TableMark:
    """What a study remembers of its table of files.

    The ``checksum`` is of what it says about the files, in any order of rows. With
    ``starts_by_events``, its starts are onsets in the files' events, which then move with them.
    """

    path: str
    checksum: int
    starts_by_events: bool


@dataclass(frozen=True)
class FileTable:
    """A value for each file. The lists of columns that the table lacks are empty."""

    path: Path
    columns: list[str]
    series: list[Path]
    labels: list[Labels]
    starts: list[float]
    confounds: list[Path]
    masks: list[Path]
    events: list[Path]
    mark: TableMark


def file_table(inputs: Any) -> FileTable | None:
    """The table, if the only input is one with a ``file`` column. It may have a list's ``@``."""
    if isinstance(inputs, list | tuple) and len(inputs) == 1:
        inputs = inputs[0]
    if not isinstance(inputs, str | os.PathLike):
        return None
    path = Path(os.fspath(inputs).removeprefix("@")).expanduser()
    if not path.is_file() or path.stat().st_size > _LARGEST:
        return None
    try:
        raw = read_all(path)
        if not any("file" in line.casefold() for line in lines_of(decode(raw, str(path)))[:20]):
            return None
    except InputError:
        return None
    try:
        table = tables.parse(raw, str(path), words=True)
    except InputError:
        if path.suffix.lower() in (".tsv", ".csv"):
            raise
        return None  # a plain list, whose paths have spaces
    return None if table.find("file") is None else _read(path, table)


def _read(path: Path, table: tables.Table) -> FileTable:
    files = _cells(table, "file")
    if not files:
        raise InputError(f"{path}: the table names no files.")
    # As in a list, relative names are looked for in the current folder, or else beside the table.
    folder = Path() if any(map(os.path.lexists, files)) else path.parent
    series, confounds, masks, events = (
        [folder / os.path.expanduser(cell) for cell in _cells(table, name)]
        for name in ("file", "confounds", "mask", "events")
    )
    people = _cells(table, "person") or _cells(table, "participant_id")
    labels = [
        _labels(table, row, file, people[row] if people else "") for row, file in enumerate(series)
    ]
    for own, side in zip(labels, _cells(table, "hemisphere"), strict=False):
        if side.casefold() not in ("l", "r", "lh", "rh", "left", "right"):
            raise InputError(f"{path}: has the hemisphere {side!r}. Write L or R.")
        own["hemi"] = side[0].upper()
    raise_together(
        f"{path}: line {line} has the run {own['run']!r}. Number each person's runs 1, 2, 3."
        for line, own, file in zip(table.lines, labels, series, strict=True)
        if not own.get("run", "1").isdecimal() and own["run"] != labels_of(file).get("run")
    )
    starts = table.numbers(table.find("start") or 0) if _cells(table, "start") else np.zeros(0)
    columns = list(map(tables.plain_name, table.header or ()))
    return FileTable(
        path, columns, series, labels, starts.tolist(), confounds, masks, events, _mark(path, table)
    )


def _mark(path: Path, table: tables.Table) -> TableMark:
    sources = {cell.casefold() for cell in _cells(table, "start_from")}
    if sources - {"events"}:
        raise InputError(
            f"{path}: start_from is {listed(sorted(sources))}. Write events in every row if the "
            "starts are onsets in the files' events, or else remove that column."
        )
    said = [table.texts(at) for at in map(table.find, _OF_THE_STUDY) if at is not None]
    checksum = zlib.crc32(ascii(sorted(zip(*said, strict=True))).encode())
    return TableMark(os.path.abspath(path), checksum, bool(sources))


def _cells(table: tables.Table, name: str) -> list[str]:
    """A column that is filled in for every file, or else for none."""
    if (column := table.find(name)) is None:
        return []
    cells = table.texts(column)
    empty = [line for line, cell in zip(table.lines, cells, strict=True) if cell.lower() in MISSING]
    # Events are only looked for, so some files may have none.
    if len(empty) == len(cells) or (empty and name == "events"):
        return []
    if empty:
        raise InputError(
            f"{table.name}: {name} is n/a or empty on line {listed(empty)}. Fill it in."
        )
    return list(map(from_text, cells))


def _labels(table: tables.Table, row: int, file: Path, person: str) -> Labels:
    """What the file's name says, with the table's person, session and run in place of its own."""
    labels = labels_of(file)
    for key, heading in (("ses", "session"), ("run", "run")):
        if table.find(heading) is not None:
            labels.pop(key, None)
    labels |= row_labels(table, row)
    person = unicodedata.normalize("NFC", person)
    if person and person != labels["person"]:
        labels |= {"person": person, "sub": person.removeprefix("sub-")}
    return labels
