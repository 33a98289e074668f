"""Each change-point's card: its map, clusters and time course."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from fmricp.arrays import Array
from fmricp.report import timelines
from fmricp.report.contents import Contents
from fmricp.report.profiles import FlatPainter
from fmricp.report.slices import VolumePainter
from fmricp.report.style import embedded, new_figure

Painter: TypeAlias = VolumePainter | FlatPainter
# Where a main figure is saved for publication, by its name.
Saved: TypeAlias = Callable[[str], Path]
CLUSTERS_SHOWN = 5


def cards(
    contents: Contents, painter: Painter, top: int | None, saved: Saved
) -> list[dict[str, Any]]:
    """Strongest first. The ``top`` that have significant voxels are drawn in full."""
    with_voxels = [change["index"] for change in contents.strongest if change["n_significant"]]
    made: dict[int, dict[str, Any]] = {
        change["index"]: dict(change, clusters=[]) for change in contents.strongest
    }
    for index, values in contents.maps("thresholded", with_voxels):
        if index in with_voxels[:top]:
            figure = _in_full(contents, painter, made[index], values)
            made[index]["figure"] = embedded(
                figure, saved("strongest") if index == with_voxels[0] else None
            )
        else:
            made[index]["thumbnail"] = painter.thumbnail(values)
    by_volume = {card["volume"]: card for card in made.values()}
    for cluster in contents.clusters:
        by_volume[cluster["volume"]]["clusters"].append(cluster)
    start, stop = contents.span
    for card in made.values():
        share = (contents.seconds(card["volume"]) - start) / (stop - start)
        card["left"] = 100 * (timelines.LEFT + share * (timelines.RIGHT - timelines.LEFT))
    # Each button reaches at most half-way to its neighbour, so none hides another.
    places = np.array([-100, *sorted(card["left"] for card in made.values()), 200])
    for index, card in made.items():
        card["width"] = min(3.0, *np.diff(places[index : index + 3]))
    return list(made.values())


def _in_full(contents: Contents, painter: Painter, change: dict[str, Any], values: Array) -> Any:
    figure = new_figure(painter.height + 1.6)
    above, below = figure.subfigures(2, height_ratios=(painter.height, 1.6))
    painter.draw(above, values, painter.places([values]), float(np.abs(values).max()), "t")
    timelines.course(below.subplots(), contents, change)
    return figure
