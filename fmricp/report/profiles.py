"""Maps of surfaces and region tables, drawn along their columns in place of slices."""

import io
from typing import Any

import numpy as np
from matplotlib.image import imsave

from fmricp.arrays import Array
from fmricp.report.contents import Contents
from fmricp.report.style import BLUE, DIVERGING, GREEN, GREY, VERMILION, data_uri, shortened

_MOST_BARS = 60


class FlatPainter:
    """Has the methods of `slices.VolumePainter`."""

    underlay = ""

    def __init__(self, contents: Contents) -> None:
        self._mask, self._unit = contents.mask, contents.study.unit
        self._names = [shortened(str(name), 24) for name in contents.summary["part_names"]]
        self._starts = contents.summary["part_starts"]
        self._bars = self._unit in ("region", "parcel")
        self.height = 3.2 if self._bars and self._names else 2.3

    def places(self, maps: list[Array]) -> list[int]:
        """The regions to show: all if they fit, and otherwise those with the largest values."""
        size = np.abs(maps).max(axis=0)
        return sorted(np.argsort(-size, kind="stable")[:_MOST_BARS].tolist())

    def draw(self, panel: Any, values: Array, through: list[int], limit: float, label: str) -> None:
        axes = panel.subplots()
        if self._bars:
            shown = values[through]
            axes.bar(range(len(shown)), shown, color=np.where(shown > 0, VERMILION, BLUE))
            names = [self._names[at] if self._names else str(at + 1) for at in through]
            axes.set_xticks(range(len(shown)), names, rotation=90, size=8)
            some = f" (the {len(shown)} largest of {len(values)})" * (len(shown) < len(values))
            axes.set(xlabel=self._unit.capitalize() + some, xlim=(-0.6, len(shown) - 0.4))
        else:
            at = np.flatnonzero(values)
            axes.scatter(
                at, values[at], 5, np.where(values[at] > 0, VERMILION, BLUE), lw=0, rasterized=True
            )
            self._structures(axes)
        axes.axhline(0, color=GREY, lw=0.8)
        axes.set(ylabel=label, ylim=(-1.1 * limit, 1.1 * limit))

    def draw_mask(self, figure: Any) -> None:
        axes = figure.subplots()
        axes.fill_between(
            np.arange(len(self._mask) + 1), np.append(self._mask, 0), step="post", color=GREEN, lw=0
        )
        axes.set(yticks=[0, 1], yticklabels=["dropped", "used"], ylim=(0, 1))
        self._structures(axes)

    def thumbnail(self, values: Array) -> str:
        starts = np.unique(np.linspace(0, len(values), 400, endpoint=False).astype(int))
        high, low = np.maximum.reduceat(values, starts), np.minimum.reduceat(values, starts)
        strip, limit = np.where(high >= -low, high, low), float(np.abs(values).max()) or 1.0
        png = io.BytesIO()
        picture = np.tile(strip.repeat(400 // len(strip)), (24, 1))
        imsave(png, picture, vmin=-limit, vmax=limit, cmap=DIVERGING, format="png")
        return data_uri(png)

    def _structures(self, axes: Any) -> None:
        size = len(self._mask)
        axes.set(xlim=(0, size), xlabel=f"{self._unit.capitalize()} (index)")
        if self._bars:
            return
        for name, start, stop in zip(
            self._names, self._starts, [*self._starts[1:], size], strict=False
        ):
            axes.axvline(start, color=GREY, lw=0.5)
            if stop - start > 0.12 * size:
                axes.text(
                    (start + stop) / 2,
                    1,
                    name,
                    size=8,
                    ha="center",
                    va="bottom",
                    transform=axes.get_xaxis_transform(),
                )
