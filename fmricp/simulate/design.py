"""What any simulated study consists of."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from fmricp.arrays import Array


@dataclass(frozen=True)
class Design:
    """A study that is made one subject at a time.

    Attributes
    ----------
    subject
        Gives a subject's (x, y, z, volumes) image.
    events
        Rows of onset, duration and trial type.
    truth
        What goes in truth.json; at least ``changepoints``.
    regions
        3D images of where the signal is, by name.
    """

    subject: Callable[[int], Array]
    mask: Array
    affine: Array
    space: str
    tr: float
    events: list[tuple[float, float, str]]
    truth: dict[str, Any]
    regions: dict[str, Array]
