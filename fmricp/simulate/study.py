"""The class that describes a simulated study, whichever design made it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from fmricp.arrays import Array


@dataclass(frozen=True)
class SimulatedStudy:
    """A study that is made one file at a time.

    Attributes
    ----------
    series
        Gives the (x, y, z, volumes) image of each index.
    events
        Rows of onset, duration and trial type.
    truth
        What goes in truth.json; at least ``changepoints``.
    images, tables
        Other files by name, such as where the signal is. A table's first row is its header.
    endings
        What follows the subject in the name of each of their files. All of one subject's files
        come before the next subject's.
    command, options
        The command that analyses it, and what that needs, with ``{}`` for the folder.
    """

    series: Callable[[int], Array]
    mask: Array
    affine: Array
    space: str
    tr: float
    events: list[tuple[float, float, str]]
    truth: dict[str, Any]
    images: dict[str, Array]
    tables: dict[str, list[tuple[Any, ...]]] = field(default_factory=dict)
    endings: tuple[str, ...] = ("",)
    command: str = "run"
    options: str = ""
