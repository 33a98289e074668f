"""Noticing tables and arrays whose axes are in another order than they were taken in."""

import numpy as np

from fmricp.arrays import Array

SUBJECTS, SIDE = 8, 200  # the corner of the data that is looked at
_SAMPLE = 32  # the side of a smaller corner, which is looked at in every subject
_MANY, _FEWEST = 200, 6  # subjects: more than is usual, and the fewest that can show a change


def looks_transposed(corner: Array) -> bool:
    """Whether (subjects, rows, columns) raw values behave as if the columns were volumes.

    Along time, each volume is like the next, and about equally so throughout. Along voxels or
    regions that likeness is absent or uneven, and their baselines are far apart.
    """
    values = corner.astype(float)
    values = values[:, :, np.isfinite(values).all(axis=(0, 1))]
    if min(values.shape[1:]) < 4 or values.shape[2] < 16:
        return False
    values /= np.abs(values).max() or 1
    by_row, by_column = values.mean(axis=2, keepdims=True), values.mean(axis=1, keepdims=True)
    rest = values - by_row - by_column + by_row.mean(axis=1, keepdims=True)
    if not (noise := rest.std()) > 1e-9:
        return False
    jumps = np.median(np.abs(np.diff(by_row, axis=1)))
    if jumps > 2 * noise and jumps > 5 * by_column.std(axis=2).mean():
        return True
    rows, columns = _next_row_correlation(rest), _next_row_correlation(rest.transpose(0, 2, 1))
    error = 1 / np.sqrt(len(values) * np.array(values.shape[1:]))
    (row_low, row_middle), (low, middle) = (
        np.quantile(each, [0.1, 0.5]) for each in (rows, columns)
    )
    is_even = middle > 0.25 and middle - low < 0.2 + 2 * error[0]
    is_absent = row_middle < 0.1 and middle - row_middle > 0.25
    is_uneven = row_middle - row_low > 2 * (middle - low) + 2 * error[1] and low > row_low + 0.1
    return bool(is_even and (is_absent or is_uneven))


def has_standardised_rows(table: Array) -> bool:
    """Whether one whole table's rows are z-scored and smooth, and its columns far from centred.

    It is time series that get standardised, so those rows are not volumes.
    """
    rows, columns = table[:SIDE].astype(float), table[:, :SIDE].astype(float)
    if min(table.shape) < 8 or not (np.isfinite(rows).all() and np.isfinite(columns).all()):
        return False
    spreads = rows.std(axis=1)
    alike = np.abs(rows.mean(axis=1)).max() + np.ptp(spreads) < 0.3 * spreads.mean()
    return bool(
        alike
        and np.ptp(columns.mean(axis=0)) > 0.5 * spreads.mean()
        and np.median(_next_row_correlation(columns.T[None])) > 0.3
    )


def axes_notes(stack: Array) -> list[str]:
    """A warning if the first axis of a 3D array does not behave as subjects do."""
    n_subjects, n_volumes, n_voxels = stack.shape
    is_lopsided = n_subjects >= max(_MANY, n_volumes, 2 * n_voxels) and n_voxels >= _FEWEST
    if not (is_lopsided or _is_centred_on_first_axis(stack) or _starts_with_time(stack)):
        return []
    return [
        f"The array's axes were taken as {n_subjects:,} subjects, {n_volumes:,} volumes and "
        f"{n_voxels:,} voxels, but the first does not look like subjects. If the order is another, "
        "the results mean nothing. BrainIAK's is (volumes, voxels, subjects), which "
        "data.transpose(2, 0, 1) puts right."
    ]


def _is_centred_on_first_axis(stack: Array) -> bool:
    """Whether the mean over the first axis is far nearer to 0 than chance would leave it.

    It is time series that get centred, and this shows at any TR.
    """
    values = np.asarray(stack[:, :_SAMPLE, :_SAMPLE], float)
    values = values[:, np.isfinite(values).all(axis=0)]
    if len(values) < 16 or values.shape[1] < 16:
        return False
    values = values / (np.abs(values).max() or 1)
    return bool(np.square(values.mean(axis=0)).mean() < 0.01 * values.var() / len(values))


def _starts_with_time(stack: Array) -> bool:
    """Whether each subject is like the next, as volumes are.

    Sorted groups and a person's runs are alike too. But their likeness does not fade with
    distance, and comes with volumes that are alike and with more voxels than subjects.
    """
    values = np.asarray(stack[:SIDE, :SIDE, :SIDE], float)
    values = values[:, :, np.isfinite(values).all(axis=(0, 1))]
    if len(values) < 16 or values.shape[1] < 4 or not values.size:
        return False
    values = values / (np.abs(values).max() or 1)
    values -= values.mean(axis=0, keepdims=True)
    values -= values.mean(axis=1, keepdims=True)
    first = values.transpose(1, 0, 2)
    near = _next_row_correlation(first)
    if np.quantile(near, 0.25) < 0.1:
        return False
    is_rough = np.median(_next_row_correlation(values)) < np.median(near) / 2
    has_few_voxels = stack.shape[2] < stack.shape[0]
    if _fades(first):
        return bool(is_rough or has_few_voxels or not _fades(values))
    return bool(is_rough and has_few_voxels)


def _fades(values: Array) -> bool:
    """Whether rows that are three apart differ clearly more than neighbours do."""
    near, far = (np.median(_next_row_correlation(values[:, ::step])) for step in (1, 3))
    return bool(1 - far > 1.2 * (1 - near))


def _next_row_correlation(values: Array) -> Array:
    """The correlation of each row with the next, over subjects and columns."""
    lengths = np.sqrt(np.einsum("src,src->r", values, values))
    products = np.einsum("src,src->r", values[:, 1:], values[:, :-1])
    return np.asarray(products / np.maximum(lengths[1:] * lengths[:-1], 1e-300))


def transposed_note(remedy: str) -> str:
    """The warning, with what to do about it."""
    return (
        "Time seems to run along the other axis: the columns behave like volumes, and the rows "
        f"like regions or voxels. If so the results mean nothing: {remedy}."
    )
