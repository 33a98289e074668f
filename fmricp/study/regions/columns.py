"""Joining the columns of region tables to an atlas's labels, or to the rows of a table.

The columns' names are used if they can be, then any numbers in those names, and last their order.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from fmricp.errors import InputError
from fmricp.formats.layouts import FlatLayout
from fmricp.wording import listed, option

_HEAD_THEM = "Head them all with their regions' names, or all with their labels, as in roi10."


@dataclass(frozen=True)
class Match:
    """The row of each of the data's columns, or None, and what joined them."""

    rows: list[int | None]
    by: Literal["name", "number", "order"]
    source: str

    @property
    def how(self) -> str:
        """The same in a sentence."""
        way = "in order" if self.by == "order" else f"by {self.by}"
        return f"The data's columns were matched {way} to the regions of {self.source}."


def match_columns(
    source: str, layout: FlatLayout, numbers: Sequence[int], spellings: Sequence[Sequence[str]]
) -> Match:
    """Find each column among some rows.

    The rows have ascending ``numbers``, and a name in each of the ``spellings``.
    """
    tried = [_by_name(source, layout.names, names) for names in spellings]
    named = max(tried, key=_count, default=[])
    if 2 * _count(named) > min(len(numbers), layout.size):
        return Match(named, "name", source)
    match = _by_number(source, layout, numbers)
    if any(row not in (None, other) for row, other in zip(named, match.rows, strict=False)):
        raise InputError(
            f"{source}: the data's columns ({listed(layout.names, 4)}) are not in the order of "
            f"its regions, and are not all named for them. {_HEAD_THEM}"
        )
    return match


def heading_numbers(layout: FlatLayout) -> list[int]:
    """The numbers in headings such as ROI_1001, ROI_1002. Empty unless all are of one pattern."""
    found = [re.fullmatch(r"(\D*)([0-9]{1,9})(\.0)?", name) for name in layout.names]
    numbers = [int(each[2]) for each in found if each]
    is_one_pattern = len({each[1] for each in found if each}) == 1
    return numbers if is_one_pattern and len(set(numbers)) == layout.size else []


def _count(rows: Sequence[int | None]) -> int:
    return sum(row is not None for row in rows)


def _plain(name: str) -> str:
    return re.sub(r"[\s._-]+", "_", name.casefold().lstrip("# "))


def _by_name(source: str, headings: Sequence[str], names: Sequence[str]) -> list[int | None]:
    rows_of, columns_of = defaultdict(list), defaultdict(list)
    for row, name in enumerate(names):
        rows_of[_plain(name)].append(row)
    for column, heading in enumerate(headings):
        # pandas and R head the second column of one name Insula.1.
        name, stem = _plain(heading), _plain(re.sub(r"\.\d+$", "", heading))
        if name in rows_of or len(rows_of.get(stem, ())) > 1:
            columns_of[name if name in rows_of else stem].append(column)
    rows: list[int | None] = [None] * len(headings)
    for name, columns in columns_of.items():
        for column, row in zip(columns, rows_of[name], strict=False):
            rows[column] = row
    # Regions that share a name can be told apart only by their order.
    found = [row for row in rows if row is not None]
    for name, columns in columns_of.items():
        is_shared = max(len(columns), len(rows_of[name])) > 1
        if is_shared and (len(columns) != len(rows_of[name]) or found != sorted(found)):
            raise InputError(
                f"{source}: the name {names[rows_of[name][0]]} occurs twice, there or among the "
                "data's columns, so it is not clear which is which. Give each its own, in both."
            )
    return rows


def _by_number(source: str, layout: FlatLayout, numbers: Sequence[int]) -> Match:
    row_of, headed = {number: row for row, number in enumerate(numbers)}, heading_numbers(layout)
    by_heading = [row_of.get(number) for number in headed]
    first, is_bare = min(headed, default=1), all(map(str.isdecimal, layout.names))
    # Headings that run from 0 or 1 with no gap may only count the columns.
    do_count = first <= 1 and sorted(headed) == list(range(first, first + len(headed)))
    if do_count:
        are_labels = _count(by_heading) == min(len(numbers), layout.size) and (first or is_bare)
    else:
        are_labels = 2 * _count(by_heading) > min(len(numbers), layout.size)
    if headed and are_labels:
        return Match(by_heading, "number", source)
    skipped = int(layout.names[:1] != () and layout.names[0].casefold() == "background")
    places = [number - first for number in headed] or list(range(-skipped, layout.size - skipped))
    size, start = layout.size - skipped, min(numbers[0], 1)
    if len(numbers) == size:
        row_at = {row: row for row in range(size)}
    else:
        row_at = {number - start: row for number, row in row_of.items()}
    if not do_count or not all(0 <= place < size for place in row_at):
        raise InputError(
            f"{source}: its {len(numbers)} regions ({listed(numbers, 3)}) cannot be matched to "
            f"the data's {layout.size} columns ({listed(layout.names, 3) or 'with no names'}). "
            f"{_HEAD_THEM} An atlas without names gets them from {option('atlas_labels')}."
        )
    return Match([row_at.get(place) for place in places], "order", source)
