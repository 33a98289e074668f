"""The names of an atlas's labels: a BIDS dseg.tsv, a FreeSurfer LUT, FSL's XML, or plain text."""

import re
from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

from fmricp.errors import InputError
from fmricp.formats import tables
from fmricp.formats.cells import MISSING, cells_of, find_delimiter, is_empty, is_number
from fmricp.formats.opening import reading_as
from fmricp.formats.streams import read_all
from fmricp.formats.text import decode, lines_of

VALUE_COLUMNS = (
    "index",
    "id",
    "value",
    "label_id",
    "roi_id",
    "roi_label",
    "no.",
    "number",
    "label",
    "roi",
)
NAME_COLUMNS = (
    "name",
    "label_name",
    "roi_name",
    "region_name",
    "label",
    "region",
    "roi",
    "abbreviation",
)
_BACKGROUND = re.compile(r"background|unknown|unclassified|none|\?+", re.IGNORECASE)


def read_label_names(path: Path, values: Sequence[int]) -> dict[int, str]:
    """Each label's name. A plain list names the atlas's ascending ``values`` in turn."""
    raw = read_all(path)
    if raw.lstrip(b"\xef\xbb\xbf \r\n").startswith(b"<"):
        with reading_as(str(path), "FSL atlas description"):
            return _from_xml(raw, path)
    lines = [line for line in lines_of(decode(raw, str(path))) if not is_empty(line)]
    lines = [line for line in lines if not line.lstrip().startswith(("#", '"#', "sep="))]
    if not lines:
        raise InputError(f"{path}: names no labels.")
    delimiter = find_delimiter(lines)
    with reading_as(str(path), "table of labels"):
        rows = [cells_of(line, delimiter) for line in lines]
    if any(tables.plain_name(cell) in NAME_COLUMNS for row in rows[:3] for cell in row):
        return _from_table(tables.parse(raw, str(path), words=True), values)
    if all(_whole(line.split()[0]) is not None and len(line.split()) > 1 for line in lines):
        rows = [
            row if _whole(row[0]) is not None else line.split()
            for row, line in zip(rows, lines, strict=True)
        ]
    if all(_whole(row[0]) is not None and len(row) > 1 for row in rows):
        # The value is the first column. AAL's third is a code of its own, and a LUT's are colours.
        numbers_after = min(_trailing_numbers(row) for row in rows)
        return _unique(path, [(row[0], _name(row, numbers_after, delimiter)) for row in rows])
    if len(lines) % 2 == 0 and all(
        len(each.split()) == 5 and is_number(each.split()[0]) for each in lines[1::2]
    ):
        # Workbench's list: a name, then a line with its value and colour.
        return _unique(
            path,
            [
                (key.split()[0], name.strip())
                for name, key in zip(lines[::2], lines[1::2], strict=True)
            ],
        )
    return _in_turn(path, [line.strip(' \t,;"') for line in lines], values)


def column_among(table: tables.Table, names: Sequence[str], numeric: bool) -> int | None:
    """The first of these columns that the table has, and that holds numbers or else words."""
    for column in (table.find(name) for name in names):
        if column is not None and numeric == all(map(is_number, table.texts(column))):
            return column
    return None


def _from_table(table: tables.Table, values: Sequence[int]) -> dict[int, str]:
    path = Path(table.name)
    if (named := column_among(table, NAME_COLUMNS, numeric=False)) is None:
        raise InputError(f"{path}: has no column of names. Head it name, beside one headed index.")
    if (numbered := column_among(table, VALUE_COLUMNS, numeric=True)) is None:
        return _in_turn(path, table.texts(named), values)
    return _unique(path, list(zip(table.texts(numbered), table.texts(named), strict=True)))


def _from_xml(raw: bytes, path: Path) -> dict[int, str]:
    root = ElementTree.fromstring(raw)
    labels = [
        (each.findtext("index") or each.attrib["index"], each.findtext("name") or each.text or "")
        for each in root.iter("label")
    ]
    # In a probabilistic atlas the index counts its maps from 0, and the summary image adds 1.
    offset = (root.findtext("header/type") or "").strip().lower().startswith("probab")
    return _unique(path, [(str(int(index) + offset), name.strip()) for index, name in labels])


def _in_turn(path: Path, names: list[str], values: Sequence[int]) -> dict[int, str]:
    if names and _BACKGROUND.match(names[0]):
        names = names[1:]
    if len(names) == len(values):
        return dict(zip(values, names, strict=True))
    if len(names) == max(values):
        return dict(enumerate(names, 1))
    raise InputError(
        f"{path}: lists {len(names)} names with no numbers, but the atlas has {len(values)} "
        "labels. Put each label's value before its name."
    )


def _unique(path: Path, pairs: list[tuple[str, str]]) -> dict[int, str]:
    names: dict[int, str] = {}
    for cell, name in pairs:
        if (value := _whole(cell)) is None:
            raise InputError(f"{path}: the label of {name!r} is {cell!r}, not a whole number.")
        if names.setdefault(value, name) != name:
            raise InputError(f"{path}: label {value} has two names, {names[value]} and {name}.")
    return {value: name for value, name in names.items() if name.lower() not in MISSING}


def _whole(cell: str) -> int | None:
    match = re.fullmatch(r"(-?[0-9]{1,9})([.,]0*)?", cell)
    return int(match[1]) if match else None


def _trailing_numbers(row: list[str]) -> int:
    return next(count for count, cell in enumerate([*row[:1:-1], "name"]) if not is_number(cell))


def _name(row: list[str], numbers_after: int, delimiter: str) -> str:
    return " ".join(row[1 : len(row) - numbers_after]) if delimiter == " " else row[1]
