"""The experiment's timing: BIDS tables, FSL's three columns, AFNI's rows, or onsets alone."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fmricp.errors import InputError
from fmricp.formats import tables
from fmricp.formats.streams import read_all
from fmricp.formats.text import decode, lines_of
from fmricp.wording import counted

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
# AFNI's onset, with any amplitudes and duration attached. A star alone marks an empty run.
_AFNI = re.compile(rf"\*|({_NUMBER})(?:\*{_NUMBER}(?:,{_NUMBER})*)?(?::({_NUMBER}))?")
_WITH_COMMAS = re.compile(rf"{_NUMBER}(, ?{_NUMBER}){{2,}}")
_LATEST = 1e7  # seconds
# Signs that a file is the log of a program that presents stimuli.
_LOGS = {
    "E-Prime": r"\*\*\* (Header|LogFrame) Start|\w\.OnsetTime\b",
    "Presentation": r"(?m)^(Scenario -|Logfile written)",
    "PsychoPy": r"(?m)psychopyVersion|\w\.started\b|^[0-9.]+ *\t(EXP|DATA|WARNING) *\t",
}


class Event(NamedTuple):
    """One event, timed in seconds.

    The duration is NaN if none is given. ``row`` is its line among AFNI's runs.
    """

    condition: str
    onset: float
    duration: float
    row: int = 0


@dataclass(frozen=True)
class EventsFile:
    """One file's events. AFNI's files have a row for each of ``n_rows`` runs."""

    path: Path
    events: list[Event]
    has_header: bool = False
    n_rows: int = 1
    notes: list[str] = field(default_factory=list)


def read_events(path: Path) -> EventsFile:
    """Read one file's events. Those that have no trial_type are named after the file."""
    raw, name = read_all(path), path.stem.encode("utf-8", "replace").decode()
    text = decode(raw, str(path))
    lines = [line.split() for line in lines_of(text)]
    rows = [cells for cells in lines if cells and not cells[0].startswith("#")]
    if len(rows) == 1 and _WITH_COMMAS.fullmatch(line := " ".join(rows[0])):
        rows = [re.split(", ?", line)]
    if (
        rows
        and all(_AFNI.fullmatch(cell) for cells in rows for cell in cells)
        and _is_afni(rows, path)
    ):
        return _from_afni(path, name, rows)
    try:
        return _from_table(path, name, tables.parse(raw, str(path)))
    except InputError:
        if program := next((each for each, mark in _LOGS.items() if re.search(mark, text)), None):
            raise InputError(
                f"{path}: is a log of {program}, and not an events file. Its times count from the "
                "program's own start. Subtract the time of the scanner's first trigger, and save "
                "them in seconds under the headings onset, duration and trial_type."
            ) from None
        raise


def events_in(frame: Any, name: str) -> EventsFile:
    """The events of a DataFrame that has BIDS's columns."""
    return _from_table(Path(name), name, tables.from_memory(frame, name))


def _is_afni(rows: list[list[str]], path: Path) -> bool:
    widths = set(map(len, rows))
    if any(set(cell) & set("*:") for cells in rows for cell in cells):
        return True
    values = [list(map(float, cells)) for cells in rows]
    if widths == {1} or not all(each == sorted(set(each)) for each in values):
        return False
    if widths == {3}:  # FSL's weights are nearly always 1
        return any(each[2] != 1 for each in values)
    return widths != {2} or path.suffix.lower() == ".1d"


def _from_afni(path: Path, name: str, rows: list[list[str]]) -> EventsFile:
    is_column = set(map(len, rows)) == {1} and ["*"] not in rows  # times along all the runs
    events = [
        Event(name, float(match[1]), float(match[2] or math.nan), 0 if is_column else row)
        for row, cells in enumerate(rows)
        for match in map(_AFNI.fullmatch, cells)
        if match and match[1]
    ]
    if any(
        abs(each.onset) > _LATEST or each.duration < 0 or each.duration > _LATEST for each in events
    ):
        raise InputError(f"{path}: has an impossible onset or duration.")
    is_doubtful = set(map(len, rows)) == {3} and path.suffix.lower() != ".1d"
    note = (
        f"{path}: read as AFNI's onsets, a row per run. If it has FSL's onset, duration and "
        "weight, head its columns so."
    )
    return EventsFile(
        path, events, False, 1 if is_column else len(rows), ([note] if is_doubtful else [])
    )


def _from_table(path: Path, name: str, table: tables.Table) -> EventsFile:
    names, notes = [name] * len(table), []
    durations, weights = np.full(len(table), np.nan), np.ones(len(table))
    if table.header is None and table.width <= 3:
        onsets, durations, weights = [*map(table.numbers, range(table.width)), durations, weights][
            :3
        ]
        if len(onsets) > 8 and set(onsets) <= {0, 1}:
            raise InputError(
                f"{path}: has a 0 or a 1 for each volume, and not times. Give onsets in seconds; "
                "AFNI's make_stim_times.py converts such a file."
            )
        weights = weights if table.width == 3 else np.ones(len(table))
        if table.width == 2:
            notes.append(
                f"{path}: its two columns were taken as onset and duration. If they are not, the "
                "events end at the wrong times: add a header that names them."
            )
    elif (onset := table.find("onset")) is not None:
        onsets = table.numbers(onset)
        if (length := table.find("duration")) is not None:
            durations = table.numbers(length)
        elif table.width > 1:
            notes.append(
                f"{path}: has no column named duration, so each onset is one cut. "
                "If the events last a while, their ends are not checked: add that column."
            )
        if (kind := table.find("trial_type")) is not None:
            names = [cell or "n/a" for cell in table.texts(kind)]
    else:
        raise InputError(
            f"{path}: not an events file. Give columns named onset and duration (BIDS), three "
            "columns with no header (FSL), a row of onsets per run (AFNI), or one onset per line."
        )
    if len(
        bad := np.flatnonzero((durations < 0) | (durations > _LATEST) | (np.abs(onsets) > _LATEST))
    ):
        raise InputError(f"{path}: line {table.lines[bad[0]]} has an impossible onset or duration.")
    if untimed := int(np.isnan(onsets).sum()):
        notes.append(
            f"{path}: left out {counted(untimed, 'event')} with no onset. "
            "If they took place, fill in their times, or changes there will seem unexpected."
        )
    # FSL marks a condition with no events by a row of weight 0.
    used = np.flatnonzero(~np.isnan(onsets) & (weights != 0))
    events = [Event(names[at], float(onsets[at]), float(durations[at])) for at in used]
    return EventsFile(path, events, table.header is not None, notes=notes)
