"""Plots of plain arrays on one Axes. The report and the results' `plot` methods share them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from fmricp.arrays import Array
from fmricp.options import RESPONSE_ALPHA
from fmricp.study.clock import Clock

# Okabe and Ito's colours, which are safe for colour-blind readers.
BLUE, VERMILION, GREEN, GREY, INK = "#0072B2", "#D55E00", "#009E73", "#8a8f98", "#1d2330"
SIDES = (GREEN, "#8e44ad")  # of a comparison
CONDITIONS = ("#E69F00", "#56B4E9", GREEN, "#CC79A7", VERMILION, BLUE)
DIVERGING = "RdBu_r"
SIZE = "Size (% of shared variance)"
MOST_NAMED = 30  # regions that fit on an axis
SMALLEST_NAME = 5.5  # points
STABLE = 0.5
_RANKS_SHOWN = 24


@dataclass(frozen=True)
class TimeAxis:
    """Time as it is drawn: in seconds, or in volumes when the TR is unknown."""

    clock: Clock

    @property
    def unit(self) -> str:
        return "volumes" if self.clock.tr is None else "s"

    def of(self, volumes: Any) -> Any:
        """Where stored volumes lie."""
        return volumes if self.clock.tr is None else self.clock.onset(volumes)

    def label(self, axes: Any) -> None:
        """Make an axes span the study, and mark where runs are joined."""
        clock = self.clock
        for _, stop in clock.spans[:-1]:
            axes.axvline(self.of(stop), color=GREY, lw=2)
        axes.set_xlabel(f"Time ({self.unit})" + ("; grey lines join runs" if clock.joins else ""))
        if clock.n_volumes:
            axes.set_xlim(self.of(clock.spans[0][0]), self.of(clock.n_stored))


def statistic(axes: Any, times: Array, values: Array, critical: float) -> None:
    """The test statistic at each split."""
    axes.plot(times, values, color=INK, lw=1, marker=("." if len(values) < 9 else ""))
    axes.axhline(critical, color=VERMILION, ls="--", lw=1)
    axes.set(title="Test statistic at each split (dashed: critical value)", ylabel="Statistic")


def change_points(
    axes: Any,
    times: Array,
    heights: Array,
    label: str,
    stability: Array,
    evidence: tuple[Array, Array] | None = None,
) -> None:
    """A stem for each change-point. ``evidence`` is their (k, 2) intervals and their ranks."""
    if not len(times):
        axes.text(0.5, 0.5, "No change-points", transform=axes.transAxes, ha="center", color=GREY)
        axes.set(yticks=[])
        return
    axes.vlines(times, 0, heights, color=BLUE, lw=0.8)
    axes.set(
        ylim=(0, 1.3 * np.nan_to_num(heights).max() or 1),
        ylabel=label.replace(" of ", " of\n"),
        title="The change-points that were given",
    )
    shades = (
        {"c": stability, "cmap": "Blues", "vmin": 0, "vmax": 1}
        if np.isfinite(stability).all()
        else {"color": BLUE}
    )
    dots = axes.scatter(
        times, heights, 18, edgecolors=BLUE, linewidths=0.6, zorder=3, clip_on=False, **shades
    )
    if "c" in shades:
        axes.figure.colorbar(dots, cax=axes.inset_axes((1.01, 0, 0.015, 1)), label="Stability")
    if evidence is None:
        return
    intervals, ranks = evidence
    axes.hlines(heights, *intervals.T, color=BLUE, lw=1.5)
    places, named = np.column_stack([times, heights]), list[int]()
    label_size = np.array([np.ptp(times) / 45, axes.get_ylim()[1] / 12])
    for at in np.argsort(ranks)[: _RANKS_SHOWN if len(times) <= 40 else 10]:
        if (np.abs(places[named] - places[at]) < label_size).all(axis=1).any():
            continue  # it would touch the rank of a larger change
        named.append(at)
        place = times[at], heights[at]
        axes.annotate(
            f"{ranks[at]:.0f}", place, (0, 5), textcoords="offset points", ha="center", size=7
        )
    axes.set_title("Change-points, with 95% intervals and ranks")


def raster(
    axes: Any,
    times: Sequence[Array],
    names: Sequence[str],
    inches: float,
    stability: Array | None = None,
) -> None:
    """A row of ticks for each region's change-points, in axes that are about this high.

    ``stability`` has a value for every tick, and those under `STABLE` are pale.
    """
    levels = np.repeat(np.arange(len(times)), [len(each) for each in times])
    width = 0.7 if len(times) <= MOST_NAMED else 1.6  # short ticks must be wider to be seen
    size = max(0.7, min(10, 60 * inches / len(times)))
    is_pale = np.zeros(len(levels), bool) if stability is None else stability < STABLE
    ticks = np.array([np.concatenate(times), levels])
    for shown, colour in ((~is_pale, INK), (is_pale, "#b4b9c2")):
        axes.plot(*ticks[:, shown], "|", color=colour, ms=size, mew=width, rasterized=True)
    axes.set_ylim(len(times) - 0.5, -0.5)
    name_rows(axes, names, is_tall=72 * inches >= SMALLEST_NAME * len(names))


def name_rows(axes: Any, names: Sequence[str], is_tall: bool = False) -> None:
    """Put regions' names on the vertical axis, if they are few or the axes are tall enough."""
    is_few = len(names) <= MOST_NAMED
    named = [shortened(each, 28) for each in names] if is_few or is_tall else []
    size = 8 if is_few else SMALLEST_NAME
    axes.set_yticks(range(len(named)), named, size=size, parse_math=False)
    axes.set_ylabel("Region" if all(each.isdigit() for each in named) else "")


def state_similarity(axes: Any, similarity: Array) -> None:
    """States by states, numbered from 1."""
    low, high = 0.5, len(similarity) + 0.5
    style = {"cmap": DIVERGING, "vmin": -1, "vmax": 1, "aspect": "auto", "interpolation": "none"}
    image = axes.imshow(similarity, extent=(low, high, high, low), **style)
    axes.set(xlabel="State", ylabel="State", facecolor=GREY)
    axes.locator_params(integer=True, min_n_ticks=1)
    axes.figure.colorbar(image, ax=axes, label="Similarity (cosine)", shrink=0.8)


def subject_similarity(axes: Any, similarity: Array, labels: Array, names: Sequence[str]) -> None:
    """Subjects by subjects, in the order of their subgroups, which are outlined."""
    order = np.argsort(labels, kind="stable")
    shown = np.where(np.eye(len(order)), np.nan, similarity[np.ix_(order, order)])
    limit = max(0.01, float(np.nanmax(np.abs(shown))))
    image = axes.imshow(shown, DIVERGING, vmin=-limit, vmax=limit, interpolation="none")
    axes.figure.colorbar(image, ax=axes, label="Similarity (cosine)", shrink=0.8)
    ends = np.cumsum(np.bincount(labels)) - 0.5
    for start, stop in pairwise(ends):
        axes.plot(
            [start, stop, stop, start, start],
            [start, start, stop, stop, start],
            color=INK,
            lw=1.2,
            clip_on=False,
        )
    axes.set_xticks((ends[:-1] + ends[1:]) / 2, range(1, len(ends)))
    named = [shortened(names[at], 24) for at in order] if len(order) <= 1.5 * MOST_NAMED else []
    axes.set_yticks(range(len(named)), named, size=6.5, parse_math=False)
    axes.set(xlabel="Subgroup", ylabel="" if named else "Subject")


def largest_responses(mean: Array, p_fwe: Array) -> Array:
    """The columns of (lags, columns) responses, the significant ones first, and then by size."""
    return np.lexsort((-np.abs(mean).max(axis=0), ~(p_fwe <= RESPONSE_ALPHA).any(axis=0)))


def responses(
    axes: Any,
    time: TimeAxis,
    lags: Array,
    names: Sequence[str],
    mean: Array,
    p_fwe: Array,
    error: Array,
) -> None:
    """The columns that respond most, as lines with a band of one standard error on each side.

    A dot marks a significant lag.
    """
    times = lags * (time.clock.tr or 1)
    shown = largest_responses(mean, p_fwe)[: len(CONDITIONS) + 1]
    lines = []
    for at, colour in zip(shown, (*CONDITIONS[::-1], INK), strict=False):
        passes = p_fwe[:, at] <= RESPONSE_ALPHA
        lines += axes.plot(
            times, mean[:, at], color=colour, lw=1.3, marker=("_" if len(lags) < 2 else "")
        )
        low, high = mean[:, at] - error[:, at], mean[:, at] + error[:, at]
        axes.fill_between(times, low, high, color=colour, alpha=0.18, lw=0)
        axes.plot(times[passes], mean[passes, at], "o", color=colour, ms=5)
    axes.axhline(0, color=GREY, lw=0.8)
    axes.axvline(0, color=GREY, lw=0.8, ls="--")
    which = f"The {len(shown)} largest of {len(names):,} responses"
    dots = " (dots: family-wise p ≤ 0.05)" if (p_fwe <= RESPONSE_ALPHA).any() else ""
    axes.set(
        title=(which if len(shown) < len(names) else "Mean response") + dots,
        xlabel=f"Lag ({time.unit})",
        ylabel="Mean signal",
    )
    legend = axes.legend(
        lines,
        [shortened(names[at], 32) for at in shown],
        loc="upper center",
        bbox_to_anchor=(0.5, -0.16),
        title="Region" if all(names[at].isdigit() for at in shown) else None,
        title_fontsize=8,
        ncols=2,
        fontsize=8,
        frameon=False,
    )
    for text in legend.get_texts():
        text.set_parse_math(False)


def shortened(name: str, most: int = 40) -> str:
    """A name that fits on an axis."""
    return name if len(name) <= most else f"{name[: most // 2]}…{name[1 - most // 2 :]}"
