"""The body of a long table, read quickly where it holds nothing but numbers."""

import csv
import io
import re
import warnings
from contextlib import suppress

import numpy as np

from fmricp.arrays import Array

_LARGE = 2**20  # characters, from which pandas repays the time that it takes to import
_PLAIN = b"0123456789+-.eE\n"
_TINY, _ZEROS = 1e-6, re.compile(rb"\.0{6,}[1-9]")


def read_numbers(lines: list[str], delimiter: str) -> Array:
    """(rows, columns). Raises `ValueError` if a cell is no number, or the rows' widths differ."""
    if sum(map(len, lines)) >= _LARGE:
        with suppress(ValueError):
            return _by_pandas("\n".join(lines).encode("ascii"), delimiter)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return np.loadtxt(lines, delimiter=delimiter.strip(" ") or None, comments=None, ndmin=2)


def _by_pandas(text: bytes, delimiter: str) -> Array:
    """Three times faster than numpy, and used only where the two agree to rounding."""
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
