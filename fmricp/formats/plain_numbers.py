"""A fast reader for the body of a long table that holds nothing but numbers."""

import csv
import io
import re
from contextlib import suppress

import numpy as np

from fmricp.arrays import Array

_LARGE = 2**20  # characters, from which pandas repays the time that it takes to import
_PLAIN = b"0123456789+-.eE\n"
_TINY, _ZEROS = 1e-6, re.compile(rb"\.0{6,}[1-9]")


def read_numbers(lines: list[str], delimiter: str) -> Array:
    """Parse the lines as a (rows, columns) array.

    Raises `ValueError` if a cell is not a number, or if the rows' widths differ.
    """
    if sum(map(len, lines)) >= _LARGE:
        with suppress(ValueError):
            return _by_pandas("\n".join(lines).encode("ascii"), delimiter)
    return np.loadtxt(lines, delimiter=delimiter.strip(" ") or None, comments=None, ndmin=2)


def _by_pandas(text: bytes, delimiter: str) -> Array:
    """Parse with pandas, which is three times faster, where it agrees with numpy to rounding."""
    if text.translate(None, _PLAIN + delimiter.encode()):
        raise ValueError("pandas has its own ideas about words")
    import pandas

    values = pandas.read_csv(
        io.BytesIO(text),
        sep=r"\s+" if delimiter == " " else delimiter,
        header=None,
        dtype=float,
        na_filter=False,
        quoting=csv.QUOTE_NONE,
        low_memory=False,
    ).to_numpy()
    sizes = np.maximum(values.max(axis=0), -values.min(axis=0))
    if sizes.min() < _TINY and _ZEROS.search(text):
        raise ValueError("pandas 2 keeps 17 digits, and counts leading zeros among them")
    return np.asarray(values)
