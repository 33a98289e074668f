"""NumPy's npy and npz files, with their sizes checked and nothing unpickled."""

import io
import math
import threading
import zipfile
from pathlib import Path

import numpy as np

from fmricp.arrays import Array
from fmricp.errors import InputError
from fmricp.wording import listed, size_text

# NumPy reads a header with Python's own parser, which in early releases of 3.11 can fail if two
# threads are in it at once (CPython's gh-106905).
_PARSER = threading.Lock()


def read_npy(raw: bytes, path: Path) -> Array:
    """(rows, columns) of real numbers."""
    file = io.BytesIO(raw)
    first_version = np.lib.format.read_magic(file) == (1, 0)
    read = (
        np.lib.format.read_array_header_1_0
        if first_version
        else np.lib.format.read_array_header_2_0
    )
    with _PARSER:
        shape, by_column, dtype = read(file)
    if dtype.kind in "iuf" and len(shape) == 3:
        raise InputError(
            f"{path}: holds {dtype} of shape {shape}, which may be all the subjects, with nothing "
            "to say which axis is which. Put the axes in the order (subjects, volumes, regions), "
            "and give that array in Python, or save one file per subject: "
            'for n, each in enumerate(array): numpy.save(f"sub-{n + 1}.npy", each)'
        )
    if dtype.kind not in "iuf" or len(shape) not in (1, 2) or min(shape) < 1:
        raise InputError(
            f"{path}: holds {dtype} of shape {shape}. Give real numbers, volumes by regions, "
            "in one file per subject."
        )
    if (claimed := math.prod(shape) * dtype.itemsize) > len(raw) - file.tell():
        raise InputError(
            f"{path}: truncated: its header claims {size_text(claimed)}. Copy it again."
        )
    values = np.frombuffer(raw, dtype, math.prod(shape), file.tell())
    values = values.reshape(shape[0], -1, order="F" if by_column else "C")
    return values.astype(np.float32) if dtype == np.float16 else values


def read_npz(raw: bytes, path: Path) -> Array:
    """The archive's only array, or its only one with two axes."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        members = {name.removesuffix(".npy"): archive.read(name) for name in archive.namelist()}
    if len(members) == 1:
        return read_npy(next(iter(members.values())), path)
    tables = []
    for member in members.values():
        try:
            tables.append(read_npy(member, path))
        except InputError:
            continue
    if len(wide := [each for each in tables if min(each.shape) > 1]) != 1:
        raise InputError(
            f"{path}: this npz file holds the arrays {listed(list(members))}. Save the series "
            "alone, with numpy.save."
        )
    return wide[0]
