"""Reading ``--changepoints``: a list, a table with a ``volume`` column, or standard input."""

import os
import re
import sys
from pathlib import Path

import numpy as np

from fmricp.arrays import Array
from fmricp.errors import InputError
from fmricp.formats import tables
from fmricp.formats.streams import read_all
from fmricp.formats.text import decode
from fmricp.wording import option

_LIST = re.compile(r"[-+0-9.,;\s]+")


def read_changepoints(given: str | None) -> Array | None:
    """The volumes in time order. Whether they lie within the run is checked later."""
    if given is None:
        return None
    if not given.strip():
        raise InputError(
            f"{option('changepoints')} is empty. Give a file, -, or a list such as 17,188."
        )
    if given == "-":
        name, raw = "standard input", sys.stdin.buffer.read()
        if not raw.strip():
            raise InputError("Standard input was empty: the command before this one gave no table.")
    elif _LIST.fullmatch(given) and not os.path.exists(given):
        name, raw = "--changepoints", given.encode()
    elif os.path.exists(given) and not os.path.isfile(given) and not os.path.isdir(given):
        name, raw = given, Path(given).read_bytes()  # a named pipe
    else:
        name, raw = given, read_all(Path(given))
    text = decode(raw, name)
    if _LIST.fullmatch(text) and len(text.strip().splitlines()) == 1:
        raw = "\n".join(re.split(r"[,;\s]+", text)).encode()
    table = tables.parse(raw, name)
    column = 0 if table.header is None and table.width == 1 else table.find("volume")
    if column is None:
        raise InputError(
            f"{name}: has no column named volume. Add a header, or give a list: 17,188."
        )
    volumes = table.numbers(column)
    if len(bad := np.flatnonzero(~np.isfinite(volumes) | (volumes != np.round(volumes)))):
        raise InputError(
            f"{name}: {table.rows[bad[0]][column]!r} is not a whole number. Change-points are "
            "counted in volumes, not seconds."
        )
    return np.unique(volumes)
