"""The classes that say which of a study's voxels belong to each region."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fmricp.arrays import Array
from fmricp.errors import InputError
from fmricp.wording import counted, listed


@dataclass(frozen=True, eq=False)
class Regions:
    """Each region's label, name and ``voxels``, which count the study's columns."""

    labels: Array
    names: tuple[str, ...]
    voxels: tuple[Array, ...]
    notes: list[str] = field(default_factory=list)

    def painter(self, n_voxels: int) -> Any:
        """The sparse (voxels, regions) matrix that says which regions hold each voxel."""
        from scipy.sparse import csr_array

        owners = np.repeat(np.arange(len(self.voxels)), [len(each) for each in self.voxels])
        entries = np.ones(len(owners), np.float32), (np.concatenate(self.voxels), owners)
        return csr_array(entries, shape=(n_voxels, len(self.voxels)))


@dataclass(frozen=True, eq=False)
class Labelling:
    """A label for every place of a layout, with 0 for none.

    ``expected`` are all the atlas's labels, including any that fall on no place. ``joined`` says
    in words how the labels were matched to their names, or to the data's columns.
    """

    source: str
    labels: Array
    names: dict[int, str]
    expected: list[int]
    notes: list[str] = field(default_factory=list)
    joined: str = ""

    def name_of(self, label: int) -> str:
        """A label's name, or else its number."""
        return self.names.get(label) or str(label)

    def regions(self, mask: Array) -> Regions:
        """The regions that have voxels in the mask."""
        inside, notes = self.labels[mask], list(self.notes)
        order = np.argsort(inside, kind="stable")
        values, starts = np.unique(inside[order], return_index=True)
        members = {
            value: own
            for value, own in zip(values.tolist(), np.split(order, starts[1:]), strict=True)
            if value
        }
        if not members:
            raise InputError(f"{self.source}: none of its regions has a voxel in the mask.")
        if outside := [self.name_of(label) for label in self.expected if label not in members]:
            notes.append(
                f"{counted(len(outside), 'region')} of the atlas's {len(self.expected):,} left "
                f"out, being outside the mask or the data: {listed(outside)}. If you expected "
                "results there, check that the atlas is in the images' space."
            )
        if self.names and (unnamed := [label for label in members if not self.names.get(label)]):
            notes.append(
                f"Labels with no name, which go by their numbers: {listed(unnamed)}. Check that "
                "the names belong to this atlas."
            )
        names = tuple(map(self.name_of, members))
        return Regions(np.array(list(members)), names, tuple(members.values()), notes)


def each_column(names: Sequence[str], columns: Array) -> Regions:
    """Some of a table's ``columns`` as regions of their own. Without names, they are numbered."""
    called = tuple(names or map(str, (columns + 1).tolist()))
    return Regions(columns + 1, called, tuple(np.arange(len(columns))[:, None]))
