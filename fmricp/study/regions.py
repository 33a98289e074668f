"""Tables of volumes by regions: TSV, CSV, 1D, plain text and npy."""

import io
import math
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from fmricp.arrays import Array
from fmricp.errors import InputError, size_text
from fmricp.study import tables
from fmricp.study.layouts import Flat
from fmricp.study.paths import split_suffix
from fmricp.study.source import Chunk, Source
from fmricp.study.streams import Prints, read_all

SUFFIXES = {"tsv": ".tsv", "csv": ".csv", "1d": ".1D", "txt": ".txt", "npy": ".npy"}


def open_regions(path: Path) -> Source:
    """One subject's table."""
    values, names, notes = _read(path, {})
    layout = Flat("table", "region", SUFFIXES[split_suffix(path)[1]], values.shape[1], names)
    chunks, held = partial(_chunks, path), 30 * values.nbytes
    return Source(str(path), path, layout, len(values), None, chunks, held, tuple(notes))


def _chunks(path: Path, prints: Prints) -> Iterator[Chunk]:
    yield Chunk(_read(path, prints)[0])


def _read(path: Path, prints: Prints) -> tuple[Array, tuple[str, ...], list[str]]:
    raw = read_all(path, prints)
    if split_suffix(path)[1] == "npy":
        return _npy(raw, path), (), []
    table = tables.parse(raw, str(path))
    if len(table.rows) < 2:
        raise InputError(f"{path}: has under 2 rows of numbers. Give one row per volume.")
    notes = []
    if table.gaps:
        notes.append(
            "Empty rows between volumes were skipped. If they stand for censored volumes, every "
            "later time is wrong: fill them in."
        )
    if _is_transposed(table):
        raise InputError(
            f"{path}: seems to have a row per region, named in column 1. Transpose it, so that "
            "rows are volumes."
        )
    columns = [c for c in range(table.width) if any(tables.is_number(r[c]) for r in table.rows)]
    if not columns:
        raise InputError(f"{path}: holds no numbers. For a list of files, write @{path}.")
    if len(columns) < table.width:
        notes.append("Columns of text in the tables were left out, and each row taken as a volume.")
    values = np.column_stack([table.numbers(column) for column in columns])
    names = [table.header[column] for column in columns] if table.header else []
    if not names and _is_labels(values):
        names, values = [table.rows[0][column] for column in columns], values[1:]
        notes.append(
            "The tables' first row is whole numbers, and was taken as the regions' labels."
        )
    # A counter rises in step in every subject, so it would pass for a shared change.
    while values.shape[1] > 1 and _is_counter(values[:, 0]):
        names, values = names[1:], values[:, 1:]
        notes.append("A first column that counts rows or seconds was left out of the tables.")
    return values, tuple(names), notes


def _is_transposed(table: tables.Table) -> bool:
    """Every row has a name of its own, which is no numbered volume, and columns outnumber rows."""
    kinds = {re.sub(r"\d+", "", row[0]) for row in table.rows if not tables.is_number(row[0])}
    return table.width > len(table.rows) and len(kinds) > len(table.rows) / 2


def _is_labels(values: Array) -> bool:
    """A header of numbers, as pandas writes for unnamed columns and atlases have for labels."""
    first = values[0, 1:] if np.isnan(values[0, 0]) else values[0]
    if len(first) < 2 or (first != np.round(first)).any() or len(set(first)) < len(first):
        return False
    counts_up = len(first) > 3 and first[0] in (0, 1) and (np.diff(first) == 1).all()
    return bool(counts_up or (values[1:] != np.round(values[1:])).any(axis=1).all())


def _is_counter(column: Array) -> bool:
    if len(column) < 4 or not np.isfinite(column).all():
        return False
    steps = np.diff(column)
    return bool(steps[0] > 0 and np.allclose(steps, steps[0], rtol=2e-3, atol=0))


def _npy(raw: bytes, path: Path) -> Array:
    file = io.BytesIO(raw)
    first_version = np.lib.format.read_magic(file) == (1, 0)
    read = (
        np.lib.format.read_array_header_1_0
        if first_version
        else np.lib.format.read_array_header_2_0
    )
    shape, _, dtype = read(file)
    if dtype.kind not in "iuf" or len(shape) not in (1, 2) or min(shape) < 1:
        raise InputError(
            f"{path}: holds {dtype} of shape {shape}. Give real numbers, volumes by regions, "
            "in one file per subject."
        )
    if (claimed := math.prod(shape) * dtype.itemsize) > len(raw) - file.tell():
        raise InputError(
            f"{path}: truncated: its header claims {size_text(claimed)}. Copy it again."
        )
    return np.load(io.BytesIO(raw), allow_pickle=False).reshape(shape[0], -1)
