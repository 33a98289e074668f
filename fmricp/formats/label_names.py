"""Files of names for an atlas's labels: tables, colour lookup tables, XML, and plain lists.

They are only read here. `study.regions.naming` decides which name goes with which label.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from pathlib import Path
from xml.etree import ElementTree

from fmricp.errors import InputError
from fmricp.formats import tables
from fmricp.formats.cells import cells_of, find_delimiter, is_empty, is_number
from fmricp.formats.opening import reading_as
from fmricp.formats.streams import read_all
from fmricp.formats.text import decode, lines_of
from fmricp.wording import listed

# Headings, as `tables.plain_name` spells them. The first that a table has holds its names.
_NAME_HEADINGS = (
    *("name", "label_name", "labelname", "roi_name", "region_name", "parcel_name", "label"),
    *("region", "roi", "parcel", "structure", "abbreviation", "network_name"),
)
_NUMBER_HEADING = re.compile(
    r"((label|roi|region|parcel|column|index|idx|id|value|no\.?|nr\.?|number|key|intensity)_?)+"
    r"|network_order"
)
_BACKGROUND = re.compile(
    r"([lr]h?|ctx.[lr]h)?[\W_]*(background.*|.*medial.?wall|unknown|none|null|clear label"
    r"|un(classified|label+ed|assigned|defined)|not?.?label(l?ed)?|outside.*|n/?a|)",
    re.IGNORECASE,
)
_COLOUR = 3  # numbers in a row: red, green and blue


@dataclass(frozen=True)
class LabelTable:
    """Rows of names, with the columns of whole numbers beside them, by heading.

    ``numbers`` are the columns that are meant to hold the labels' values. ``other_numbers`` are
    those that might. A plain list has neither.
    """

    source: str
    names: list[str]
    numbers: dict[str, list[int]] = field(default_factory=dict)
    other_numbers: dict[str, list[int]] = field(default_factory=dict)


def is_background(name: str) -> bool:
    """Whether a name is one that atlases give to the places that are in no region."""
    return bool(_BACKGROUND.fullmatch(name))


def read_label_table(path: Path, column: str | None = None) -> LabelTable:
    """The names in a file. ``column`` is the heading to take them from, if not the usual one."""
    raw, source = read_all(path), str(path)
    is_xml = raw.lstrip(b"\xef\xbb\xbf \r\n").startswith(b"<")
    if is_xml and not column:
        with reading_as(source, "FSL atlas description"):
            return _from_xml(raw, source)
    lines = [line for line in lines_of(decode(raw, source)) if not is_empty(line)]
    lines = [line for line in lines if not line.lstrip().startswith(("#", '"#', "sep="))]
    if not lines:
        raise InputError(f"{path}: names no labels.")
    delimiter = find_delimiter(lines)
    with reading_as(source, "table of labels"):
        rows = [cells_of(line, delimiter) for line in lines]
        words = [cells_of(line, " ") for line in lines]
    if delimiter == " " and not column and tables.plain_name(lines[0].strip()) in _NAME_HEADINGS:
        del lines[0], rows[0], words[0]  # the heading of a plain list, whose names may have spaces
    if column or any(_is_header(row, delimiter) for row in rows[:3]):
        table = tables.parse(raw, source, words=True)
        named = chosen_column(table, column) if column else name_column(table)
        if named is None:
            raise InputError(
                f"{path}: has no column of names. Head it name, beside one headed index."
            )
        return label_table(table, named)
    return (
        _from_workbench(lines, words, source)
        or (_from_cells(rows, source) if delimiter != " " else None)
        or _from_words(words, source)
        or LabelTable(source, [line.strip(' \t,;"\xa0') for line in lines])
    )


def is_known_heading(cell: str) -> bool:
    """Whether a cell is a usual heading for labels' names or values."""
    heading = tables.plain_name(cell)
    return heading in _NAME_HEADINGS or bool(_NUMBER_HEADING.fullmatch(heading))


def name_column(table: tables.Table) -> int | None:
    """The column of names: the one that is headed so, or else the only one with words.

    Of several that are headed so, it is the one that tells most labels apart, since some give left
    and right one name. Colours such as #781283 are no words.
    """
    worded = [at for at in range(table.width) if not all(map(is_number, table.texts(at)))]
    headed = [at for at in map(table.find, _NAME_HEADINGS) if at in worded]
    others = [at for at in worded if not all(cell.startswith("#") for cell in table.texts(at))]
    if not headed:
        return others[0] if len(others) == 1 else None
    headed += [at for at in others if re.search("(?i)name|label", (table.header or [])[at])]
    return max(headed, key=lambda at: len(set(table.texts(at))))


def chosen_column(table: tables.Table, heading: str) -> int:
    """The column that the user asked for."""
    if (column := table.find(heading)) is None:
        raise InputError(
            f"{table.name}: has no column {heading}. Choose among {listed(table.header or [], 20)}."
        )
    return column


def label_table(table: tables.Table, named: int) -> LabelTable:
    """A table's names, from the column ``named``, with its columns of whole numbers."""
    made = LabelTable(table.name, table.texts(named))
    for at, heading in enumerate(table.header or [""] * table.width):
        cells = table.texts(at)
        is_meant = bool(_NUMBER_HEADING.fullmatch(tables.plain_name(heading)))
        if at == named:
            continue
        if numbers := _whole_numbers(cells):
            if is_meant or len(set(numbers)) == len(numbers):
                kind = made.numbers if is_meant else made.other_numbers
                kind[heading or f"number {at + 1}"] = numbers
        elif is_meant and 2 * sum(_whole(cell) is not None for cell in cells) >= len(cells) > 0:
            row = [_whole(cell) for cell in cells].index(None)
            raise InputError(
                f"{table.name}: line {table.lines[row]}: the {heading} of {made.names[row]!r} is "
                f"{cells[row]!r}. Give it a whole number, or delete the row."
            )
    return made


def _is_header(row: list[str], delimiter: str) -> bool:
    # Split at spaces, a name such as "Region A" must not pass for a header.
    needed = 2 if delimiter == " " else 1
    has_no_number = all(_whole(cell) is None for cell in row)
    return has_no_number and sum(map(is_known_heading, row)) >= needed


def _from_xml(raw: bytes, source: str) -> LabelTable:
    """FSL's and SPM's descriptions of their atlases."""
    root = ElementTree.fromstring(raw)
    labels = list(root.iter("label"))
    # In an atlas of probabilities or statistics, the index counts its maps from 0, and the image
    # of labels adds 1.
    kind = (root.findtext("header/type") or "").strip().lower()
    added = kind.startswith(("probab", "statistic"))
    numbers = [int(each.findtext("index") or each.attrib["index"]) + added for each in labels]
    names = [(each.findtext("name") or each.text or "").strip() for each in labels]
    return LabelTable(source, names, {"index": numbers})


def _from_workbench(lines: list[str], words: list[list[str]], source: str) -> LabelTable | None:
    """Connectome Workbench's list: a name, then a line with its value and colour."""
    below = words[1::2]
    if len(lines) % 2 or not all(len(row) == 5 and _whole_numbers(row) for row in below):
        return None
    numbers = _whole_numbers([row[0] for row in below])
    return LabelTable(source, [line.strip() for line in lines[::2]], {"number 1": numbers})


def _from_cells(rows: list[list[str]], source: str) -> LabelTable | None:
    """Columns with no header that we know. The name is the text nearest to the first number."""
    titles = len(list(takewhile(lambda row: all(_whole(cell) is None for cell in row), rows)))
    columns = [list(each) for each in zip(*rows[titles:], strict=False)]
    numbered = [at for at, cells in enumerate(columns) if _whole_numbers(cells)]
    worded = [at for at, cells in enumerate(columns) if not all(map(is_number, cells))]
    if not numbered or not worded:
        return None
    named = min(worded, key=lambda at: (abs(at - numbered[0]), -at))
    numbers = {f"number {at + 1}": _whole_numbers(columns[at]) for at in numbered}
    first = f"number {numbered[0] + 1}"
    # Numbers that follow a name, with more numbers after them, may be a colour or a position.
    is_meant = numbered[0] == 0 or len(numbered) == 1
    return LabelTable(
        source, columns[named], {first: numbers.pop(first)} if is_meant else {}, numbers
    )


def _from_words(rows: list[list[str]], source: str) -> LabelTable | None:
    """Lines that are split at spaces, so that a name may be several words or end in a number."""
    titles = len(list(takewhile(lambda row: _whole(row[0]) is None, rows)))
    numbers = _whole_numbers([row[0] for row in rows[titles:]])
    rest = [row[1:] for row in rows[titles:]]
    if not numbers or titles > len(numbers) or not all(rest):
        codes = _codes(rows)  # as in SPM's AAL: an abbreviation, the name, the value
        names = [row[-2] for row in rows] if codes else []
        return LabelTable(source, names, {"the last": codes}) if codes else None
    others = {}
    if min(map(_leading_numbers, rest)) >= _COLOUR:  # FSLeyes and ITK-SNAP
        rest = [row[min(map(_leading_numbers, rest)) :] for row in rest]
    elif min(_leading_numbers(row[::-1]) for row in rest) >= _COLOUR:  # FreeSurfer
        rest = _without_colours(rest)
    elif codes := _codes(rest):  # MRIcron's AAL
        rest, others = [row[:-1] for row in rest], {"the last": codes}
    elif len(full := [row for row in rest if len(row) > 1]) > len(rest) / 2 and _codes(full):
        rest = [row[:-1] or row for row in rest]  # AAL3, whose retired labels have no code
    return LabelTable(source, list(map(" ".join, rest)), {"number 1": numbers}, others)


def _without_colours(rows: list[list[str]]) -> list[list[str]]:
    """Each row's name, without the red, green, blue, opacity and tissue type that may follow."""
    tails = [_leading_numbers(row[::-1]) for row in rows]
    width = min(*tails, _COLOUR + 1)
    stems = [row[: len(row) - tail] for row, tail in zip(rows, tails, strict=True)]

    def name(row: list[str], stem: list[str]) -> list[str]:
        # One number too many is a tissue type after the opacity, or else it ends the name.
        numbers = row[len(stem) :]
        is_tissue = len(numbers) == 5 and width == 4 and numbers[3] in ("0", "255")
        return stem if is_tissue and stems.count(stem) == 1 else row[:-width]

    return list(map(name, rows, stems))


def _codes(rows: list[list[str]]) -> list[int]:
    """The numbers that end the rows, unless they are parts of names, as in "Area 17"."""
    numbers = _whole_numbers([row[-1] for row in rows])
    stems = {row[-2] for row in rows if len(row) in (2, 3)}
    is_regular = len(set(map(len, rows))) == 1
    return numbers if is_regular and len(set(numbers)) == len(stems) == len(rows) > 1 else []


def _leading_numbers(row: list[str]) -> int:
    return len(list(takewhile(is_number, row[:-1])))


def _whole(cell: str) -> int | None:
    match = re.fullmatch(r"([-+]?[0-9]{1,9})([.,]0*)?", cell)
    return int(match[1]) if match else None


def _whole_numbers(cells: Sequence[str]) -> list[int]:
    """The cells as whole numbers, or an empty list unless they all are."""
    numbers = [number for number in map(_whole, cells) if number is not None]
    return numbers if len(numbers) == len(cells) else []
