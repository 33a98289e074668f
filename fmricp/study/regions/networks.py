"""Reading a table that puts the columns of region tables into groups, such as networks."""

import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fmricp.errors import InputError
from fmricp.formats import tables
from fmricp.formats.cells import MISSING, is_number
from fmricp.formats.label_names import (
    LabelTable,
    chosen_column,
    is_background,
    is_known_heading,
    label_table,
    name_column,
)
from fmricp.formats.layouts import FlatLayout
from fmricp.formats.streams import read_all
from fmricp.study.regions.columns import heading_numbers, match_columns
from fmricp.study.regions.members import Labelling
from fmricp.wording import listed, option

# A column with one of these headings is used unless another is chosen.
_USUAL = ("network", "network_name", "network_label", "group", "system", "community", "lobe")
_OF_GROUPS = re.compile(r"network|communit|system|group|lobe|module|yeo|(^|_)rsn")
# The network within Schaefer's, Kong's, Yan's and Yeo's names: 17networks_LH_DefaultA_IPL_1.
_WITHIN_NAME = re.compile(r"(?i:\d+networks_[lr]h_([a-z]+)(?:_|$))|[LR]H_([A-Za-z]+)_")


def read_networks(path: Path, layout: FlatLayout, chosen: str | None) -> Labelling:
    """Each of the data's columns in its group. ``chosen`` heads the table's column of groups."""
    table = _table(path, layout, chosen)
    column, groups, notes = _groups(table, chosen)
    listing = label_table(table, column)
    numbers = _row_numbers(listing, layout)
    # The order of the rows plays no part once they have numbers, and the background is no column.
    named = name_column(table)
    names = table.texts(column if named is None else named)
    rows = sorted(range(len(table)), key=numbers.__getitem__) if numbers else [*range(len(table))]
    if rows and is_background(names[rows[0]]) and names[rows[0]].lower() not in MISSING:
        is_extra = len(rows) > layout.size or bool(numbers and numbers[rows[0]] <= 0)
        rows = rows[is_extra:]
    if not rows:
        raise InputError(f"{path}: lists no regions.")
    numbers = [numbers[row] for row in rows] if numbers else []
    if len(set(numbers)) < len(numbers):
        raise InputError(f"{path}: lists one of the data's columns twice. Keep one row for each.")
    spellings = [
        [table.rows[row][at] for row in rows]
        for at in range(table.width)
        if not all(map(is_number, table.texts(at)))
        and (at != column or at == named or groups != table.texts(at))
        and 2 * len(set(table.texts(at))) >= len(table)
    ]
    match = match_columns(str(path), layout, numbers or range(1, len(rows) + 1), spellings)
    if not numbers and match.by != "name":
        _check_one_row_each(table, layout, len(rows), has_names=named not in (None, column))
    elif match.by == "order" and numbers[-1] > layout.size + (len(rows) < len(table)):
        notes.append(
            f"{path}: its numbers ({listed(numbers, 3)}) are not those of the data's columns, so "
            "the columns were taken in order of them. If the columns are in another order, the "
            "groups are wrong: head each with its region's name or number."
        )
    group_labels, group_names = numbered_groups([groups[row] for row in rows])
    labels = np.array([0 if at is None else group_labels[at] for at in match.rows])
    left = [
        layout.names[at] if layout.names else f"column {at + 1}"
        for at in np.flatnonzero(labels == 0)
    ]
    if left:
        notes.append(
            f"In no group of {path}, and so in no region: {listed(left)}. "
            "To analyse them, add them to that table."
        )
    how = match.how + (
        f" The groups are from its column {table.header[column]}." if table.header else ""
    )
    return Labelling(str(path), labels, group_names, sorted(set(group_labels) - {0}), notes, how)


def numbered_groups(groups: Sequence[str]) -> tuple[list[int], dict[int, str]]:
    """A label for each row's group, with 0 for none, and the labels' names.

    Groups are numbered in order of appearance, unless they are numbers. Letter case is ignored.
    """
    spelled: dict[str, str] = {}
    for group in groups:
        if group.lower() not in MISSING:
            spelled.setdefault(_plain(group), group)
    if all(re.fullmatch(r"[0-9]{1,9}([.,]0*)?", each) for each in spelled):
        labels, names = {each: int(re.split("[.,]", each)[0]) for each in spelled}, {}
    else:
        labels = {each: at for at, each in enumerate(spelled, 1)}
        names = dict(enumerate(spelled.values(), 1))
    return [labels.get(_plain(group), 0) for group in groups], names


def _plain(group: str) -> str:
    """A group's name without the differences that people do not mean."""
    return " ".join(unicodedata.normalize("NFKC", group).casefold().split()).rstrip(".")


def _table(path: Path, layout: FlatLayout, chosen: str | None) -> tables.Table:
    """The table, whose first row is a header unless it is needed as one of the regions."""
    table = tables.parse(read_all(path), str(path), words=True)
    top = table.header or []
    headings = [tables.plain_name(cell) for cell in top]
    is_header = chosen or any(is_known_heading(each) or each in _USUAL for each in headings)
    if is_header or (len(table) >= layout.size and not any(map(str.isdecimal, top))):
        return table
    return tables.Table(table.name, None, [top, *table.rows], [0, *table.lines], "", False, [])


def _groups(table: tables.Table, chosen: str | None) -> tuple[int, list[str], list[str]]:
    """The column that gives the groups, each row's group, and warnings."""
    if chosen:
        column = chosen_column(table, chosen)
        return column, table.texts(column), []
    if offered := _columns_of_groups(table):
        usual = [at for at in map(table.find, _USUAL) if at is not None]
        column = (usual or list(offered))[0]
        several = f"{table.name}: has several columns of groups: {', '.join(offered.values())}."
        choose = f"with {option('network_column')}."
        if len(offered) > 1 and not usual:
            raise InputError(f"{several} Choose one {choose}")
        note = f"{several} {(table.header or [])[column]} was used; choose another {choose}"
        return column, table.texts(column), ([note] if len(offered) > 1 else [])
    for column in range(table.width):
        matches = [_WITHIN_NAME.match(cell) for cell in table.texts(column)]
        if 2 * sum(map(bool, matches)) > len(matches):
            return column, [(each[1] or each[2]) if each else "" for each in matches], []
    last, named = table.width - 1, name_column(table)
    if table.width == 1 or (table.width == 2 and len(set(table.texts(last))) < len(table)):
        named = last
    if named is None:
        raise InputError(
            f"{table.name}: has no column of groups. Head it network, or choose it with "
            f"{option('network_column')}."
        )
    names = table.texts(named)
    repeated = [name for name in dict.fromkeys(names) if names.count(name) > 1]
    note = (
        f"{table.name}: has no column headed network, so rows with the same name were taken as one "
        f"region: {listed(repeated)}. To keep them apart, give each its own name."
    )
    return named, names, ([note] if 0 < 2 * len(repeated) < len(set(names)) else [])


def _columns_of_groups(table: tables.Table) -> dict[int, str]:
    """The headings that speak of groups, by column: one for each way of grouping the rows."""
    by_grouping: dict[tuple[int, ...], tuple[int, str]] = {}
    for at, heading in enumerate(table.header or ()):
        cells, plain = table.texts(at), tables.plain_name(heading)
        known = [cell for cell in cells if cell.lower() not in MISSING]
        if plain in _USUAL or (_OF_GROUPS.search(plain) and len(set(known)) < len(known)):
            grouping = tuple(map(cells.index, cells))
            # Of a network's number and its name, the name says more.
            if grouping not in by_grouping or not all(map(is_number, cells)):
                by_grouping[grouping] = at, heading
    return dict(by_grouping.values())


def _row_numbers(listing: LabelTable, layout: FlatLayout) -> list[int]:
    """The rows' numbers, from the column that best fits the data's columns. Empty if none does."""
    headed = set(heading_numbers(layout))
    likely = [
        numbers
        for numbers in listing.other_numbers.values()
        if set(numbers) == headed or max(numbers) <= max(layout.size, len(numbers))
    ]
    columns = sorted(listing.numbers, key=lambda heading: heading.casefold() != "index")
    offered = [listing.numbers[heading] for heading in columns] or likely
    return max(offered, key=lambda numbers: len(headed & set(numbers)), default=[])


def _check_one_row_each(
    table: tables.Table, layout: FlatLayout, count: int, has_names: bool
) -> None:
    """Rows with no numbers can be taken in order only if nothing speaks against it."""
    if count != layout.size or (has_names and not all(map(is_number, layout.names))):
        raise InputError(
            f"{table.name}: its {count} rows cannot be matched to the data's {layout.size} "
            f"columns ({listed(layout.names, 3) or 'which have no names'}). Give each row the "
            "column's name, or its number under index."
        )


def networks_in_names(names: Sequence[str]) -> list[str | None]:
    """The network that each region's name holds, as Schaefer's do, or None."""
    found = (_WITHIN_NAME.match(name) for name in names)
    return [match and (match[1] or match[2]) for match in found]
