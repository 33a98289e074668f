"""The base class of the painters, which draw maps for the report."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap

from fmricp.arrays import Array

# Blues and oranges only, with no pale middle that would vanish against the anatomy.
COLOURS = ListedColormap(
    np.vstack(
        [
            colormaps["Blues"](np.linspace(1, 0.45, 128)),
            colormaps["YlOrRd"](np.linspace(0.3, 0.95, 128)),
        ]
    )
)


class Painter(ABC):
    """Draws maps that have the shape of the study's mask."""

    #: Inches that `draw` needs.
    height: float
    #: What the maps are drawn on, in words.
    underlay = ""
    #: How to read what `draw` draws.
    reading = "The colour is the t-value: yellow to red is above 0, and blue is below."

    def places(self, maps: list[Array]) -> list[int]:
        """What to show of these maps, if not all can be."""
        return []

    @abstractmethod
    def draw(self, panel: Any, values: Array, through: list[int], limit: float, label: str) -> None:
        """A signed map, in which 0 is nothing, on a subfigure."""

    @abstractmethod
    def draw_measure(self, axes: Any, values: Array, colours: Any) -> None:
        """A map in which NaN is nothing, on one axes. ``colours`` is a ScalarMappable."""

    def scene(self) -> dict[str, Any] | None:
        """For the page's viewer: each pixel's place as ``index`` or -1, and its ``background``."""
        return None


def values_at(values: Array, index: Array, fill: float = 0.0) -> Array:
    """The value at each of some flat places, or ``fill`` for -1."""
    return np.where(index >= 0, values.ravel()[index], fill)


def overlaid(grey: Array, values: Array, colours: Any) -> Array:
    """An RGB picture of some values, with NaN for none, over shades from 0 to 1."""
    picture, shown = np.repeat(grey[..., None], 3, axis=-1), ~np.isnan(values)
    picture[shown] = colours.to_rgba(values[shown])[:, :3]
    return picture


def add_colour_bar(panel: Any, colours: Any, label: str) -> None:
    """In the last inch of a subfigure's width."""
    panel.colorbar(colours, cax=panel.add_axes((0.92, 0.15, 0.011, 0.65)), label=label)
