"""Maps drawn along their columns, where nothing says where on a brain those are."""

from typing import Any

import numpy as np

from fmricp.arrays import Array
from fmricp.drawing import BLUE, GREY, VERMILION, shortened
from fmricp.report.contents import Contents
from fmricp.report.painters.painter import Painter
from fmricp.report.style import row_of_axes
from fmricp.wording import plural

_MOST_BARS = 12


class ColumnPainter(Painter):
    """The largest regions as named bars, beside all columns in order if there are more."""

    def __init__(self, contents: Contents) -> None:
        self._size, self._unit = contents.mask.size, contents.study.unit
        self._names = contents.column_names if self._unit in ("region", "parcel") else []
        self._parts = (
            []
            if self._names
            else list(
                zip(contents.summary["part_names"], contents.summary["part_starts"], strict=True)
            )
        )
        order, self._networks = contents.networks
        self._places = np.argsort(order) + 1
        self.reading = (
            f"Each dot or bar is one {self._unit}, and its distance from 0 is the t-value. "
            "Orange is above 0, and blue is below. Those that are not significant are left out."
        )
        self.height = self._below + 0.4 + 0.14 * min(self._size, _MOST_BARS) if self._names else 2.3

    @property
    def _below(self) -> float:
        """Inches for the labels under the axes."""
        return 0.9 if self._networks else 0.5

    def draw(self, panel: Any, values: Array, through: list[int], limit: float, label: str) -> None:
        values, limits = values.ravel(), (-1.1 * limit, 1.1 * limit)
        # Each map lists its own largest regions, even beside another map.
        through = [
            at for at in np.argsort(-np.abs(values), kind="stable")[:_MOST_BARS] if values[at]
        ]
        has_all = self._size > _MOST_BARS or not self._names
        room = 0.35 + 0.07 * max(
            (len(shortened(self._names[at], 44)) for at in through if self._names), default=0
        )
        row = row_of_axes(
            panel,
            [1, 1] if has_all and self._names else [1],
            (0.85 if has_all else 0.5 + room, self._below, 0.2, 0.3),
            room,
        )
        if has_all:
            axes, at = row.pop(0), np.flatnonzero(values)
            axes.scatter(
                self._places[at],
                values[at],
                7 if self._size > 1000 else 14,
                np.where(values[at] > 0, VERMILION, BLUE),
                lw=0,
                rasterized=len(at) > 1000,
            )
            axes.axhline(0, color=GREY, lw=0.8)
            axes.set(ylabel=label, ylim=limits)
            self._label(axes)
        for axes in row:
            axes.hlines(
                range(len(through)),
                0,
                values[through],
                np.where(values[through] > 0, VERMILION, BLUE),
                lw=7,
            )
            axes.set_yticks(
                range(len(through)), [shortened(self._names[at], 44) for at in through], size=8
            )
            axes.axvline(0, color=GREY, lw=0.8)
            title = f"{label}, in the largest" if has_all else label
            axes.set(xlabel=title, xlim=limits, ylim=(min(self._size, _MOST_BARS) - 0.4, -0.6))

    def draw_measure(self, axes: Any, values: Array, colours: Any) -> None:
        at = np.flatnonzero(~np.isnan(values := values.ravel()))
        axes.scatter(
            self._places[at], values[at], 9, colours.to_rgba(values[at]), lw=0, rasterized=True
        )
        self._label(axes)

    def _label(self, axes: Any) -> None:
        axes.set(
            xlim=(0, self._size + 1), xlabel=f"All {self._size:,} {plural(self._unit)}, in order"
        )
        if self._networks:
            names, sizes = zip(*self._networks, strict=True)
            ends = np.cumsum(sizes) + 0.5
            axes.vlines(ends[:-1], 0, 1, GREY, lw=0.5, transform=axes.get_xaxis_transform())
            names = tuple(shortened(name, 13) for name in names)
            axes.set_xticks(ends - np.divide(sizes, 2), names, size=8, rotation=40, ha="right")
            axes.set_xlabel(f"All {self._size:,} {plural(self._unit)}, by network")
        stops = [*(start for _, start in self._parts[1:]), self._size]
        for (name, start), stop in zip(self._parts, stops, strict=False):
            axes.axvline(start, color=GREY, lw=0.5)
            if stop - start > 0.12 * self._size:
                place = {"ha": "center", "va": "bottom", "transform": axes.get_xaxis_transform()}
                axes.text((start + stop) / 2, 1, str(name), size=8, **place)
