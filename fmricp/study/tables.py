"""Text and tables as people, Windows and spreadsheets save them. The one place that reads them."""

import codecs
import csv
import math
import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fmricp.arrays import Array
from fmricp.errors import InputError

_MISSING = {"", "n/a", "na", "nan", "#n/a"}
_NUMBER = re.compile(r"[-+]?((\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?|inf(inity)?)", re.I | re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234: a thousand, or just over one?
_FAILED = re.compile(r"\s*#(N/[AD]|NV|[¡¿]?[A-Z]+(/0)?[!?]|##+)[\t,;]")  # a spreadsheet's #DIV/0!
_UNIT = re.compile(r"|-+|%|m?s|sec(ond)?s?|mm|rad|deg|a\.u\.|\(.*\)|\[.*\]", re.I)
_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(raw: bytes, name: str) -> str:
    """UTF-8, 16 or 32 as text. Legacy code pages cannot be told apart, so they are refused."""
    if raw.startswith(b"\x93NUMPY"):
        raise InputError(f"{name}: npy files are read only as subjects. Save this one as TSV.")
    encoding = next((encoding for bom, encoding in _BOMS if raw.startswith(bom)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in raw[:2]:
        encoding = "utf-16-le" if raw[0] else "utf-16-be"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{name}: line {line} is not UTF-8 text. Save the file as UTF-8."
        ) from None
    if "\0" in text:
        raise InputError(f"{name}: not a text file.")
    return text.replace("\ufeff", "").rstrip("\x1a")


def lines_of(text: str) -> list[str]:
    """Split at the line ends of any system."""
    return re.split(r"\r*\n|\r", text)


@dataclass(frozen=True)
class Table:
    """Trimmed cells. ``header`` is None if the first row is numbers; ``lines`` count from 1.

    ``gaps`` is whether some rows have empty ones between them, other than by double spacing.
    """

    name: str
    header: list[str] | None
    rows: list[list[str]]
    lines: list[int]
    delimiter: str
    decimal_comma: bool
    gaps: bool

    @property
    def width(self) -> int:
        return len(self.header or self.rows[0])

    def find(self, column: str) -> int | None:
        """Where a column is, ignoring letter case and spaces for underscores."""
        names = [_plain(name) for name in self.header or ()]
        if names.count(_plain(column)) > 1:
            raise InputError(f"{self.name}: two columns are named {column}. Keep one.")
        return names.index(_plain(column)) if _plain(column) in names else None

    def numbers(self, column: int) -> Array:
        """One column, with NaN for ``n/a`` and blanks."""
        values = np.empty(len(self.rows))
        for index, row in enumerate(self.rows):
            cell = row[column].replace("\u2212", "-")
            if cell.lower() in _MISSING:
                values[index] = math.nan
                continue
            valid = _NUMBER.fullmatch(cell) is not None
            # A grouped number that uses the table's other mark may well be thousands.
            if not valid or (_GROUPED.fullmatch(cell) and ("," in cell) != self.decimal_comma):
                raise InputError(
                    f"{self.name}: line {self.lines[index]}, column {column + 1}: {cell[:40]!r} "
                    f"is not a{'n unambiguous' if valid else ''} number. Write it like 1234.5."
                )
            values[index] = float(cell.replace(",", "."))
        return values


def parse(raw: bytes, name: str) -> Table:
    """Find the delimiter, skip comments, titles and empty rows, and check the rows' widths."""
    every = lines_of(decode(raw, name))
    filled = [bool(line.strip(' \t,;\xa0"')) for line in every]
    lines = [
        (number, line)
        for number, line in enumerate(every, 1)
        if filled[number - 1] and not re.match(r'\s*"?sep=.', line)
    ]
    plain = [(number, line) for number, line in lines if not line.lstrip().startswith("#")]
    if not plain:
        raise InputError(f"{name}: the table is empty.")
    delimiter = _delimiter([line for _, line in plain[-20:]])
    try:
        rows = _without_comments(lines, plain, delimiter)
    except csv.Error as error:
        raise InputError(f"{name}: not a table ({error}).") from None
    while len(rows) > 1:
        if len(rows) > 2 and _is_units(rows[1][1], rows[0][1]):
            del rows[1]
        elif _is_title(rows[0][1], [cells for _, cells in rows[1:4]]):
            del rows[0]
        else:
            break
    width = Counter(len(cells) for _, cells in rows).most_common(1)[0][0]
    has_header = _is_header(rows[0][1])
    if has_header and len(rows[0][1]) > width:
        width = len(rows[0][1])
    if has_header and {len(cells) for _, cells in rows[1:]} == {len(rows[0][1]) + 1}:
        # R gives the column of row names no heading.
        if all(cells[-1] for _, cells in rows[1:]):
            rows[0][1].insert(0, "")
        width = len(rows[0][1])
    for number, cells in rows:
        # Some programs leave off a row's last cells when they are empty.
        short = len(cells) < width and not (
            has_header and number != rows[0][0] and delimiter != " "
        )
        if short or any(cells[width:]):
            raise InputError(f"{name}: line {number} has {len(cells)} columns; most have {width}.")
    padded = [(cells + [""] * width)[:width] for _, cells in rows]
    used = [column for column in range(width) if any(cells[column] for cells in padded)]
    if not used:
        raise InputError(f"{name}: the table is empty.")
    grid = [[cells[column] for column in used] for cells in padded]
    body, numbers = grid[has_header:], [number for number, _ in rows[has_header:]]
    comma = _has_decimal_commas(body, delimiter)
    gaps = len({filled[one:other].count(False) for one, other in pairwise(numbers)}) > 1
    return Table(name, grid[0] if has_header else None, body, numbers, delimiter, comma, gaps)


def is_number(cell: str) -> bool:
    """Whether a cell is a number or marks a missing one."""
    return cell.lower() in _MISSING or bool(_NUMBER.fullmatch(cell.replace("\u2212", "-")))


def as_text(cell: str) -> str:
    """Users' words for a table's cell: on one line, and never a spreadsheet's formula."""
    cell = re.sub(r"[\t\r\n]", " ", cell)
    return f"'{cell}" if re.match(r"[=@]|[-+].*[(|!]", cell) else cell


def _plain(name: str) -> str:
    return re.sub(r"[\s_-]+", "_", name.casefold())


def _delimiter(lines: list[str]) -> str:
    bare = [re.sub(r'"[^"]*"', "x", line) for line in lines]
    for mark in "\t;|,":
        if 2 * sum(mark in line for line in bare) >= len(bare):
            # "1,5 2,5" has decimal commas between spaces.
            return " " if mark == "," and re.search(r",\d+ +-?\d", bare[-1]) else mark
    return " "


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = " ".join(line.split())
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip().strip("\u200b") for cell in cells]


def _without_comments(
    lines: list[tuple[int, str]], plain: list[tuple[int, str]], delimiter: str
) -> list[tuple[int, list[str]]]:
    """A line that starts with # yet is shaped like a row is kept: losing it would shift time."""
    first, width = plain[0][0], len(_cells(plain[-1][1], delimiter))
    return [
        (number, cells)
        for number, line in lines
        for cells in [_cells(line, delimiter)]
        if not line.lstrip().startswith("#")
        or _FAILED.match(line)
        or (number > first and delimiter != " " and _is_row(cells, width))
    ]


def _is_row(cells: list[str], width: int) -> bool:
    return len(cells) == width and any(map(_NUMBER.fullmatch, cells))


def _is_units(cells: list[str], above: list[str]) -> bool:
    names = len(above) >= len(cells) and sum(map(bool, above)) >= len(cells) - 1
    return names and _is_header(above) and any(cells) and all(map(_UNIT.fullmatch, cells))


def _is_header(cells: list[str]) -> bool:
    # One bad cell among numbers is a damaged row, not a header.
    words = sum(not is_number(cell) for cell in cells)
    return words > 0 and (
        words == len(cells) or not any(re.fullmatch(r"-?\d*[.,]\d+(e.*)?", cell) for cell in cells)
    )


def _is_title(cells: list[str], below: list[list[str]]) -> bool:
    """Words that do not fill the table's width, or that stand above the real header."""
    filled = [cell for cell in cells if cell]
    if not filled or is_number(filled[0]):
        return False
    if any(all(not is_number(c) for c in row if c) for row in below[:1]) and any(
        is_number(cell) and cell for row in below[1:] for cell in row
    ):
        return True
    return len(filled) == 1 and bool(cells[0]) and sum(map(bool, below[0])) > 1


def _has_decimal_commas(rows: list[list[str]], delimiter: str) -> bool:
    """Judged from the numbers whose mark cannot be a thousands separator."""
    marks = {
        mark
        for row in rows[:200]
        for cell in row
        if _NUMBER.fullmatch(cell) and not _GROUPED.fullmatch(cell)
        for mark in ".,"
        if mark in cell
    }
    if not marks and delimiter == ";":
        return any("," in cell for row in rows for cell in row if _GROUPED.fullmatch(cell))
    return marks == {","}
