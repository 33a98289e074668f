"""The experiment's timing, from BIDS events tables or FSL's three columns."""

from pathlib import Path
from typing import TypeAlias

import numpy as np

from fmricp.arrays import Array
from fmricp.errors import InputError, counted
from fmricp.study import tables
from fmricp.study.streams import read_all

# Each condition's (events, 2) onsets and durations in seconds, in order of onset.
Events: TypeAlias = dict[str, Array]


def read_events(paths: list[Path]) -> tuple[Events, list[str]]:
    """Conditions in order of first appearance, and warnings. An FSL file's is its name."""
    notes = []
    rows: dict[str, list[tuple[float, float]]] = {}
    for path in paths:
        found, untimed = _rows(path)
        for condition, onset, duration in found:
            rows.setdefault(condition, []).append((onset, duration))
        if untimed:
            notes.append(f"{path}: left out {counted(untimed, 'event')} with no onset.")
    if paths and not rows:
        raise InputError(f"{paths[0]}: holds no events.")
    return {condition: np.array(sorted(events)) for condition, events in rows.items()}, notes


def _rows(path: Path) -> tuple[list[tuple[str, float, float]], int]:
    """Each event's condition, onset and duration, and how many have no onset."""
    table = tables.parse(read_all(path), str(path))
    own_name = path.stem.encode("utf-8", "replace").decode()
    names, weights = [own_name] * len(table.rows), np.ones(len(table.rows))
    if table.header is None and table.width == 3:
        onsets, durations, weights = map(table.numbers, range(3))
    elif (onset := table.find("onset")) is not None and (
        length := table.find("duration")
    ) is not None:
        onsets, durations = table.numbers(onset), table.numbers(length)
        if (kind := table.find("trial_type")) is not None:
            names = [row[kind] or "n/a" for row in table.rows]
    else:
        raise InputError(
            f"{path}: not an events file. Give columns named onset and duration (BIDS), or "
            "three columns with no header (FSL), in seconds."
        )
    if len(bad := np.flatnonzero((durations < 0) | (durations > 1e7) | (np.abs(onsets) > 1e7))):
        raise InputError(f"{path}: line {table.lines[bad[0]]} has an impossible onset or duration.")
    # FSL marks a condition with no events by a row of weight 0.
    used = np.flatnonzero(~np.isnan(onsets) & (weights != 0))
    found = [(names[at], float(onsets[at]), float(np.nan_to_num(durations[at]))) for at in used]
    return found, int(np.isnan(onsets).sum())
