"""Pairing each left hemisphere's file with the right one of the same person and run."""

import re
from collections.abc import Sequence
from typing import Any

from fmricp.errors import raise_together
from fmricp.formats.filenames import without_side
from fmricp.formats.gifti import stated_side
from fmricp.inputs.people import Labels
from fmricp.wording import listed


def paired_sides(
    series: Sequence[Any], names: Sequence[str], labels: Sequence[Labels]
) -> list[tuple[int, int]]:
    """The index of each left file and of its right one. Empty unless there are both kinds.

    A side is what the name says, or else the file itself. Images that have no names are paired in
    their order.
    """
    sides = [own.get("hemi") or stated_side(each) for own, each in zip(labels, series, strict=True)]
    if not {"L", "R"} <= set(sides):
        return []
    ways: list[Sequence[object]] = [[sides[:at].count(side) for at, side in enumerate(sides)]]
    if any(labels):
        ways = [
            # A table of files says whose each is, whatever it is called.
            [tuple(sorted(of_both_sides(own).items())) for own in labels],
            list(map(without_side, names)),
            _without_side_words(names, sides),
        ]

    def unpaired(groups: list[list[int]]) -> list[list[int]]:
        return [each for each in groups if sorted(str(sides[at]) for at in each) != ["L", "R"]]

    groups = min(map(_grouped, ways), key=lambda each: sum(map(len, unpaired(each))))
    raise_together(
        f"{listed([names[at] for at in each])}: the inputs are of both hemispheres (CortexLeft and "
        "CortexRight), but this is not one left and one right file of a run. Give both for every "
        "run, named alike but for hemi-L and hemi-R; or give one hemisphere."
        for each in unpaired(groups)
    )
    return [(one, other) if sides[one] == "L" else (other, one) for one, other in groups]


def of_both_sides(labels: Labels) -> Labels:
    """One hemisphere's labels, without what tells it from the other."""
    return {
        # Older fMRIPrep wrote space-fsaverage5.L.
        key: without_side(value) if key == "person" else re.sub(r"\.([LR]|[lr]h)$", "", value)
        for key, value in labels.items()
        if key != "hemi"
    }


def _without_side_words(names: Sequence[str], sides: Sequence[str | None]) -> list[tuple[str, ...]]:
    """Each name's words, less those that all the files of one side have, whatever they are."""
    words = [re.findall(r"\d+|[^\W\d_]+", name) for name in names]
    left, right = (
        set.intersection(*(set(own) for own, at in zip(words, sides, strict=True) if at == side))
        for side in "LR"
    )
    return [tuple(word for word in own if word not in left ^ right) for own in words]


def _grouped(keys: Sequence[object]) -> list[list[int]]:
    groups: dict[object, list[int]] = {}
    for at, key in enumerate(keys):
        groups.setdefault(key, []).append(at)
    return list(groups.values())
