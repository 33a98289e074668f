"""Confound tables: whose is whose, and which columns are used."""

import fnmatch
import operator
import os
import re
from collections import Counter
from dataclasses import replace
from functools import reduce
from pathlib import Path

import numpy as np

from fmricp.arrays import Array
from fmricp.errors import InputError, listed
from fmricp.study import tables
from fmricp.study.paths import natural
from fmricp.study.streams import Prints, read_all

# An fMRIPrep table has hundreds of columns, among them filters and spikes that nobody asked for.
FMRIPREP_DEFAULT = (
    "trans_x",
    "trans_y",
    "trans_z",
    "rot_x",
    "rot_y",
    "rot_z",
    "csf",
    "white_matter",
)


def paired(subjects: list[Path], files: list[Path]) -> tuple[list[Path], list[str]]:
    """Put a pattern's files in the subjects' order, by the parts of their names that differ."""
    theirs, ours = _marks(files), _marks(subjects)
    if len(set(ours)) == len(ours) and set(ours) == set(theirs):
        return [files[theirs.index(mark)] for mark in ours], []
    if all("sub-" in path.name for path in (*subjects, *files)):
        raise InputError(
            "The confound files' names do not match the subjects'. Give --confounds @list.txt, "
            "with one file per line in the subjects' order."
        )
    order = sorted(subjects, key=natural)
    result = [files[order.index(subject)] for subject in subjects]
    return result, [
        f"Confound files were paired with subjects in order of name ({result[0]} with "
        f"{subjects[0]}, and so on). Check the pairs, or give --confounds @list.txt."
    ]


def _marks(paths: list[Path]) -> list[frozenset[str]]:
    """The words and numbers that set each path apart from the rest."""
    words = [re.findall(r"[0-9]+|[^\W0-9_]+", os.path.abspath(path)) for path in paths]
    # Counted, since the 1 of sub-01 must survive beside the 1 of everyone's run-1.
    counts = [Counter(word.lstrip("0") for word in each) for each in words]
    common = reduce(operator.and_, counts)
    return [frozenset(each - common) for each in counts]


def read_confounds(
    path: Path, wanted: tuple[str, ...], n_volumes: int, prints: Prints
) -> tuple[Array, list[str]]:
    """(volumes, columns), and the columns' names. Unnamed columns are numbered from 1."""
    table = tables.parse(read_all(path, prints), str(path))
    counting = list(map(str, range(table.width)))  # pandas' header for unnamed columns
    if not table.header and len(table.rows) == n_volumes + 1 and table.rows[0] == counting:
        table = replace(table, header=counting, rows=table.rows[1:], lines=table.lines[1:])
    if len(table.rows) != n_volumes:
        raise InputError(
            f"{path}: has {len(table.rows)} rows, but its subject has {n_volumes} volumes. "
            "Give one row per stored volume."
        )
    names = table.header or [str(number) for number in range(1, table.width + 1)]
    if not wanted and table.find("framewise_displacement") is not None:
        wanted = FMRIPREP_DEFAULT
    columns: list[int] = []
    for pattern in wanted or ("*",):
        found = [
            at
            for at, name in enumerate(names)
            if name.lower() == pattern.lower() or fnmatch.fnmatchcase(name.lower(), pattern.lower())
        ]
        if not found:
            raise InputError(
                f"{path}: has no column {pattern!r}. Choose with --confound-columns from "
                f"{listed(names, 12)}."
            )
        columns += [at for at in found if at not in columns and names[at]]
    values = np.column_stack([table.numbers(at) for at in columns])
    # A derivative has no first value. Like nilearn, take the second.
    values[0] = np.where(np.isnan(values[0]), values[1], values[0])
    if len(bad := np.argwhere(~np.isfinite(values))):
        raise InputError(
            f"{path}: line {table.lines[bad[0, 0]]} has no value for {names[columns[bad[0, 1]]]}. "
            "Fill it in, or leave the column out with --confound-columns."
        )
    return values, [names[at] for at in columns]
