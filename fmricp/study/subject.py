"""One subject, read in a single pass: masked, centred and cleaned."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fmricp.arrays import Array
from fmricp.errors import InputError
from fmricp.options import StudyOptions
from fmricp.study import cleaning
from fmricp.study.layouts import Layout
from fmricp.study.source import Chunk, Source
from fmricp.study.streams import Prints, crc32

SKETCH_VALUES = 2**15


@dataclass(frozen=True, eq=False)
class Reading:
    """What is the same for every subject."""

    layout: Layout
    mask: Array
    options: StudyOptions
    tr: float | None


@dataclass(frozen=True, eq=False)
class Summary:
    """What the checks across subjects need to know of one.

    Attributes
    ----------
    not_finite, constant
        Positions among the mask's voxels.
    baseline : (voxels,)
        The mean over time, unless it was not asked for.
    brightness : (volumes,)
        The mean over voxels before cleaning.
    sketch : (volumes, a few voxels)
        A sample of the cleaned series.
    scale
        The typical voxel's standard deviation after cleaning.
    content
        A checksum of the masked values.
    head : (2, regions), columns : (regions,)
        For a table, its first rows and a checksum of each column, before cleaning.
    """

    not_finite: Array
    constant: Array
    baseline: Array | None
    brightness: Array
    sketch: Array
    scale: float
    content: int
    prints: Prints
    head: Array | None
    columns: Array | None


def read_subject(
    source: Source, confounds: Array | None, how: Reading, series: Array, keep_baseline: bool
) -> Summary:
    """Fill ``series``, (volumes, voxels). Voxels that cannot be used are reported and zeroed."""
    prints: Prints = {}
    with np.errstate(invalid="ignore", over="ignore"):
        first, finite, varies = _fill(source, how, series, prints)
        head = columns = None
        if how.layout.kind == "table":
            head = np.nan_to_num(first + series[:2])
            columns = np.array([crc32(np.ascontiguousarray(each).data) for each in series.T])
        if not (usable := finite & varies).all():
            series[:, ~usable], first[~usable] = 0, 0
        content = crc32(series.data, crc32(first.data))
        mean = series.mean(axis=0, dtype=float)
        baseline = first + mean
        series -= mean.astype(series.dtype)
        count = max(1, int(usable.sum()))
        brightness = (series.sum(axis=1) + baseline.sum()) / count
        _check_range(source.name, series, usable)
    if how.options.standardize == "psc":
        _check_has_baseline(source.name, baseline[usable], series, usable)
    varies &= ~cleaning.clean(series, baseline, confounds, how.options, how.tr)
    good = series[:, _spread_out(np.flatnonzero(finite & varies), 256)]
    scale = float(np.median(good.std(axis=0, dtype=float))) if good.size else 0.0
    return Summary(
        not_finite=np.flatnonzero(~finite).astype(np.int32),
        constant=np.flatnonzero(finite & ~varies).astype(np.int32),
        baseline=baseline if keep_baseline else None,
        brightness=brightness,
        sketch=series[:, sketched(series.shape[1], len(series))],
        scale=scale,
        content=content,
        prints=prints,
        head=head,
        columns=columns,
    )


def sketched(n_voxels: int, n_volumes: int) -> Array:
    """The voxels in a summary's sketch."""
    return _spread_out(np.arange(n_voxels), SKETCH_VALUES // n_volumes)


def _fill(
    source: Source, how: Reading, series: Array, prints: Prints
) -> tuple[Array, Array, Array]:
    """Store each volume less the first, which is exact however large the baseline.

    Returns the first volume, and which voxels are finite and vary, before any smoothing.
    """
    own: Any = source.layout
    positions = own.positions(how.layout, how.mask)
    finite, varies = np.ones(len(positions), bool), np.zeros(len(positions), bool)
    first = stored_first = np.empty(0)
    row = -how.options.drop_first
    for chunk in source.chunks(prints):
        start, stop = max(row, 0), min(row + len(chunk.values), len(series))
        part = Chunk(chunk.values[start - row : stop - row], chunk.slope, chunk.intercept)
        row += len(chunk.values)
        if start >= stop:
            continue
        values = stored = part.scaled(positions)
        if how.options.smooth:
            values = cleaning.smoothed(part.scaled(), own, how.options.smooth)[:, positions]
        if start == 0:
            first = values[0].astype(np.promote_types(values.dtype, series.dtype))
            stored_first = stored[0].copy()
        if stored.dtype.kind == "f":
            finite &= np.isfinite(stored).all(axis=0)
        if not varies.all():
            varies |= (stored != stored_first).any(axis=0)
        np.subtract(values, first, out=series[start:stop], casting="same_kind")
    return first.astype(float), finite, varies


def _spread_out(items: Array, most: int) -> Array:
    return items[:: -(-len(items) // max(most, 8)) or 1]


def _check_range(name: str, series: Array, usable: Array) -> None:
    largest = float(max(series.max(), -series.min()))
    limit = 1e12 if series.dtype == np.float32 else 1e60
    if usable.any() and not 1 / limit < largest < limit:
        raise InputError(
            f"{name}: its values vary by {largest:.3g}, too extreme to multiply. "
            "Check the header's scale factor, or rescale the data."
        )


def _check_has_baseline(name: str, baseline: Array, series: Array, usable: Array) -> None:
    sample = series[:, _spread_out(np.flatnonzero(usable), 256)]
    if len(baseline) and np.median(np.abs(baseline)) < np.median(sample.std(axis=0)):
        raise InputError(
            f"{name}: its mean is near 0, so percent signal change means nothing. "
            "Use --standardize zscore."
        )
