"""The report's section on conditions: what their onsets' maps share, and how they differ."""

import math
from typing import Any

import numpy as np
from scipy.special import ndtr

from fmricp.arrays import Array
from fmricp.drawing import shortened
from fmricp.report.contents import Contents
from fmricp.report.crosscheck import CrossCheck
from fmricp.report.painters.painter import Painter
from fmricp.report.style import Saved, embedded, new_figure
from fmricp.report.timelines import MOST_CONDITIONS
from fmricp.stats.maps.fdr import benjamini_hochberg

_MOST_VALUES = 4 * 10**6  # held for the correlations; beyond that, every nth voxel is used


def condition_maps(
    contents: Contents, onsets: dict[str, list[int]]
) -> tuple[dict[str, Array], Array]:
    """Each condition's thresholded Stouffer z, and the correlations of all the onsets' z maps."""
    order = [index for own in onsets.values() for index in own]
    step = 1 + len(order) * contents.study.n_voxels // _MOST_VALUES
    sums = {condition: np.zeros(contents.study.n_voxels) for condition in onsets}
    samples = {}
    for index, values in contents.maps("z", order):
        inside = values[contents.mask]
        samples[index] = inside[::step] - inside[::step].mean()
        for condition in (name for name, own in onsets.items() if index in own):
            sums[condition] += inside / np.sqrt(len(onsets[condition]))
    maps = {}
    for condition, z in sums.items():
        passes = benjamini_hochberg(2 * ndtr(-np.abs(z))) <= contents.activation["fdr"]
        maps[condition] = np.zeros(contents.mask.shape, np.float32)
        maps[condition][contents.mask] = z * passes
    rows = np.array([samples[index] / (np.linalg.norm(samples[index]) or 1) for index in order])
    return maps, rows @ rows.T


def section(
    contents: Contents, painter: Painter, check: CrossCheck, saved: Saved
) -> dict[str, Any] | None:
    """The figures and the table, or None if no onset has a change-point."""
    onsets = dict(list(check.onsets().items())[:MOST_CONDITIONS])
    if not onsets:
        return None
    maps, correlations = condition_maps(contents, onsets)
    if not (maps := {condition: values for condition, values in maps.items() if values.any()}):
        return None
    figure = new_figure((painter.height + 0.25) * len(maps), is_placed=True)
    through = painter.places(list(maps.values()))
    limit = max(float(np.abs(each).max()) for each in maps.values()) or 1.0
    panels = figure.subfigures(len(maps), squeeze=False)[:, 0]
    for panel, (condition, values) in zip(panels, maps.items(), strict=True):
        panel.suptitle(shortened(condition, 90), x=0.01, ha="left", weight="bold")
        painter.draw(panel, values, through, limit, "Combined z")

    labels = np.repeat(list(onsets), [len(own) for own in onsets.values()])
    indices = np.concatenate(list(onsets.values()))
    different = indices[:, None] != indices  # two conditions can start at one change-point

    def mean(rows: Array, columns: Array) -> float:
        chosen = correlations[np.outer(rows, columns) & different]
        return float(chosen.mean()) if len(chosen) else math.nan

    rows = [
        {
            "name": name,
            "onsets": len(own),
            "within": mean(labels == name, labels == name),
            "between": mean(labels == name, labels != name),
        }
        for name, own in onsets.items()
    ]
    likeness = (
        embedded(_correlation_figure(np.where(different, correlations, np.nan), onsets))
        if different.any()
        else None
    )
    return {"maps": embedded(figure, saved("conditions")), "likeness": likeness, "rows": rows}


def _correlation_figure(correlations: Array, onsets: dict[str, list[int]]) -> Any:
    figure = new_figure(4, 5.2)
    axes = figure.subplots()
    figure.colorbar(
        axes.imshow(correlations, cmap="viridis", aspect="auto"), label="Correlation (r)"
    )
    sizes = np.array([len(own) for own in onsets.values()])
    ends, names = np.cumsum(sizes) - 0.5, [shortened(name, 18) for name in onsets]
    axes.set_xticks(ends - sizes / 2, names, rotation=45, ha="right")
    axes.set_yticks(ends - sizes / 2, names)
    for end in ends[:-1]:
        axes.axhline(end, color="black", lw=0.8)
        axes.axvline(end, color="black", lw=0.8)
    return figure
