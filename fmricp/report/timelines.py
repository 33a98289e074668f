"""The figures that have time along an axis."""

from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.patches import Rectangle

from fmricp.arrays import Array
from fmricp.errors import plural
from fmricp.report.contents import Contents
from fmricp.report.crosscheck import CrossCheck
from fmricp.report.style import BLUE, DIVERGING, GREY, INK, VERMILION, new_figure, shortened

# The timeline's axes, as shares of its width. The page lays its buttons over them.
LEFT, RIGHT = 0.085, 0.915
MOST_CONDITIONS = 12
_RANKS_SHOWN = 24


def timeline(contents: Contents) -> Any:
    """The carpet, the statistic, and the change-points with their intervals and ranks."""
    figure = new_figure(5.6)
    figure.set_layout_engine("none")
    layout = {"left": LEFT, "right": RIGHT, "top": 0.95, "bottom": 0.09, "hspace": 0.28}
    carpet, curve, points = figure.subplots(
        3, sharex=True, height_ratios=(3, 2, 2), gridspec_kw=layout
    )
    rows = _sorted_by_likeness(contents.summary["carpet"])
    extent = (*contents.span, len(rows), 0)
    image = carpet.imshow(
        rows,
        cmap=DIVERGING,
        vmin=-2.5,
        vmax=2.5,
        aspect="auto",
        extent=extent,
        interpolation="none",
    )
    units = plural(contents.study.unit)
    which = "" if len(rows) == contents.study.n_voxels else " that are most alike between subjects"
    carpet.set(
        title=f"Group mean in the {len(rows)} {units}{which}", ylabel=units.capitalize(), yticks=[]
    )
    figure.colorbar(image, cax=carpet.inset_axes((1.01, 0, 0.015, 1)), label="Signal (SD)")

    splits, values = np.array([(row["volume"], row["statistic"]) for row in contents.curve]).T
    curve.plot(contents.seconds(splits), values, color=INK, lw=1.2, marker="." * (len(splits) < 9))
    curve.axhline(contents.verdict["critical_value"], color=VERMILION, ls="--", lw=1)
    curve.set(title="Test statistic at each split (dashed: critical value)", ylabel="Statistic")

    _change_points(points, contents)
    points.set(xlim=contents.span, xlabel=contents.time_label)
    return figure


def _change_points(axes: Any, contents: Contents) -> None:
    if not contents.changes:
        axes.text(0.5, 0.5, "No change-points", transform=axes.transAxes, ha="center", color=GREY)
        axes.set(yticks=[])
        return
    own = contents.own
    heights = [
        c["n_significant"] if own else 100 * c["variance_explained"] for c in contents.changes
    ]
    times = contents.seconds(contents.volumes)
    axes.vlines(times, 0, heights, color=BLUE, lw=1)
    axes.plot(times, heights, "o", color=BLUE, ms=3.5, clip_on=False)
    axes.set_ylim(0, 1.3 * max(heights) or 1)
    if own:
        axes.set(
            title="The change-points that were given",
            ylabel=f"Significant\n{plural(contents.study.unit)}",
        )
        return
    low, high = (
        contents.seconds(np.array([c[end] for c in contents.changes]))
        for end in ("ci_low", "ci_high")
    )
    axes.errorbar(
        times, heights, xerr=(times - low, high - times), fmt="none", color=BLUE, capsize=2, lw=1
    )
    for change in contents.strongest[:_RANKS_SHOWN]:
        place = (times[change["index"]], heights[change["index"]])
        axes.annotate(
            f"{change['rank']:.0f}", place, (0, 5), textcoords="offset points", ha="center", size=8
        )
    axes.set(
        title="Change-points, with 95% intervals and ranks", ylabel="Shared variance\nadded (%)"
    )


def _sorted_by_likeness(rows: Array) -> Array:
    """Standardised rows, ordered by their angle in the plane of the first two components."""
    rows = rows / np.maximum(rows.std(axis=1, keepdims=True), 1e-30)
    if min(rows.shape) < 3:
        return rows
    scores = np.linalg.svd(rows, full_matrices=False)[0]
    return rows[np.argsort(np.arctan2(scores[:, 1], scores[:, 0]))]


def similarity(contents: Contents) -> Any:
    """What subjects share between every two volumes, with the segments outlined."""
    figure = new_figure(4.8, 6.0)
    axes, matrix = figure.subplots(), contents.summary["similarity"]
    limit = float(np.quantile(np.abs(matrix), 0.995)) or 1.0
    start, stop = contents.span
    image = axes.imshow(
        matrix / limit,
        cmap=DIVERGING,
        vmin=-1,
        vmax=1,
        extent=(start, stop, stop, start),
        aspect="auto",
        interpolation="none",
    )
    for lo, hi in pairwise([start, *contents.seconds(contents.volumes), stop]):
        axes.add_patch(Rectangle((lo, lo), hi - lo, hi - lo, fill=False, ec="black", lw=0.9))
    axes.set(xlabel=contents.time_label, ylabel=contents.time_label)
    figure.colorbar(image, label="Similarity between subjects (relative)", shrink=0.8)
    return figure


def predicted(contents: Contents, check: CrossCheck) -> Any:
    """Each condition's predicted signal, with the change-points marked on it."""
    curves = list(check.curves.items())[:MOST_CONDITIONS]
    figure = new_figure(0.9 + 0.85 * len(curves))
    rows = figure.subplots(len(curves), sharex=True, squeeze=False)[:, 0]
    times, first = contents.seconds(check.volumes), contents.study.first_volume
    for axes, (condition, curve) in zip(rows, curves, strict=True):
        axes.plot(contents.centres, curve[first:], color=GREY, lw=1.2)
        heights = np.interp(times, contents.centres, curve[first:])
        own = np.array([edge.condition == condition for edge in check.edges], bool)
        here, other = (check.distances[:, own] <= check.tolerance).any(axis=1), ~check.expected
        missed = contents.seconds(
            np.array([e.volume for e in check.missed if e.condition == condition])
        )
        axes.plot(times[here], heights[here], "o", color=BLUE, ms=5, label="Change-point, expected")
        axes.plot(
            times[other],
            heights[other],
            "x",
            color=VERMILION,
            ms=5,
            label="Change-point, not expected",
        )
        level = np.interp(missed, contents.centres, curve[first:])
        axes.plot(missed, level, "s", mfc="none", color=INK, ms=7, label="Edge, missed")
        axes.set(title=shortened(condition, 90), xlim=contents.span, yticks=[])
        axes.margins(y=0.2)
    rows[-1].set_xlabel(contents.time_label)
    figure.supylabel("Predicted (a.u.)", size=10)
    figure.legend(*rows[0].get_legend_handles_labels(), loc="outside upper right", ncols=3)
    return figure


def course(axes: Any, contents: Contents, change: dict[str, Any]) -> None:
    """The group's mean over the voxels that rose, and over those that fell."""
    units = {"none": "image units", "zscore": "SD", "psc": "%"}[
        contents.study.options["standardize"]
    ]
    rising, falling = contents.summary["courses"][change["index"]]
    if change["n_increase"]:
        axes.plot(
            contents.centres,
            rising,
            color=VERMILION,
            lw=1.2,
            label=f"Where it rose ({change['n_increase']:,.0f})",
        )
    if change["n_decrease"]:
        axes.plot(
            contents.centres,
            falling,
            color=BLUE,
            lw=1.2,
            label=f"Where it fell ({change['n_decrease']:,.0f})",
        )
    axes.axvline(contents.seconds(change["volume"]), color=INK, ls="--", lw=1)
    axes.set(xlim=contents.span, xlabel=contents.time_label, ylabel=f"Mean signal\n({units})")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.95), ncols=2, fontsize=9)
