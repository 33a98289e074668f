"""The reader interface: one series of volumes, in whatever kind of file."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fmricp.arrays import Array
from fmricp.formats.layouts import Layout
from fmricp.formats.streams import Fingerprints

CHUNK_BYTES = 2**21  # about the size of a core's cache


class Chunk(NamedTuple):
    """Consecutive volumes, (volumes, stored values), that are yet to be scaled."""

    values: Array
    slope: float = 1.0
    intercept: float = 0.0

    @property
    def zero(self) -> float:
        """What 0 reads back as. Integers with an intercept can only come near it."""
        if self.values.dtype.kind == "f" or not self.intercept:
            return 0.0
        return float(np.round(-self.intercept / self.slope) * self.slope + self.intercept)

    def scaled(self, positions: Array | None = None) -> Array:
        """The real values, at some positions. Unscaled values keep their type."""
        values = self.values if positions is None else self.values.take(positions, axis=1)
        if (self.slope, self.intercept) == (1.0, 0.0):
            return values
        return np.multiply(values, self.slope, dtype=float) + self.intercept


class Gaps(NamedTuple):
    """Signs that rows are missing from a table.

    ``places`` is where each stored row would be if they were put back, counted from the first.
    ``before`` and ``after`` count the empty rows at the ends; an index starts at ``before``.
    """

    places: Array
    before: int
    after: int
    from_index: bool = False


@dataclass(frozen=True, eq=False)
class Source:
    """One file or image: what its header says, and how to read the rest.

    Attributes
    ----------
    name
        For messages.
    path
        The file or folder; None for an image made in memory.
    tr, start
        The header's seconds between volumes, if it states them, and its time of the first volume.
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
    chunks: Callable[[Fingerprints], Iterator[Chunk]]
    held: int
    notes: tuple[str, ...] = ()
    start: float = 0.0
    gaps: Gaps | None = None

    def only_volume(self, prints: Fingerprints) -> Array:
        """The values of a file that has one volume, in the layout's shape."""
        (values,) = [chunk.scaled()[0].astype(float) for chunk in self.chunks(prints)]
        return np.asarray(values.reshape(self.layout.shape, order="F"))


def in_chunks(values: Array, slope: float = 1.0, intercept: float = 0.0) -> Iterator[Chunk]:
    """A (volumes, columns) array, a few volumes at a time."""
    step = max(1, CHUNK_BYTES // values[0].nbytes)
    for first in range(0, len(values), step):
        yield Chunk(values[first : first + step], slope, intercept)
