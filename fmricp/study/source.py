"""The reader interface: one subject's series, in whatever kind of file."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fmricp.arrays import Array
from fmricp.study.layouts import Layout
from fmricp.study.streams import Prints


class Chunk(NamedTuple):
    """Consecutive volumes, (volumes, stored values), that are yet to be scaled."""

    values: Array
    slope: float = 1.0
    intercept: float = 0.0

    def scaled(self, positions: Array | None = None) -> Array:
        """The real values, at some positions. Unscaled values keep their type."""
        values = self.values if positions is None else self.values.take(positions, axis=1)
        if (self.slope, self.intercept) == (1.0, 0.0):
            return values
        return np.multiply(values, self.slope, dtype=float) + self.intercept


@dataclass(frozen=True, eq=False)
class Source:
    """What a header says, and how to read the rest.

    Attributes
    ----------
    name
        For messages.
    path
        The file or folder; None for an image in memory.
    tr
        The header's, in seconds, if it states one.
    chunks
        Reads every volume in order, and adds its files' fingerprints to the dictionary. A chunk
        is valid only until the next is asked for.
    held
        Bytes that the reader holds at once.
    """

    name: str
    path: Path | None
    layout: Layout
    n_volumes: int
    tr: float | None
    chunks: Callable[[Prints], Iterator[Chunk]]
    held: int
    notes: tuple[str, ...] = ()
