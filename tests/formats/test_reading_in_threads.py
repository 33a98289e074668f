"""Subjects are read side by side, so a reader must not use what Python shares between threads."""

import ast
import gc
import io
import sys
import time
import warnings
from pathlib import Path

import numpy as np

from fmricp.compute.threads import in_threads
from fmricp.formats.npy import read_npy
from fmricp.formats.tables import parse_numbers


def test_npy_headers_are_read_though_threads_take_turns_inside_pythons_parser():
    def give_way(*_):
        if sys._getframe(1).f_code is ast.parse.__code__:
            time.sleep(1e-4)

    np.save(file := io.BytesIO(), values := np.arange(6.0).reshape(3, 2))
    thresholds = gc.get_threshold()
    gc.set_threshold(1)
    gc.callbacks.append(give_way)
    try:
        read = in_threads(lambda _: read_npy(file.getvalue(), Path("a.npy")), range(40), 4)
    finally:
        gc.callbacks.remove(give_way)
        gc.set_threshold(*thresholds)
    np.testing.assert_array_equal(read, [values] * 40)


def test_reading_a_table_never_turns_off_the_warnings_of_other_threads(monkeypatch):
    loadtxt, seen = np.loadtxt, []

    def watched(*arguments, **options):
        seen.append(list(warnings.filters))
        return loadtxt(*arguments, **options)

    monkeypatch.setattr(np, "loadtxt", watched)
    parse_numbers(b"1,2\n" * 500, "table.csv")
    assert seen == [warnings.filters]
