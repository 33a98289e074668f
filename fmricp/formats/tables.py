"""Tables as people and spreadsheets save them: titles, comments, headers and numbers."""

import csv
import math
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fmricp.arrays import Array
from fmricp.errors import InputError
from fmricp.formats.cells import MISSING, NUMBER, Row, find_delimiter, is_empty, is_number, rows_of
from fmricp.formats.plain_numbers import read_numbers
from fmricp.formats.text import decode, lines_of

_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234: a thousand, or just over one?
_FAILED = re.compile(r"#(N/[AD]|NV|[¡¿]?[A-Z]+(/0)?[!?]|##+)")  # a spreadsheet's #DIV/0!
_UNIT = re.compile(r"|-+|%|m?s|sec(ond)?s?|mm|rad|deg|a\.u\.|\(.*\)|\[.*\]", re.I)
_PLAIN = re.compile(r"[-+0-9.eE]*")
_PROSE = re.compile(
    r"from|of|by|the|for|with|in|and|subject|sub-.*|run|series|data|.*[:=/].*", re.I
)
_HEAD = 16  # lines of a long table of numbers that are looked at cell by cell


@dataclass(frozen=True)
class Table:
    """Trimmed cells under a ``header``, which is None if there is none.

    Attributes
    ----------
    lines
        The line of the file on which each of the ``rows`` starts.
    empty
        How many empty rows stand before each row, and then after the last.
    rest
        For a long table of plain numbers, all that follows ``rows``.
    """

    name: str
    header: list[str] | None
    rows: list[list[str]]
    lines: list[int]
    delimiter: str
    decimal_comma: bool
    empty: list[int]
    rest: Array | None = None

    @property
    def width(self) -> int:
        return len(self.header or self.rows[0])

    def __len__(self) -> int:
        return len(self.rows) + (0 if self.rest is None else len(self.rest))

    def find(self, column: str) -> int | None:
        """Where a column is, ignoring letter case and spaces for underscores."""
        names = [plain_name(name) for name in self.header or ()]
        if names.count(plain_name(column)) > 1:
            raise InputError(f"{self.name}: two columns are named {column}. Keep one.")
        return names.index(plain_name(column)) if plain_name(column) in names else None

    def with_rows(self, rows: list[int]) -> "Table":
        """Some of the rows."""
        return replace(
            self, rows=[self.rows[at] for at in rows], lines=[self.lines[at] for at in rows]
        )

    def texts(self, column: int) -> list[str]:
        """One column's cells."""
        return [row[column] for row in self.rows]

    def numbers(self, column: int) -> Array:
        """One column, with NaN for ``n/a`` and blanks."""
        return self.matrix([column])[:, 0]

    def matrix(self, columns: list[int]) -> Array:
        """(rows, columns), with NaN for ``n/a`` and blanks."""
        values = np.empty((len(self), len(columns)))
        for index, row in enumerate(self.rows):
            cells = [row[column] for column in columns]
            with suppress(ValueError):
                if not self.decimal_comma and _PLAIN.fullmatch("".join(cells)):
                    values[index] = list(map(float, cells))
                    continue
            values[index] = [self._number(index, column) for column in columns]
        if self.rest is not None:
            is_whole = columns == list(range(self.width))
            values[len(self.rows) :] = self.rest if is_whole else self.rest.take(columns, axis=1)
        return values

    def _number(self, index: int, column: int) -> float:
        cell = self.rows[index][column].replace("\u2212", "-")
        if cell.lower() in MISSING:
            return math.nan
        valid = NUMBER.fullmatch(cell) is not None
        # A grouped number that uses the table's other mark may well be thousands.
        if not valid or (_GROUPED.fullmatch(cell) and ("," in cell) != self.decimal_comma):
            raise InputError(
                f"{self.name}: line {self.lines[index]}, column {column + 1}: {cell[:40]!r} "
                f"is not a{'n unambiguous' if valid else ''} number. Write it like 1234.5."
            )
        return float(cell.replace(",", "."))


def plain_name(name: str) -> str:
    """A column's name without the differences that people do not mean."""
    return re.sub(r"[\s_-]+", "_", name.casefold().lstrip("# "))


def parse(raw: bytes, name: str, words: bool = False) -> Table:
    """Find the delimiter, skip comments, titles and empty rows, and check the rows' widths.

    A table of ``words`` always has a header, and is not expected to hold numbers.
    """
    lines = lines_of(decode(raw, name))
    return _parse(lines, name, find_delimiter(lines), words)


def from_memory(given: Any, name: str) -> Table:
    """A DataFrame or an array, as the table that it would be in a file."""
    values = np.asarray(given, object)
    if values.ndim != 2 or not values.size:
        raise InputError(f"{name}: must have rows and columns; got shape {values.shape}.")
    headings = getattr(given, "columns", None)
    header = None if headings is None else list(map(str, headings))
    words = {"None": "n/a", "<NA>": "n/a", "nan": "n/a", "True": "1", "False": "0"}
    rows = [[words.get(str(cell), str(cell)) for cell in row] for row in values]
    lines = list(range(1, len(rows) + 1))
    return Table(name, header, rows, lines, "\t", False, [0] * (len(rows) + 1))


def parse_numbers(raw: bytes, name: str) -> Table:
    """As `parse`, and many times faster for a long table of plain numbers."""
    lines = lines_of(decode(raw, name))
    delimiter, stop = find_delimiter(lines), len(lines)
    while stop and is_empty(lines[stop - 1]):
        stop -= 1
    if stop > 2 * _HEAD:
        with suppress(ValueError):
            head = _parse(lines[:_HEAD], name, delimiter)
            rest = read_numbers(lines[_HEAD:stop], delimiter)
            if rest.shape == (stop - _HEAD, head.width) and head.rows and not head.decimal_comma:
                empty = [*head.empty, *[0] * (len(rest) - 1), len(lines) - stop]
                return replace(head, empty=empty, rest=rest)
    return _parse(lines, name, delimiter)


def _parse(lines: list[str], name: str, delimiter: str, words: bool = False) -> Table:
    try:
        every = list(rows_of(lines, delimiter))
    except csv.Error as error:
        raise InputError(f"{name}: not a table ({error}).") from None
    rows = _without_comments(every, delimiter)
    if not rows:
        raise InputError(f"{name}: the table is empty.")
    while len(rows) > 1:
        if len(rows) > 2 and _is_units(rows[1].cells, rows[0].cells):
            del rows[1]
        elif _is_title(rows[0].cells, [row.cells for row in rows[1:4]], words):
            del rows[0]
        else:
            break
    has_header = words or _is_header(rows[0].cells) or _is_labels(rows[0])
    grid = _rectangle(rows, has_header, name, delimiter)
    body, numbers = grid[has_header:], [row.line for row in rows[has_header:]]
    comma = _has_decimal_commas(body, delimiter)
    return Table(
        name,
        grid[0] if has_header else None,
        body,
        numbers,
        delimiter,
        comma,
        _empty(every, numbers),
    )


def _rectangle(rows: list[Row], has_header: bool, name: str, delimiter: str) -> list[list[str]]:
    """The cells in rows of one width, without columns that are wholly empty."""
    top, width = rows[0].cells, Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    if has_header and len(top) > width:
        width = len(top)
    if has_header and {len(row.cells) for row in rows[1:]} == {len(top) + 1}:
        # R gives the column of row names no heading.
        if all(row.cells[-1] for row in rows[1:]):
            top.insert(0, "")
        width = len(top)
    for row in rows:
        # Some programs leave off a row's last cells when they are empty.
        may_be_short = has_header and row is not rows[0] and delimiter != " "
        if (len(row.cells) < width and not may_be_short) or any(row.cells[width:]):
            raise InputError(
                f"{name}: line {row.line} has {len(row.cells)} columns; most have {width}."
            )
    padded = [(row.cells + [""] * width)[:width] for row in rows]
    used = [column for column in range(width) if any(cells[column] for cells in padded)]
    if not used:
        raise InputError(f"{name}: the table is empty.")
    return padded if len(used) == width else [[cells[at] for at in used] for cells in padded]


def _empty(every: list[Row], kept: list[int]) -> list[int]:
    counts, lines = [0], set(kept)
    for row in every:
        if row.line in lines:
            counts.append(0)
        elif not row.cells:
            counts[-1] += 1
        elif len(counts) == 1:
            counts[0] = 0  # those above a title or the header stand for no volume
    return counts


def _without_comments(every: list[Row], delimiter: str) -> list[Row]:
    """The lines that are not comments.

    A line that starts with # is kept if it is the header, or if losing it would shift time.
    """
    plain = [row for row in every if row.cells and not row.is_comment]
    if not plain:
        return []
    first, width = plain[0], len(plain[-1].cells)

    def is_row(row: Row) -> bool:
        if delimiter == " ":
            return False
        shaped = len(row.cells) == width and any(map(NUMBER.fullmatch, row.cells))
        failed = len(row.cells) > 1 and _FAILED.fullmatch(row.cells[0])
        return bool(failed or (row.line > first.line and shaped))

    rows = [row for row in every if row.cells and (not row.is_comment or is_row(row))]
    above = [row for row in every[: every.index(rows[0])] if row.cells]
    if above and (not _is_header(rows[0].cells) or _is_data(rows)):
        has_fractions = any("." in cell for cell in plain[-1].cells)
        for row in reversed(above):
            header = row._replace(cells=_commented_names(row.cells, delimiter))
            is_named = _is_header(header.cells) or (has_fractions and _is_labels(header))
            if len(header.cells) == width > 1 and is_named:
                return [header, *rows]
    return rows


def _is_labels(row: Row) -> bool:
    """A comment that gives each column a whole number of its own."""
    cells = row.cells
    return row.is_comment and len(set(cells)) == len(cells) > 3 and all(map(str.isdecimal, cells))


def _is_data(rows: list[Row]) -> bool:
    """Whether the first row has numbers just where the second has, as no header would."""
    kinds = [[bool(NUMBER.fullmatch(cell)) for cell in row.cells] for row in rows[:2]]
    return len(kinds) == 2 and any(kinds[0]) and kinds[0] == kinds[1]


def _commented_names(cells: list[str], delimiter: str) -> list[str]:
    """The names in a line that starts with #, or none if it reads as a remark."""
    first, *others = cells
    if not any(each.startswith("#") for each in others):
        first = first.lstrip("# ")
    names = others if delimiter == " " and not first else [first, *others]
    is_remark = delimiter == " " and (len(names) < 3 or any(map(_PROSE.fullmatch, names)))
    is_remark |= delimiter == "," and any(_PROSE.fullmatch(word) for word in first.split()[:-1])
    alike = len({re.sub(r"\d+", "", name) for name in names}) == 1
    alike |= all(re.fullmatch(r"\w+_\w+", name) for name in names)
    return [] if is_remark and not alike else names


def _is_units(cells: list[str], above: list[str]) -> bool:
    names = len(above) >= len(cells) and sum(map(bool, above)) >= len(cells) - 1
    return names and any(cells) and all(map(_UNIT.fullmatch, cells)) and _is_header(above)


def _is_header(cells: list[str]) -> bool:
    # One bad cell among numbers is a damaged row, not a header.
    words = sum(not is_number(cell) for cell in cells)
    return words > 0 and (
        words == len(cells) or not any(re.fullmatch(r"-?\d*[.,]\d+(e.*)?", cell) for cell in cells)
    )


def _is_title(cells: list[str], below: list[list[str]], words: bool) -> bool:
    """Words that do not fill the table's width, or that stand above the real header."""
    filled = [cell for cell in cells if cell]
    if not filled or is_number(filled[0]):
        return False
    all_words = not words and all(not is_number(cell) for cell in below[0] if cell)
    if all_words and any(is_number(cell) and cell for row in below[1:] for cell in row):
        return True
    return len(filled) == 1 and bool(cells[0]) and sum(map(bool, below[0])) > 1


def _has_decimal_commas(rows: list[list[str]], delimiter: str) -> bool:
    """Judged from the numbers whose mark cannot be a thousands separator."""
    if not any("," in "".join(row) for row in rows):
        return False
    marks = {
        mark
        for row in rows[:200]
        for cell in row
        if NUMBER.fullmatch(cell) and not _GROUPED.fullmatch(cell)
        for mark in ".,"
        if mark in cell
    }
    if not marks and delimiter == ";":
        return any("," in cell for row in rows for cell in row if _GROUPED.fullmatch(cell))
    return marks == {","}
