"""Noticing numbers in a participants table that are codes for groups or for missing values."""

import re
from collections.abc import Sequence

from fmricp.errors import InputError
from fmricp.wording import listed, option

# Studies mark a missing value with these. The first kind is hardly ever a measurement.
_SURELY_MISSING = re.compile(r"-?([789])\1{2,}|-?9{2,}[678]|-99")
_PERHAPS_MISSING = re.compile(r"-?([789])\1|-[1789]")
_CATEGORY = re.compile(
    r"(?i)(?<![a-z])(site|cent(er|re)|scanner|batch|cohort|dx|diag[a-z]*|group|race|ethn[a-z]*)"
    r"(id)?(?![a-z])"
)
_FEW_LEVELS = 8


def missing_codes(name: str, values: Sequence[float], people: Sequence[str]) -> list[str]:
    """Refuse a number such as -9999 that lies far from the rest, and warn of one such as 99."""
    marks = {
        value: bool(_SURELY_MISSING.fullmatch(text))
        for value in set(values)
        if _SURELY_MISSING.fullmatch(text := f"{value:.12g}") or _PERHAPS_MISSING.fullmatch(text)
    }
    if not (others := [value for value in values if value not in marks]):
        return []
    low, high, notes = min(others), max(others), []
    for value, is_sure in sorted(marks.items()):
        gap, has_sign_alone = max(low - value, value - high), value < 0 < low
        if not (gap > 2 * (high - low) or has_sign_alone) or (low == high and not is_sure):
            continue
        who = listed([person for person, own in zip(people, values, strict=True) if own == value])
        seen = (
            f"{name} is {value:.12g} for {who}, far from the others' {low:g} to {high:g}, so it "
            "looks like a code for a missing value"
        )
        if is_sure:
            raise InputError(f"{seen}. Fill in the real values, or leave out those people's files.")
        notes.append(f"{seen}. It was used as a number; if it is a code, leave out their files.")
    return notes


def category_codes(name: str, values: Sequence[float], in_table: bool) -> list[str]:
    """A warning if a column that is fitted as a slope seems to number groups."""
    levels = sorted(set(values))
    if len(levels) < 3 or len(values) < 2 * len(levels) or any(each % 1 for each in levels):
        return []
    other_way = f", or give {option('categorical', name)}" if in_table else ""
    counts_up = levels[0] in (0, 1) and levels[-1] <= _FEW_LEVELS
    if counts_up or _CATEGORY.search(name):
        return [
            f"{name} has only {len(levels)} values ({listed([f'{each:g}' for each in levels])}), "
            "which were taken as numbers for a slope. If they are codes of sites or groups, that "
            f"slope means nothing: write them as words{other_way}."
        ]
    return []


def several_values(cells: Sequence[str]) -> str | None:
    """A cell such as ``22,23`` that holds a value for each visit, and not a decimal comma."""
    lists = {cell: re.split(r"\s*[,;/]\s*", cell) for cell in cells}
    if not all(re.fullmatch(r"-?\d+(\.\d+)?", part) for each in lists.values() for part in each):
        return None
    several = {cell: list(map(float, each)) for cell, each in lists.items() if len(each) > 1}
    if sure := [cell for cell in several if not re.fullmatch(r"-?\d+,\d+", cell)]:
        return sure[0]
    # Decimals are unrelated to the whole part, while a second visit's value is near the first's.
    are_near = all(0 <= two - one <= max(1, 0.3 * one) for one, two in several.values())
    has_points = any("." in cell for cell in cells)
    return next(iter(several), None) if are_near or has_points else None
