"""What inputs have in common that is no signal, yet would pass for one."""

from collections import Counter

import numpy as np

from fmricp.arrays import Array
from fmricp.errors import InputError, listed
from fmricp.study.paths import entities
from fmricp.study.source import Source
from fmricp.study.subject import Summary


def repeated_people(sources: list[Source]) -> list[str]:
    """A warning if BIDS names show several files of one person."""
    labels = Counter(entities(source.path).get("sub") for source in sources if source.path)
    repeated = [f"sub-{label} ({count})" for label, count in labels.items() if label and count > 1]
    note = (
        f"Several inputs are named for one person: {listed(repeated)}. Each counts as an "
        "independent subject, so two versions of one run would fake a shared signal."
    )
    return [note] if repeated else []


def table_checks(summaries: list[Summary], names: tuple[str, ...]) -> tuple[Array, list[str]]:
    """The columns that are the same in every subject's table, and warnings."""
    heads = np.array([each.head for each in summaries])
    same = (np.array([each.columns for each in summaries]) == summaries[0].columns).all(axis=0)
    same[np.concatenate([(*each.constant, *each.not_finite) for each in summaries]).astype(int)] = 0
    notes = []
    if same.any():
        named = [names[at] if names else f"column {at + 1}" for at in np.flatnonzero(same)]
        notes.append(f"Left out, being the same in every table as time is: {listed(named)}.")
    first_same, second_same = (heads == heads[0]).all(axis=(0, 2))
    if first_same and not second_same:
        if heads[0, 0].any():
            row = listed([f"{value:g}" for value in heads[0, 0]], 4)
            raise InputError(
                f"Every table starts with the same row ({row}), so it is labels and not a volume. "
                "Remove it, or make it the header by using words: roi1, roi2."
            )
        notes.append(
            "Every table starts with a row of 0, which will count as a volume. If it is a header, "
            "remove it."
        )
    return same, notes
