"""Confound tables: whose is whose, and which columns are used."""

import fnmatch
import operator
import os
import re
from collections import Counter
from dataclasses import replace
from functools import reduce
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fmricp.arrays import Array
from fmricp.errors import InputError, raise_together
from fmricp.formats import tables
from fmricp.formats.filenames import natural
from fmricp.formats.series import index_gaps
from fmricp.formats.streams import Fingerprints, read_all
from fmricp.inputs.people import labels_of, same_label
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
_ONLY_FMRIPREP = re.compile(r"framewise_?displacement|std_?dvars|[at]_?comp_?cor_?\d+", re.I)
_SPIKES = re.compile(r"motion_?outlier|non_?steady_?state", re.I)
_TRENDS = re.compile(r"lin|trend|drift|pol|ramp", re.I)
_OF_THE_RUN = ("sub", "ses", "task", "acq", "dir", "run")


class Confounds(NamedTuple):
    """(volumes, columns) ``values``, the columns' names, and warnings."""

    values: Array
    names: list[str]
    notes: list[str]


def paired(subjects: list[Path], files: list[Path], in_order: bool) -> tuple[list[Path], list[str]]:
    """Give each subject their file, by the names wherever they say whose it is.

    Failing that, a list is taken ``in_order``, and a pattern's files in order of name.
    """
    ours, theirs = ([labels_of(path) for path in each] for each in (subjects, files))
    if all("sub" in each for each in (*ours, *theirs)):
        result = _by_labels(subjects, ours, files, theirs)
    elif len(set(marks := _marks(subjects))) == len(marks) and set(marks) == set(_marks(files)):
        by_mark = dict(zip(_marks(files), files, strict=True))
        result = [by_mark[mark] for mark in marks]
    elif in_order:
        return files, []
    else:
        order = sorted(subjects, key=natural)
        result = [files[order.index(subject)] for subject in subjects]
        return result, [
            f"Confound files were paired with subjects in order of name ({result[0]} with "
            f"{subjects[0]}, and so on). Check the pairs, or give {option('confounds')} a list."
        ]
    moved = [at for at, path in enumerate(result) if in_order and path != files[at]]
    return result, [
        "The confound files were listed in another order than the subjects, and were matched "
        f"by name instead: {result[at]} with {subjects[at]}, and so on."
        for at in moved[:1]
    ]


def _by_labels(
    subjects: list[Path],
    ours: list[dict[str, str]],
    files: list[Path],
    theirs: list[dict[str, str]],
) -> list[Path]:
    by_person: dict[str, list[int]] = {}
    for at, labels in enumerate(theirs):
        by_person.setdefault(labels["sub"].lstrip("0").casefold(), []).append(at)
    result, problems = [], []
    for position, (subject, own) in enumerate(zip(subjects, ours, strict=True)):
        persons = by_person.get(own["sub"].lstrip("0").casefold(), [])
        fitting = [
            at
            for at in persons
            if all(
                same_label(own[k], theirs[at][k])
                for k in _OF_THE_RUN
                if k in own and k in theirs[at]
            )
        ]
        if fitting:
            result.append(files[position if position in fitting else fitting[0]])
        else:
            problems.append(
                f"{subject}: none of the confound files is named for this person, session, task "
                f"and run (the nearest is {files[persons[0] if persons else position]}). Give its "
                "own."
            )
    raise_together(problems)
    return result


def _marks(paths: list[Path]) -> list[frozenset[str]]:
    """The words and numbers that set each path apart from the rest."""
    words = [re.findall(r"[0-9]+|[^\W0-9_]+", os.path.abspath(path)) for path in paths]
    # Counted, since the 1 of sub-01 must survive beside the 1 of everyone's run-1.
    counts = [Counter(word.lstrip("0") for word in each) for each in words]
    common = reduce(operator.and_, counts)
    return [frozenset(each - common) for each in counts]


def read_confounds(
    path: Path, wanted: tuple[str, ...], n_volumes: int, prints: Fingerprints
) -> Confounds:
    """The ``wanted`` columns, by name or pattern. Unnamed columns are numbered from 1."""
    table = _with_numbered_header(tables.parse(read_all(path, prints), str(path)), n_volumes)
    if len(table) != n_volumes:
        raise InputError(
            f"{path}: has {len(table)} rows, but its subject has {n_volumes} volumes. "
            "Give one row per stored volume."
        )
    names = table.header or [str(number) for number in range(1, table.width + 1)]
    notes, skipped = [], {at for at, name in enumerate(names) if not name}
    if not wanted and any(map(_ONLY_FMRIPREP.fullmatch, names)):
        wanted = tuple(FMRIPREP_DEFAULT)
    elif set(wanted) <= {"*"} and _starts_with_index(table, names[0]):
        skipped.add(0)
        notes.append("A first column that counts rows was left out of the confounds.")
    columns: list[int] = []
    for pattern in wanted or ("*",):
        found = _matching(names, pattern)
        # A subject who kept still has no spikes.
        if not found and not _SPIKES.match(pattern):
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
            f"Fill it in, or leave the column out with {option('confound_columns')}."
        )
    return Confounds(values, [names[at] for at in columns], notes)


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

    def found(known: list[str]) -> list[int]:
        wanted = pattern.lower()
        return [
            at
            for at, name in enumerate(known)
            if name == wanted or fnmatch.fnmatchcase(name, wanted)
        ]

    lower = [name.lower() for name in names]
    return found(lower) or found([new_names.get(name, name) for name in lower])
