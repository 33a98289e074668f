"""Tables of volumes by regions: TSV, CSV, 1D, plain text, 3dNetCorr's netts, npy and npz."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fmricp.arrays import Array
from fmricp.errors import InputError
from fmricp.formats import tables
from fmricp.formats.cells import is_number
from fmricp.formats.counters import clock_gaps, counting_columns, index_gaps
from fmricp.formats.filenames import split_suffix
from fmricp.formats.layouts import FlatLayout
from fmricp.formats.leading_rows import coordinate_rows, starts_with_labels
from fmricp.formats.npy import read_npy, read_npz
from fmricp.formats.source import Chunk, Gaps, Source
from fmricp.formats.streams import Fingerprints, read_all
from fmricp.wording import option

# The suffix in which each kind's maps come back.
SUFFIXES = {"tsv": ".tsv", "csv": ".csv", "1d": ".1D", "txt": ".txt", "netts": ".1D"}
SUFFIXES |= {"npy": ".npy", "npz": ".npy"}
_FIRST_COUNTS = "A first column that counts rows or seconds"


@dataclass
class _Series:
    """(volumes, regions) ``values``, as the cells that are not data are taken from them."""

    values: Array
    names: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    gaps: Gaps | None = None


def open_series(path: Path, transpose: bool, keep_bytes: int = 0) -> Source:
    """One subject's table. Parsed text of up to ``keep_bytes`` is kept, and not parsed again."""
    prints: Fingerprints = {}
    series, kind = _read(path, transpose, prints), split_suffix(path)[1]
    values = series.values
    chunks: Any = partial(_read_again, path, transpose)
    if values.nbytes <= keep_bytes and SUFFIXES[kind] != ".npy":
        chunks = partial(_as_kept, values, prints)
    layout = FlatLayout("table", "region", SUFFIXES[kind], values.shape[1], tuple(series.names))
    held = (2 if SUFFIXES[kind] == ".npy" else 30) * values.nbytes
    notes = tuple(dict.fromkeys(series.notes))
    return Source(str(path), path, layout, len(values), None, chunks, held, notes, gaps=series.gaps)


def from_array(given: Any, name: str, transpose: bool) -> Source:
    """A pandas DataFrame or an array in memory."""
    rows, columns = (getattr(given, axis, None) for axis in ("index", "columns"))
    try:
        values = np.asarray(given, dtype=None if columns is None else float)
    except (TypeError, ValueError):
        raise InputError(f"{name}: has columns that are not numbers. Leave them out.") from None
    if values.ndim != 2 or values.dtype.kind not in "iuf" or not values.size:
        raise InputError(
            f"{name}: must be real numbers, volumes by regions; got {values.dtype} of shape "
            f"{values.shape}."
        )
    if transpose:
        values, rows, columns = values.T, columns, rows
    series = _Series(values, [] if columns is None else list(map(str, columns)))
    if rows is not None:
        if (index := np.asarray(rows)).dtype.kind in "mM":
            index = (index - (index[0] if index.dtype.kind == "M" else 0)) / np.timedelta64(1, "s")
        if index.dtype.kind in "iuf":
            series.gaps = index_gaps(index.astype(float))
        _drop_counters(series)
    layout = FlatLayout("table", "region", ".npy", series.values.shape[1], tuple(series.names))
    chunks = partial(_as_kept, series.values, {})
    return Source(
        name, None, layout, len(values), None, chunks, 0, tuple(series.notes), gaps=series.gaps
    )


def _as_kept(values: Array, own: Fingerprints, prints: Fingerprints) -> Iterator[Chunk]:
    prints |= own
    yield Chunk(values)


def _read_again(path: Path, transpose: bool, prints: Fingerprints) -> Iterator[Chunk]:
    yield Chunk(_read(path, transpose, prints).values)


def _read(path: Path, transpose: bool, prints: Fingerprints) -> _Series:
    raw, kind = read_all(path, prints), split_suffix(path)[1]
    if SUFFIXES[kind] == ".npy":
        values = (read_npy if kind == "npy" else read_npz)(raw, path)
        return _Series(values.T if transpose else values)
    by_row = transpose or kind == "netts"
    table = (tables.parse if by_row else tables.parse_numbers)(raw, str(path))
    series = _region_per_row(table) if by_row else _region_per_column(table)
    if len(series.values) < 2:
        raise InputError(
            f"{path}: has under 2 rows of numbers. Give one row per volume, or "
            f"{option('transpose', True)} if the rows are regions."
        )
    if not series.names and (count := coordinate_rows(series.values)):
        series.names = [",".join(f"{each:g}" for each in place) for place in series.values[:3].T]
        series.values = series.values[count:]
        series.notes.append(
            "Each voxel's coordinates were left out of its series. "
            "If those numbers are volumes, every time is too early: save the table as volumes by "
            "regions."
        )
    elif not series.names and starts_with_labels(series.values):
        series.names = ["" if np.isnan(each) else f"{each:.0f}" for each in series.values[0]]
        series.values = series.values[1:]
        series.notes.append(
            "Whole numbers before the first volume were taken as regions' labels. "
            "If they are a volume, every time is one too early: add a header of names."
        )
    if not by_row and not series.gaps:
        series.gaps = _empty_row_gaps(table.empty[len(table) - len(series.values) :])
    _drop_counters(series)
    return series


def _region_per_column(table: tables.Table) -> _Series:
    if _has_named_rows(table):
        raise InputError(
            f"{table.name}: seems to have a row per region, named in column 1. If so, give "
            f"{option('transpose', True)}. If its {len(table)} rows are volumes, remove that "
            "column."
        )
    columns = _columns_of_numbers(table)
    series = _Series(table.matrix(columns), [table.header[at] for at in columns if table.header])
    if len(columns) < table.width:
        series.notes.append(
            "Columns of text were left out, and each row taken as a volume. "
            "If one of them is a region, it is not analysed: make all its cells numbers."
        )
        texts = (table.texts(at) for at in range(table.width) if at not in columns)
        series.gaps = next(filter(None, map(clock_gaps, texts)), None)
    return series


def _region_per_row(table: tables.Table) -> _Series:
    columns, rows = _columns_of_numbers(table), list(range(len(table)))
    texts = [at for at in range(table.width) if at not in columns]
    names = table.texts(texts[0]) if texts else []
    values = table.matrix(columns)
    headings = [table.header[at] for at in columns if table.header]
    numbered = [float(each) for each in headings if each.isdecimal()]
    gaps = index_gaps(np.array(numbered))
    # pandas heads the volumes 0, 1, 2 ..., and leaves the heading of its own index blank.
    if len(values) > 1 and (own := index_gaps(values[0, int(np.isnan(values[0, 0])) :])):
        gaps = own
        headings = ["" if np.isnan(each) else "volume" for each in values[0]]
        if len(names) < 2 or not names[0] or names[0] not in names[1:]:
            values, names, rows = values[1:], names[1:], rows[1:]
    series = _Series(values.T, names)
    if headings and re.fullmatch(r"|unnamed.*|index|roi|label|region", headings[0], re.I):
        series.names = names or [f"{each:g}" for each in values[:, 0]]
        series.values = series.values[1:]
    elif [each.lower() for each in headings[:3]] in (["x", "y", "z"], ["i", "j", "k"]):
        series.values = series.values[3:]
    series.gaps = gaps if gaps and len(gaps.places) == len(series.values) else None
    return series


def _columns_of_numbers(table: tables.Table) -> list[int]:
    def has_number(column: int) -> bool:
        cells = (row[column] for row in table.rows if row[column])
        return is_number(next(cells, "")) or any(map(is_number, cells))

    if not (columns := list(filter(has_number, range(table.width)))) or not table.rows:
        raise InputError(
            f"{table.name}: holds no numbers. If it lists the inputs, head their column with "
            f"the word file, or give it no header and write @{table.name}."
        )
    return columns


def _has_named_rows(table: tables.Table) -> bool:
    """Every row has a name of its own, which is no numbered volume."""
    names = [row[0] for row in table.rows if row[0] and not is_number(row[0])]
    kinds = {re.sub(r"\d+", "", name) for name in names}
    if len(set(names)) < max(2, len(table) - 1):
        return False
    counts_volumes = (table.header or table.rows[0])[1:4] in (["0", "1", "2"], ["1", "2", "3"])
    is_time = any(
        re.search(r"vol|time|frame|scan|^tr?[^a-z]*$|^[^a-z]*s?$", each, re.I) for each in kinds
    )
    is_region = any(re.search(r"roi|region|parcel|vox|node", each, re.I) for each in kinds)
    varied = table.width > len(table) and len(kinds) > len(table) / 2
    return varied or is_region or (counts_volumes and not is_time)


def _drop_counters(series: _Series) -> None:
    """Leave out the columns that count rows or seconds.

    A counter rises alike in every subject, so it would be taken for a shared change.
    """
    values = series.values
    is_filled = ~np.isnan(values).all(axis=1)
    counters = counting_columns(values if is_filled.all() else values[is_filled])
    if not (counters := counters[: values.shape[1] - 1]):
        return
    named = [series.names[at] if series.names else "" for at in counters]
    for at, name in zip(counters, named, strict=True):
        which = f"Column {name or at + 1}, which counts rows or seconds," if at else _FIRST_COUNTS
        series.notes.append(f"{which} was left out.")
        has_own = series.gaps and series.gaps.from_index and series.gaps.places[-1] >= len(values)
        if is_filled.all() and not has_own:
            series.gaps = index_gaps(values[:, at]) or series.gaps
    series.values = np.delete(values, counters, axis=1)
    series.names = [name for at, name in enumerate(series.names) if at not in counters]


def _empty_row_gaps(empty: list[int]) -> Gaps | None:
    """Empty rows, other than those of double spacing."""
    spacing = 1 + min(empty[1:-1], default=0)
    missing = [(count + 1) // spacing - 1 if count else 0 for count in empty]
    if not any(missing):
        return None
    return Gaps(np.append(0, np.cumsum(np.add(missing[1:-1], 1))), missing[0], missing[-1])
