"""The report's cards on the strongest change-points: each one's map, clusters and time course."""

from typing import Any

import numpy as np

from fmricp.arrays import Array
from fmricp.drawing import BLUE, INK, SIDES, VERMILION, shortened
from fmricp.report.contents import Contents
from fmricp.report.painters.painter import Painter
from fmricp.report.style import Pictures, new_figure, row_of_axes
from fmricp.wording import counted, plural

CLUSTERS_SHOWN = 5
_COURSE_HEIGHT = 1.6  # inches


def changes_with_cards(contents: Contents, top: int | None) -> list[int]:
    """The indices of the ``top`` change-points that have anything significant, strongest first."""
    return [change["index"] for change in contents.strongest if change["n_significant"]][:top]


def cards(
    contents: Contents, painter: Painter, shown: list[int], strongest: list[int], embedded: Pictures
) -> dict[int, dict[str, Any]]:
    """The cards of these change-points, by index."""
    clusters, made = clusters_by_volume(contents), {}
    for index, values in contents.maps("thresholded", shown):
        change = contents.changes[index]
        file = ("strongest", "pdf") if index in strongest else (f"change-{change['volume']}", "png")
        made[index] = change | {
            "figure": embedded(_figure(contents, painter, index, values), *file),
            "words": describe_change(contents, change),
            "clusters": clusters.get(change["volume"], []),
        }
    return made


def clusters_by_volume(contents: Contents) -> dict[int, list[dict[str, Any]]]:
    """Each map's clusters, the largest first."""
    clusters: dict[int, list[dict[str, Any]]] = {}
    for cluster in contents.clusters:
        clusters.setdefault(int(cluster["volume"]), []).append(cluster)
    return clusters


def describe_change(contents: Contents, change: dict[str, Any]) -> str:
    """A change-point's evidence and map, in a few sentences."""
    words, unit = [], contents.study.unit
    if contents.has_evidence:
        low, high = change["ci_low"], change["ci_high"]
        where = f"volume {low:.0f} alone" if low == high else f"volumes {low:.0f} to {high:.0f}"
        words.append(f"Its 95% interval is {where}, and p = {change['p_value']:.2g}.")
        if (stability := change.get("stability", np.nan)) == stability:
            words.append(f"Found again in {stability:.0%} of random halves of the subjects.")
    rose, fell = counted(int(change["n_increase"]), unit), f"{change['n_decrease']:,.0f}"
    if not change["n_significant"]:
        words.append(f"No single {unit} passes the threshold.")
    elif contents.group_model.direction:
        words.append(
            f"The difference ({contents.group_model.direction}) rose in {rose} and fell in {fell}."
        )
    else:
        words.append(f"{rose} rose and {fell} fell.")
    if contents.is_sparse(change):
        words.append(
            f"Few {plural(unit)} can pass, because the map compares just one volume on each side; "
            "--window segment compares the whole states."
        )
    return " ".join(words)


def _figure(contents: Contents, painter: Painter, index: int, values: Array) -> Any:
    figure = new_figure(painter.height + _COURSE_HEIGHT, is_placed=True)
    above, below = figure.subfigures(2, height_ratios=(painter.height, _COURSE_HEIGHT))
    painter.draw(above, values, painter.places([values]), float(np.abs(values).max()), "t")
    panels, is_comparison = contents.courses(index), bool(contents.group_model.sides)
    row = row_of_axes(
        below, [1] * (len(panels) if is_comparison else 1), (0.85, 0.48, 0.2, 0.3), 0.6
    )
    for at, (title, lines) in enumerate(panels):
        axes = row[(at if is_comparison else 0)]
        for (name, line), colour in zip(lines, SIDES, strict=False):
            colour = colour if is_comparison else VERMILION if "rose" in title else BLUE
            axes.plot(
                contents.centres,
                line,
                color=colour,
                lw=1,
                label=f" {shortened(name, 24)}" if name else title,
            )
        axes.set_title((title if is_comparison else ""), size=8)
    for axes in row:
        axes.axvline(contents.time.of(contents.volumes[index]), color=INK, ls="--", lw=1)
        axes.set(xlim=_volumes_shown(contents, index), xlabel=contents.time_label)
        axes.legend(
            loc="lower right",
            bbox_to_anchor=(1, 0.92),
            ncols=2,
            fontsize=8,
            columnspacing=1,
            handlelength=1,
        )
    row[0].set_ylabel(f"Mean signal\n({contents.signal_unit})")
    return figure


def _volumes_shown(contents: Contents, index: int) -> tuple[float, float]:
    """The whole run, or in a long one the 240 volumes around a change-point."""
    first, stop = contents.clock.dropped, contents.clock.n_stored
    start = int(np.clip(contents.volumes[index] - 120, first, max(first, stop - 240)))
    return contents.time.of(start), contents.time.of(min(stop, start + 240))
