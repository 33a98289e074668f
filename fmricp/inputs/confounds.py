"""Reading confound tables, and choosing the columns to regress out."""

import fnmatch
import re
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fmricp.arrays import Array
from fmricp.errors import InputError
from fmricp.formats import tables
from fmricp.formats.counters import index_gaps
from fmricp.formats.streams import Fingerprints, read_all
from fmricp.notes import remark
from fmricp.wording import listed, option

# An fMRIPrep table has hundreds of columns, among them filters and spikes that nobody asked for.
# These are the ones used, with the names that fMRIPrep gave them before version 1.2.
FMRIPREP_DEFAULT = {
    "trans_x": "X",
    "trans_y": "Y",
    "trans_z": "Z",
    "rot_x": "RotX",
    "rot_y": "RotY",
    "rot_z": "RotZ",
    "csf": "CSF",
    "white_matter": "WhiteMatter",
}
_QUALITY = r"framewise_?displacement|std_?dvars"
_ONLY_FMRIPREP = re.compile(rf"{_QUALITY}|[at]_?comp_?cor_?\d+", re.I)
_COMPCOR, _COSINE = re.compile(r"[atcw]_?comp_?cor_?\d+", re.I), re.compile(r"cosine_?\d+", re.I)
# A subject who kept still has no spikes, and a short run has no cosines.
_OPTIONAL = [
    f"{kind}{number:02}"
    for kind in ("motion_outlier", "non_steady_state_outlier", "cosine")
    for number in range(100)
]
_TRENDS = re.compile(r"lin|trend|drift|pol|ramp", re.I)


class Confounds(NamedTuple):
    """(volumes, columns) ``values``, the columns' names, and warnings."""

    values: Array
    names: list[str]
    notes: list[str]


def read_confounds(
    given: Any,
    wanted: tuple[str, ...],
    n_volumes: int,
    prints: Fingerprints,
    name: str = "",
    is_filtered: bool = False,
) -> Confounds:
    """The ``wanted`` columns, by name or pattern. Unnamed columns are numbered from 1.

    The table is a file, or a DataFrame or array that goes by ``name``.
    """
    if isinstance(given, Path):
        table = _with_numbered_header(tables.parse(read_all(given, prints), str(given)), n_volumes)
        of_fmriprep = _ONLY_FMRIPREP
    else:
        # nilearn's load_confounds has chosen the columns already, and may have kept CompCor's.
        table, of_fmriprep = tables.from_memory(given, name), re.compile(_QUALITY, re.I)
    path = table.name
    if len(table) != n_volumes:
        raise InputError(
            f"{path}: has {len(table)} rows, but its subject has {n_volumes} volumes. "
            "Give one row for each volume scanned, including any that are dropped or censored."
        )
    names = table.header or [str(number) for number in range(1, table.width + 1)]
    notes, skipped = [], {at for at, name in enumerate(names) if not name}
    if not wanted and any(map(of_fmriprep.fullmatch, names)):
        wanted = tuple(FMRIPREP_DEFAULT)
    elif set(wanted) <= {"*"} and _starts_with_index(table, names[0]):
        skipped.add(0)
        notes.append(remark("A first column that counts rows was left out of the confounds."))
    columns: list[int] = []
    for pattern in wanted or ("*",):
        found = _matching(names, pattern)
        if not found and (pattern[:1] in "*?" or not _matching(_OPTIONAL, pattern)):
            raise InputError(
                f"{path}: has no column {pattern!r}. Choose with {option('confound_columns')} "
                f"from {listed(names, 12)}."
            )
        columns += [at for at in found if at not in columns and at not in skipped]
    values = table.matrix(columns)
    # A derivative has no first value. Like nilearn, take the second.
    values[0] = np.where(np.isnan(values[0]), values[1], values[0])
    if len(bad := np.argwhere(~np.isfinite(values))):
        raise InputError(
            f"{path}: line {table.lines[bad[0, 0]]} has no value for {names[columns[bad[0, 1]]]}. "
            f"Fill it in, or name only the other columns in {option('confound_columns')}."
        )
    chosen = [names[at] for at in columns]
    lacks_cosines = any(_COSINE.fullmatch(each) and each not in chosen for each in names)
    if lacks_cosines and any(map(_COMPCOR.fullmatch, chosen)) and not is_filtered:
        notes.append(
            "CompCor's columns were chosen without the cosine columns. fMRIPrep filters the data "
            "before CompCor, so slow noise is left in, and may count as change. Add cosine* to "
            f"{option('confound_columns')}."
        )
    return Confounds(values, chosen, notes)


def _with_numbered_header(table: tables.Table, n_volumes: int) -> tables.Table:
    """pandas heads unnamed columns 0, 1, 2 ..., after a blank for its index."""
    counting = list(map(str, range(table.width)))
    if table.header or len(table) != n_volumes + 1:
        return table
    if table.rows[0] not in (counting, ["", *counting[:-1]]):
        return table
    return replace(table, header=table.rows[0], rows=table.rows[1:], lines=table.lines[1:])


def _starts_with_index(table: tables.Table, name: str) -> bool:
    if table.width < 2 or not name or _TRENDS.search(name):
        return False
    first = table.numbers(0)
    return index_gaps(first) is not None and first[0] >= 0


def _matching(names: list[str], pattern: str) -> list[int]:
    new_names = {old.lower(): new for new, old in FMRIPREP_DEFAULT.items()}

    def found(known: list[str], wanted: str = pattern.lower()) -> list[int]:
        return [
            at
            for at, name in enumerate(known)
            if name == wanted or fnmatch.fnmatchcase(name, wanted)
        ]

    lower = [name.lower() for name in names]
    return (
        found(lower)
        or found([new_names.get(name, name) for name in lower])
        # a_comp_cor_00 was once aCompCor00.
        or found([name.replace("_", "") for name in lower], pattern.lower().replace("_", ""))
    )
