"""A study in memory, as the Python API hands it out."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fmricp.arrays import Array
from fmricp.errors import InputError

if TYPE_CHECKING:
    from fmricp.study.spaces import Space


@dataclass(frozen=True, eq=False, kw_only=True)
class Study:
    """What `load_study` returns.

    Attributes
    ----------
    data : (subjects, volumes, voxels)
        The cleaned series, each less its own mean over time. Voxels are in the order of
        ``image[mask]``.
    baseline : (subjects, voxels)
        The means that were removed, so that ``data + baseline[:, None]`` is an uncleaned study's
        stored values.
    mask : bool array
        The voxels, vertices or regions used.
    subjects
        Their names.
    tr
        Seconds between volumes, or None if unknown.
    first_volume
        How many stored volumes were dropped from the start.
    notes
        Warnings about the files, as sentences.
    """

    data: Array = field(repr=False)
    baseline: Array = field(repr=False)
    mask: Array = field(repr=False)
    subjects: tuple[str, ...]
    tr: float | None
    first_volume: int
    notes: tuple[str, ...]
    _space: "Space" = field(repr=False)

    def to_image(self, values: ArrayLike, fill: float = 0.0) -> Any:
        """Put (voxels,) or (maps, voxels) values back where they came from, ``fill`` elsewhere.

        Gives a nibabel image of the input's kind, or for tables an array with every region.
        """
        array = np.asarray(values, dtype=np.float32)
        if array.ndim not in (1, 2) or array.shape[-1] != self.data.shape[2]:
            raise InputError(
                f"values must have shape ({self.data.shape[2]},) or (maps, {self.data.shape[2]}); "
                f"got {array.shape}."
            )
        return self._space.image(array, fill)
