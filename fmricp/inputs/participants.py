"""A participants table, whose rows are joined to the subjects by name and never by order."""

import os
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fmricp.errors import InputError
from fmricp.formats import tables
from fmricp.formats.cells import MISSING, NUMBER
from fmricp.formats.filenames import without_side
from fmricp.formats.streams import read_all
from fmricp.formats.text import from_text
from fmricp.inputs.numeric_codes import missing_codes, several_values
from fmricp.inputs.people import OF_A_RUN, Labels, Subject, entity_of, labels_differ
from fmricp.inputs.person_ids import WAY_OUT, best_join, key_of, positions, readings_of
from fmricp.wording import listed

_ID = re.compile(
    r"(participant|person|patient|(src_?)?sub(j|ject)?)_?(id|key|label|code|name|number|no\.?)?"
    r"|(scan_?dir|file|e)?_?id"
)
_NO_VALUE = {*MISSING, "null", "#null!", "missing", "?", "-", "--", "."}


class Participants:
    """The table's columns, for some subjects. A person may have a row for each session or run.

    Attributes
    ----------
    people
        Each subject's id, as the table spells it.
    of_other_runs
        The subjects who have rows only for other sessions or runs.
    notes
        A warning of the people in the table who have no files.
    """

    def __init__(self, path: Path, subjects: Sequence[Subject]) -> None:
        self._path, self._table = path, tables.parse(read_all(path), str(path), words=True)
        self.columns = [name for name in self._table.header or () if name]
        ids, rows = self._joined(subjects)
        if lacking := [each.name for each, own in zip(subjects, rows, strict=True) if not own]:
            raise InputError(
                f"{path}: has no row for {listed(lacking)}. Add one, or leave out their files. "
                f"Its people are {listed(list(filter(None, ids)), 3) or 'none'}. {WAY_OUT}"
            )
        self.people = [ids[own[0]] for own in rows]
        fitting = [self._of_the_run(each, own) for each, own in zip(subjects, rows, strict=True)]
        self._rows = [fit or own for fit, own in zip(fitting, rows, strict=True)]
        self.of_other_runs = [s.name for s, fit in zip(subjects, fitting, strict=True) if not fit]
        used = {row for own in rows for row in own}
        unused = list(
            dict.fromkeys(each for row, each in enumerate(ids) if each and row not in used)
        )
        self.notes = []
        if unused:
            self.notes.append(
                f"In {path}, but not among the inputs: {listed(unused)}. "
                "They are not in the results. If they should be, add their files."
            )

    def has(self, name: str) -> bool:
        """Whether there is such a column."""
        return self._table.find(name) is not None

    def cells(self, name: str) -> list[str]:
        """Each subject's entry in a column that the table `has`, as it is written."""
        column = self._table.find(name) or 0
        entries = ({self._table.rows[row][column]: None for row in rows} for rows in self._rows)
        return [" or ".join(filter(None, each)) or "n/a" for each in entries]

    def values(self, name: str, as_words: bool = False) -> list[str] | list[float]:
        """Each subject's value in a column: numbers if all are, and otherwise words."""
        if (column := self._table.find(name)) is None:
            raise InputError(
                f"{self._path}: has no column {name!r}; it has {listed(self.columns, 12)}."
            )
        rows = [self._one_row(name, column, at) for at in range(len(self.people))]
        cells = [self._table.rows[row][column].replace("\u2212", "-") for row in rows]
        cells = [unicodedata.normalize("NFC", cell) for cell in cells]
        people = list(zip(self.people, cells, strict=True))
        # Among words there is no range to compare with, but -9999 is never a name.
        are_words = as_words or not all(map(NUMBER.fullmatch, cells))
        no_value = _NO_VALUE | {"-99", "-999", "-9999"} if are_words else _NO_VALUE
        if missing := [person for person, cell in people if cell.lower() in no_value]:
            raise InputError(
                f"{self._path}: {name} is n/a or empty for {listed(missing)}, or marked as "
                "missing. Fill it in, or leave out their files."
            )
        if as_words:
            return [re.sub(r"^(-?\d+)[.,]0+$", r"\1", cell) for cell in cells]
        # Between semicolons, a comma is a decimal mark.
        if self._table.delimiter != ";" and (cell := several_values(cells)):
            raise InputError(
                f"{self._path}: {name} is {cell!r} for {self.people[cells.index(cell)]}, which "
                "looks like several values, one for each scan. Keep this scan's, or give each "
                "session a row. If it is one number, write it with a decimal point."
            )
        words = {person: cell for person, cell in people if not NUMBER.fullmatch(cell)}
        if not words:
            numbers: list[float] = self._table.with_rows(rows).numbers(column).tolist()
            missing_codes(f"{self._path}: {name}", numbers, self.people)  # for its refusal
            return numbers
        if len(set(cells) - set(words.values())) > max(2, len(set(words.values()))):
            odd = listed([f"{person} ({cell!r})" for person, cell in words.items()])
            raise InputError(
                f"{self._path}: {name} is a number for most people, but not for {odd}."
            )
        return cells

    def _joined(self, subjects: Sequence[Subject]) -> tuple[list[str], list[list[int]]]:
        """The column of ids that names most subjects, and each subject's rows."""
        names = list(map(tables.plain_name, self._table.header or ()))
        columns = [at for at, name in enumerate(names) if _ID.fullmatch(name)]
        if (official := self._table.find("participant_id")) is not None:
            columns = [official]
        if not columns:
            raise InputError(
                f"{self._path}: has no column named participant_id, by which people are matched "
                f"to their files. It has {listed(self.columns, 12)}. Rename the one with the ids."
            )
        texts = [list(map(from_text, self._table.texts(at))) for at in columns]
        chosen, rows = _rows_by_ids(subjects, texts, str(self._path))
        return texts[chosen], rows

    def _of_the_run(self, subject: Subject, rows: list[int]) -> list[int]:
        """Those of a person's rows that are about this subject's session, run or file."""
        if (column := self._table.find("file")) is not None:
            # The rows of a run's two hemispheres are both its own, and so must agree.
            here = without_side(os.path.abspath(subject.name))
            files = {row: from_text(self._table.rows[row][column]) for row in rows}
            beside = self._path.parent
            own = [
                row
                for row, file in files.items()
                if here in (without_side(os.path.abspath(each)) for each in (file, beside / file))
            ]
            if own:
                return own
        return [
            row for row in rows if not labels_differ(subject.labels, row_labels(self._table, row))
        ]

    def _one_row(self, name: str, column: int, at: int) -> int:
        """A subject's rows must agree. A value that is given once holds for the empty cells too."""
        cells = {self._table.rows[row][column]: row for row in self._rows[at]}
        given = {cell: row for cell, row in cells.items() if cell.lower() not in _NO_VALUE}
        if len(given) > 1:
            raise InputError(
                f"{self._path}: has {len(self._rows[at])} rows for {self.people[at]}, which "
                f"differ in {name} ({listed(list(given))}). Add a session or run column that "
                "agrees with the files' names, or delete a row if it is a mistake."
            )
        return next(iter((given or cells).values()))


def row_labels(table: tables.Table, row: int) -> Labels:
    """The session, task and run that a table's row is about, where it says."""
    labels = {}
    for heading, cell in zip(table.header or (), table.rows[row], strict=True):
        key = entity_of(re.sub(r"_(id|label|number)$", "", tables.plain_name(heading)))
        if key in OF_A_RUN and cell.lower() not in MISSING:
            labels[key] = re.sub(rf"(?i)^{key}-|(?<=\d)[.,]0+$", "", cell)
    return labels


def index_ids(given: Any) -> list[str]:
    """The index of a pandas Series or DataFrame, if it names people."""
    if not hasattr(given, "iloc"):
        return []
    is_words = all(isinstance(each, str) for each in given.index)
    is_id = _ID.fullmatch(tables.plain_name(str(given.index.name)))
    return list(map(str, given.index)) if is_words or is_id else []


def rows_of(subjects: Sequence[Subject], ids: list[str]) -> list[int | None]:
    """Which of the ``ids`` names each subject, if any does."""
    if all(re.fullmatch(r"(table|image|subject) \d+", each.name) for each in subjects):
        return [None] * len(subjects)  # these were never files, and their numbers are positions
    rows = _rows_by_ids(subjects, [ids], "the index")[1]
    if repeated := [ids[own[0]] for own in rows if len(own) > 1]:
        raise InputError(
            f"The index has several rows for {listed(list(dict.fromkeys(repeated)))}. Give the "
            "values alone, in the inputs' order, or delete a row if it is a mistake."
        )
    return [own[0] if own else None for own in rows]


def _rows_by_ids(
    subjects: Sequence[Subject], columns: list[list[str]], what: str
) -> tuple[int, list[list[int]]]:
    names = [each.name for each in subjects]
    ours = readings_of(names, [each.labels for each in subjects])
    ours.append(tuple(key_of(each.person) for each in subjects))
    theirs = [tuple(map(key_of, ids)) for ids in columns]
    own, other = best_join(names, ours, theirs, what)
    where = positions(other)
    return theirs.index(other), [where.get(key, []) for key in own]
