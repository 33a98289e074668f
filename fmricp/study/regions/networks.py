"""A table that puts the columns of region tables into groups, such as networks."""

import re
from pathlib import Path

import numpy as np

from fmricp.errors import InputError
from fmricp.formats import tables
from fmricp.formats.cells import MISSING, is_number
from fmricp.formats.label_names import NAME_COLUMNS, VALUE_COLUMNS, column_among
from fmricp.formats.layouts import Flat
from fmricp.formats.streams import read_all
from fmricp.study.regions.members import Labelling
from fmricp.wording import listed

_GROUP_COLUMNS = (
    "network",
    "network_name",
    "network_label",
    "group",
    "system",
    "community",
    "lobe",
)
_SCHAEFER = re.compile(r"(?:\d+Networks_)?[LR]H_([A-Za-z]+)_")


def read_networks(path: Path, layout: Flat) -> Labelling:
    """Groups are numbered in order of appearance, unless the table gives them numbers."""
    raw = read_all(path)
    table = tables.parse(raw, str(path), words=True)
    known = {*_GROUP_COLUMNS, *NAME_COLUMNS, *VALUE_COLUMNS, "column", "parcel"}
    if not known & set(map(tables.plain_name, table.header or ())) and len(table) < layout.size:
        table = tables.Table(
            table.name, None, [table.header or [], *table.rows], [0, *table.lines], "", False, []
        )
    groups, group_column = _groups(table)
    columns = _columns(table, layout, group_column)
    found = list(dict.fromkeys(each for each in groups if each.lower() not in MISSING))
    if len({each.casefold() for each in found}) < len(found):
        raise InputError(
            f"{path}: a group is spelled in two letter cases: "
            f"{listed(sorted(found, key=str.casefold), 20)}."
        )
    if all(re.fullmatch(r"[0-9]{1,9}([.,]0*)?", each) for each in found):
        numbers, names = {each: int(re.split("[.,]", each)[0]) for each in found}, {}
    else:
        numbers = {each: at for at, each in enumerate(found, 1)}
        names = {at: each for each, at in numbers.items()}
    labels = np.zeros(layout.size, int)
    for column, group in zip(columns, groups, strict=True):
        if column is not None:
            labels[column] = numbers.get(group, 0)
    left = [
        layout.names[at] if layout.names else f"column {at + 1}"
        for at in np.flatnonzero(labels == 0)
    ]
    notes = [f"In no group of {path}, and so in no region: {listed(left)}."] * bool(left)
    return Labelling(str(path), labels, names, sorted(set(numbers.values()) - {0}), notes)


def _groups(table: tables.Table) -> tuple[list[str], int | None]:
    """Each row's group, and the column that has them unless they are parts of names."""
    for column in map(table.find, _GROUP_COLUMNS):
        if column is not None:
            return table.texts(column), column
    for column in range(table.width):
        if all(matches := [_SCHAEFER.match(cell) for cell in table.texts(column)]) and matches:
            return [match[1] for match in matches if match], None
    last = table.texts(table.width - 1)
    if table.width <= 2 and (len(set(last)) < len(last) or table.width == 1):
        return last, table.width - 1
    if (named := column_among(table, NAME_COLUMNS, numeric=False)) is not None:
        return table.texts(named), None
    raise InputError(
        f"{table.name}: has no column of groups. Head it network, beside one headed index or name."
    )


def _columns(table: tables.Table, layout: Flat, group_column: int | None) -> list[int | None]:
    """The data's column for each row: by name, else by index, else in order."""
    own = {name.casefold(): at for at, name in enumerate(layout.names)}
    others = [at for at in range(table.width) if at != group_column]
    matches = [[own.get(cell.casefold()) for cell in table.texts(at)] for at in others]
    best = max(matches, key=lambda each: len(set(each) - {None}), default=[])
    are_numbers = all(map(is_number, layout.names))
    if len(hits := [at for at in best if at is not None]) > min(len(table), layout.size) / 2 and (
        not are_numbers or len(hits) == min(len(table), layout.size)
    ):
        return _once(table, best)
    numbered = column_among(table, (*VALUE_COLUMNS, "column", "parcel"), numeric=True)
    if table.header is None and table.width == 2 and all(map(is_number, table.texts(0))):
        numbered = 0
    if numbered is not None and numbered != group_column:
        numbers = table.numbers(numbered)
        numbers = numbers - (0 not in numbers)
        if np.isin(numbers, np.arange(layout.size)).all():
            return _once(table, numbers.astype(int).tolist())
    if len(table) != layout.size or (others and not are_numbers and numbered is None):
        raise InputError(
            f"{table.name}: its {len(table)} rows cannot be matched to the data's {layout.size} "
            f"columns ({listed(layout.names, 3) or 'which have no names'}). Give each row the "
            "column's name, or its number under index."
        )
    return list(range(layout.size))


def _once(table: tables.Table, columns: list[int | None]) -> list[int | None]:
    used = [at for at in columns if at is not None]
    if len(set(used)) < len(used):
        raise InputError(
            f"{table.name}: lists one of the data's columns twice. Keep one row for each."
        )
    return columns
