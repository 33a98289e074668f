"""Joining an atlas's labels to their names: by the labels' values, and checked in both directions.

Each way of reading a table is tried against the labels that the atlas really has. If just one
gives every label a name, it is taken. If two do, and they disagree, the table is refused.
"""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fmricp.errors import InputError
from fmricp.formats.cells import MISSING
from fmricp.formats.label_names import LabelTable, is_background, read_label_table
from fmricp.wording import counted, listed

# A table may add some regions, such as the subcortex, to those of an image without a warning.
_SPARE_SHARE = 0.25
_LOOKUP_TABLE = 1200  # rows. FreeSurfer has one table for all its atlases.


@dataclass(frozen=True)
class Naming:
    """Each label's name, a sentence on how they were joined, and warnings."""

    names: dict[int, str]
    how: str
    notes: list[str] = field(default_factory=list)


def given_names(given: Any, column: str | None = None) -> LabelTable:
    """What a user gave as names: a file, a dictionary, or a list in the labels' order."""
    if isinstance(given, str | os.PathLike):
        return read_label_table(Path(given), column)
    if isinstance(given, dict) and all(re.fullmatch(r"-?\d+(\.0)?", str(key)) for key in given):
        keys = [int(float(key)) for key in given]
        return LabelTable("atlas_labels", list(map(str, given.values())), {"keys": keys})
    if not isinstance(given, list | tuple):
        raise InputError(
            "atlas_labels must be a file, a dictionary from labels to names, or a list of names."
        )
    return LabelTable("atlas_labels", list(map(str, given)))


def join_names(table: LabelTable, labels: Sequence[int], own: dict[int, str]) -> Naming:
    """The names of an atlas's ascending ``labels``. ``own`` are those that its file holds."""
    own = {label: own[label] for label in labels if own.get(label)}
    shared = _found_in(table, own)
    if 2 * len(shared) > len(own):
        # Both hold the same names, so the atlas's own numbering settles which is which.
        with suppress(InputError):
            names = (_by_number(table, labels) or _in_order(table, labels)).names
            if shared.items() <= names.items():  # the rest may have been renamed on purpose
                shared = {label: names[label] for label in labels if names.get(label)}
        how = f"Labels were matched to the rows of {table.source} by the atlas's own names."
        return Naming(own | shared, how)
    naming = _by_number(table, labels) or _in_order(table, labels)
    named = {label: naming.names[label] for label in labels if label in naming.names}
    spare = [
        name
        for label, name in naming.names.items()
        if label not in named and not is_background(name)
    ]
    how, notes = naming.how, list(naming.notes)
    how += f" Its other names were not used: {listed(spare, 3)}." if spare else ""
    if len(spare) > _SPARE_SHARE * len(labels) + 1:
        if own:
            note = (
                f"{table.source}: is not this atlas's table: it has {counted(len(spare), 'name')} "
                "to spare, and lacks those in the atlas. The atlas's own names were used; leave "
                "the table out."
            )
            return Naming(own, "The names are the atlas's own.", [note])
        if len(spare) < _LOOKUP_TABLE or labels[-1] == len(labels):
            notes.append(
                f"{table.source}: has {len(named) + len(spare):,} names for the atlas's "
                f"{len(labels):,} labels. If it belongs to another atlas, the regions' names are "
                "wrong. Check that it is this one's."
            )
    named = {label: name for label, name in named.items() if name.lower() not in MISSING}
    return Naming(own | named, how, notes)


def _found_in(table: LabelTable, own: dict[int, str]) -> dict[int, str]:
    """The labels whose own names are in the table too, each as the table spells it."""
    spelled = {name.casefold(): name for name in table.names}
    # FreeSurfer's lookup table has ctx-lh-insula where an annot has insula.
    stems = {re.sub(r"^ctx[-_][lr]h[-_]", "", name) for name in spelled}
    return {
        label: spelled.get(name.casefold(), name)
        for label, name in own.items()
        if name.casefold() in spelled or name.casefold() in stems
    }


def _by_number(table: LabelTable, labels: Sequence[int]) -> Naming | None:
    """The one reading of the table's numbers that fits. None if it has no numbers for labels."""
    wanted = set(labels)
    meant = [each for item in table.numbers.items() for each in _ways_to_number(table, *item)]
    others = [
        each for item in table.other_numbers.items() for each in _ways_to_number(table, *item)
    ]
    fitting = [each for each in meant if wanted <= each.names.keys()]
    if any(each.notes and wanted == each.names.keys() for each in fitting):
        fitting = [each for each in fitting if not is_background(each.names[labels[0]])]
    if all(each.notes for each in fitting):
        # No column names the labels as it stands, so one that was not meant to may do so exactly.
        exact = [each for each in others if wanted == each.names.keys()]
        fitting += [each for each in exact if not (meant and each.notes)]
    for other in fitting[1:]:
        if label := next((at for at in labels if other.names[at] != fitting[0].names[at]), 0):
            raise InputError(
                f"{table.source}: can be read in two ways. Label {label} is either "
                f"{fitting[0].names[label]} or {other.names[label]}. ({fitting[0].how} Or: "
                f"{other.how}) Keep one column of numbers, with each label's value in the atlas, "
                "and name the row for 0 Background."
            )
    if fitting or not meant:
        return min(fitting, key=lambda each: len(each.notes), default=None)
    best = max((each for each in meant if not each.notes), key=lambda e: len(wanted & set(e.names)))
    lacking, spare = sorted(wanted - set(best.names)), sorted(set(best.names) - wanted)
    # A table may lack a few labels. But one that has as many rows to spare numbers them otherwise.
    is_renumbered = len(spare) == len(lacking) or any(each.notes for each in meant)
    if is_renumbered or (spare and 2 * len(lacking) > len(labels)):
        raise InputError(
            f"{table.source}: its numbers ({listed(sorted(next(iter(table.numbers.values()))), 4)})"
            f" are not the atlas's labels: it has no row for {listed(lacking, 4)}. It may count "
            "its rows by position, or belong to another atlas. Put each label's value under "
            "index, or sort the rows from the lowest label to the highest and delete the numbers."
        )
    return best


def _ways_to_number(table: LabelTable, heading: str, numbers: list[int]) -> Iterator[Naming]:
    """The ways to take a column of numbers: as it stands, and shifted if it seems to be."""
    rows: dict[int, str] = {}
    for number, name in zip(numbers, table.names, strict=True):
        if (number > 0 or not is_background(name)) and rows.setdefault(number, name) != name:
            raise InputError(
                f"{table.source}: label {number} has two names, {rows[number]} and {name}. Keep "
                "one row for each label."
            )
    how = f"Names were matched to labels by the values in {table.source} (column: {heading})"
    yield Naming({at: name for at, name in rows.items() if at}, f"{how}.")
    if 0 in rows:
        seen, shift = f"counts its regions from 0 ({rows[0]})", 1
    elif min(numbers, default=0) == 1 and rows[1] and is_background(rows[1]):
        seen, shift = f"counts the background as 1 ({rows[1]})", -1
    else:
        return
    note = (
        f"{table.source}: {seen}, but 0 is the atlas's background. Its numbers were shifted by "
        f"{shift:+d}, which gives every label a name. Check a region that you know."
    )
    shifted = {at + shift: name for at, name in rows.items() if at + shift}
    yield Naming(shifted, f"{how}, shifted by {shift:+d}.", [note])


def _in_order(table: LabelTable, labels: Sequence[int]) -> Naming:
    """A list with no numbers has a name for each label, or for each number up to the largest."""
    names = table.names
    if names and len(names) != len(labels) and is_background(names[0]):
        names = names[1:]
    if len(names) not in (len(labels), labels[-1]) or (
        names is table.names and names[0].casefold() == "background"
    ):
        raise InputError(
            f"{table.source}: lists {len(names)} names with no numbers, which do not fit the "
            f"atlas's {len(labels)} labels and its background. Put each label's value before its "
            "name."
        )
    how = f"The names in {table.source} were given to the labels in ascending order."
    note = (
        f"{table.source}: none of its columns ({listed(list(table.other_numbers), 4)}) holds the "
        "atlas's labels, so its rows were taken in order. If they are sorted otherwise, the names "
        "are wrong: put each label's value under index."
    )
    keys = labels if len(names) == len(labels) else range(1, len(names) + 1)
    return Naming(dict(zip(keys, names, strict=True)), how, ([note] if table.other_numbers else []))
