"""A participants table: a row per person, matched to the subjects by name and never by order."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from fmricp.errors import InputError, raise_together
from fmricp.formats import tables
from fmricp.formats.cells import MISSING, NUMBER
from fmricp.formats.filenames import split_suffix
from fmricp.formats.streams import read_all
from fmricp.inputs.people import Subject
from fmricp.wording import listed


class Participants:
    """The table's columns, for some subjects. ``notes`` names the rows that have no data."""

    def __init__(self, path: Path, subjects: Sequence[Subject]) -> None:
        self._path, self._subjects = path, subjects
        self._table = tables.parse(read_all(path), str(path), words=True)
        self.columns = [name for name in self._table.header or () if name]
        if (column := self._table.find("participant_id")) is None:
            raise InputError(
                f"{path}: has no column named participant_id, by which people are matched to "
                f"their files. It has {listed(self.columns, 12)}."
            )
        self._ids = self._table.texts(column)
        keys = list(map(_key, self._ids))
        raise_together(
            f"{path}: has {count} rows for {self._ids[keys.index(key)]}. Keep one."
            for key, count in Counter(keys).items()
            if key and count > 1
        )
        rows = rows_of(subjects, self._ids)
        if lacking := [each.name for each, row in zip(subjects, rows, strict=True) if row is None]:
            raise InputError(
                f"{path}: has no row for {listed(lacking)}. Add one under participant_id, or "
                "leave out their files."
            )
        self._rows = [row for row in rows if row is not None]
        unused = [self._ids[row] for row in range(len(keys)) if keys[row] and row not in self._rows]
        self.notes = [f"In {path}, but not among the inputs: {listed(unused)}."] * bool(unused)

    @property
    def people(self) -> list[str]:
        """Each subject's participant_id."""
        return [self._ids[row] for row in self._rows]

    def has(self, name: str) -> bool:
        """Whether there is such a column."""
        return self._table.find(name) is not None

    def values(self, name: str) -> list[str] | list[float]:
        """Each subject's value in a column: numbers if all are, and otherwise words."""
        if (column := self._table.find(name)) is None:
            raise InputError(
                f"{self._path}: has no column {name!r}; it has {listed(self.columns, 12)}."
            )
        cells = [self._table.rows[row][column] for row in self._rows]
        people = dict(zip(self.people, cells, strict=True))
        if missing := [person for person, cell in people.items() if cell.lower() in MISSING]:
            raise InputError(
                f"{self._path}: {name} is n/a or empty for {listed(missing)}. Fill it in, or "
                "leave out their files."
            )
        words = {person: cell for person, cell in people.items() if not NUMBER.fullmatch(cell)}
        if not words:
            return self._table.with_rows(self._rows).numbers(column).tolist()
        if len(set(cells) - set(words.values())) > max(2, len(set(words.values()))):
            odd = listed([f"{person} ({cell!r})" for person, cell in words.items()])
            raise InputError(
                f"{self._path}: {name} is a number for most people, but not for {odd}."
            )
        return cells


def rows_of(subjects: Sequence[Subject], ids: list[str]) -> list[int | None]:
    """Which of the ``ids`` names each subject, if any does."""
    row_of = {key: row for row, key in enumerate(map(_key, ids)) if key}
    return [
        next((row_of[key] for key in _keys_of(each) if key in row_of), None) for each in subjects
    ]


def _key(label: str) -> str:
    """A spreadsheet drops leading zeros, and people drop the sub-."""
    plain = label.casefold().removeprefix("sub-")
    return plain.lstrip("0") or plain


def _keys_of(subject: Subject) -> list[str]:
    path = Path(subject.name)
    stem = split_suffix(path)[0]
    names = [subject.name, path.name, stem, subject.labels.get("sub", ""), stem.split("_")[0]]
    names += [path.parent.name] * ("sub" not in subject.labels)
    return [_key(name) for name in names if name]
