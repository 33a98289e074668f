"""Finding and filling in censored volumes, which other tools write as zeros or as n/a."""

import numpy as np

from fmricp.arrays import Array
from fmricp.wording import listed, option


def blank_volumes(values: Array, zero: float = 0.0) -> Array:
    """Which of (volumes, voxels) hold nothing but NaN and ``zero``, which is how 0 was stored."""

    def are_blank(rows: Array) -> Array:
        return np.asarray(((rows == zero) | (rows != rows)).all(axis=1))

    blank = are_blank(values[:, :: 1 + values.shape[1] // 16])
    if blank.any():
        blank[blank] = are_blank(values[blank])
    return blank


def with_whole_blanks(table: Array) -> Array:
    """A table with NaN all along each censored row, also in constant columns such as a run's."""
    varies = (table != table[0]).any(axis=0)
    if not varies.any() or not table[0, ~varies].any():
        return table
    series = table[:, varies]
    blank = blank_volumes(series)
    is_censored = np.isnan(series[blank]).any() or zeros_are_censored(series[~blank])
    return np.where(blank[:, None], np.nan, table) if blank.any() and is_censored else table


def zeros_are_censored(others: Array) -> bool:
    """Whether volumes of 0 are out of place beside these (volumes, voxels), or could be data."""
    others = others[:, np.isfinite(others).all(axis=0) & others.any(axis=0)].astype(float)
    if len(others) < 2 or not others.size or np.diff(others, axis=0).any(axis=1).mean() < 0.5:
        return False  # there is no noise
    if others.shape[1] < 3:
        return bool((np.abs(others.mean(axis=0)) > 5 * others.std(axis=0)).any())
    return bool(len(others) * (others == 0).mean() ** others.shape[1] < 0.01)


def interpolate(series: Array, blank: Array) -> None:
    """Fill the ``blank`` volumes in place, along a line between their neighbours."""
    known = np.flatnonzero(~blank)
    for volume in np.flatnonzero(blank):
        place = np.interp(volume, known, np.arange(len(known)))
        before, after, share = known[int(place)], known[int(np.ceil(place))], place % 1
        series[volume] = (1 - share) * series[before] + share * series[after]


def censored_share(filled: Array, confounds: Array | None, n_volumes: int) -> float:
    """The share of a run that was ``filled`` in, or that confounds mark one volume at a time."""
    if confounds is not None:
        marks = confounds != np.median(confounds, axis=0)
        filled = np.union1d(filled, marks[:, marks.sum(axis=0) == 1].argmax(axis=0))
    return len(filled) / n_volumes


def censored_volumes_text(censored: dict[str, Array]) -> str:
    """Subjects with their censored volumes."""
    return listed(
        [f"{name} (volume {listed(each.tolist(), 8)})" for name, each in censored.items()], 30
    )


def censoring_error(censored: dict[str, Array], remedy: str = option("interpolate", True)) -> str:
    """The error for volumes that are missing."""
    may_be_header = len(censored) > 1 and all(each.tolist() == [0] for each in censored.values())
    return (
        f"Censored volumes (all zero, n/a, empty or skipped by the index), counted from 0: "
        f"{censored_volumes_text(censored)}. As they stand they would hide or fake a change. "
        f"Give {remedy} to fill them in from their neighbours."
    ) + (" If that first row of 0 is a header, remove it." if may_be_header else "")
