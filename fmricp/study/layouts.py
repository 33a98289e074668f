"""Where the values of surfaces and tables lie. `Grid` does the same for volumes."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from fmricp.arrays import Array
from fmricp.study.grid import Grid


@dataclass(frozen=True, eq=False)
class Flat:
    """A row of vertices, grayordinates, parcels or regions.

    Attributes
    ----------
    kind : "cifti", "gifti" or "table"
    suffix
        That of the files in which maps come back.
    names
        Of the regions or parcels, if they have any.
    detail
        What else a map's file needs: CIFTI's axis, or GIFTI's anatomical structure.
    """

    kind: str
    unit: str
    suffix: str
    size: int
    names: tuple[str, ...] = ()
    detail: Any = None

    @property
    def shape(self) -> tuple[int]:
        return (self.size,)

    def describe(self) -> str:
        named = f" named {', '.join(self.names[:3])} ..." if self.names else ""
        structure = f" of {self.detail}" if isinstance(self.detail, str) else ""
        return f"{self.kind} with {self.size} {self.unit} columns{named}{structure}"

    def matches(self, other: object) -> bool:
        if not isinstance(other, Flat) or (self.kind, self.size) != (other.kind, other.size):
            return False
        if self.kind != "table":
            return self.detail is None or other.detail is None or bool(self.detail == other.detail)
        if not (self.names and other.names) or self._keys == other._keys:
            return True
        return len(set(self._keys)) == self.size and set(self._keys) == set(other._keys)

    def is_reordered(self, other: "Flat") -> bool:
        return bool(self.names and other.names) and self._keys != other._keys

    def positions(self, other: "Flat", mask: Array) -> Array:
        """The column here of each one that is used in the matching ``other``."""
        if not self.is_reordered(other):
            return np.flatnonzero(mask)
        return np.array([self._keys.index(key) for key in other._keys])[mask]

    @property
    def _keys(self) -> list[str]:
        return [name.casefold() for name in self.names]


Layout: TypeAlias = Grid | Flat


def parts_of(layout: Layout) -> tuple[list[str], list[int]]:
    """The name and first column of each region, parcel or brain structure."""
    if isinstance(layout, Grid):
        return [], []
    if layout.names:
        return list(layout.names), list(range(layout.size))
    if layout.kind == "cifti":
        parts = [(str(name), span.start) for name, span, _ in layout.detail.iter_structures()]
        return [name.removeprefix("CIFTI_STRUCTURE_") for name, _ in parts], [at for _, at in parts]
    return ([layout.detail], [0]) if layout.detail else ([], [])
