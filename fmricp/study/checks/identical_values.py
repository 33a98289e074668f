"""Finding columns and rows that are identical in every subject's table, and so are not signal."""

import numpy as np

from fmricp.arrays import Array
from fmricp.errors import InputError
from fmricp.study.checks import orientation
from fmricp.study.reading import FileSummary
from fmricp.wording import listed, option


def table_checks(summaries: list[FileSummary], names: tuple[str, ...]) -> tuple[Array, list[str]]:
    """The columns that are the same in every subject's table, and warnings."""
    same = (np.array([each.columns for each in summaries]) == summaries[0].columns).all(axis=0)
    same[np.concatenate([(*each.constant, *each.not_finite) for each in summaries]).astype(int)] = 0
    notes = same_columns(same, names)
    corners = [np.asarray(each.corner) for each in summaries[: orientation.SUBJECTS]]
    rows = min(map(len, corners))  # the first runs of a paused film differ in length
    corner = np.array([each[:rows] for each in corners])
    varied = corner[:, :, ~same[: corner.shape[2]]]
    starts_with_places = same[:3].all() and len(same) > 3 and not same[3]
    if (
        starts_with_places
        or summaries[0].has_standardised_rows
        or orientation.looks_transposed(varied)
    ):
        notes.append(orientation.transposed_note(f"give or drop {option('transpose', True)}"))
    alike = (corner == corner[0]).all(axis=(0, 2))
    if 0 < (count := int(alike.argmin())) <= 6:
        if corner[0, :count].any():
            row = listed([f"{value:g}" for value in corner[0, 0]], 4)
            raise InputError(
                f"Every table starts with the same {'rows' if count > 1 else 'row'} ({row}), so "
                "that is labels or coordinates and not a volume. Remove coordinates. Make labels "
                f"the header, by putting a word before each: roi{corner[0, 0, 0]:g} and so on."
            )
        notes.append(
            "Every table starts with a row of 0, which will count as a volume. If it is a header, "
            "remove it."
        )
    return same, notes


def same_columns(same: Array, names: tuple[str, ...] = ()) -> list[str]:
    """A warning of the columns that are the ``same`` in every subject, and so are left out."""
    named = [names[at] if names else f"column {at + 1}" for at in np.flatnonzero(same)]
    note = (
        f"Left out, being the same in every table as time is: {listed(named)}. They would count "
        "as a signal that subjects share. If they are regions, check how the tables were made."
    )
    return [note] if named else []
