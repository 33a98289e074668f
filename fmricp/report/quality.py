"""Do the subjects agree, is the mask right, and do the p-values behave?"""

from pathlib import PurePath
from typing import Any

import numpy as np
from matplotlib.colors import TwoSlopeNorm

from fmricp.arrays import Array
from fmricp.report.changes import Painter
from fmricp.report.contents import Contents
from fmricp.report.style import BLUE, GREY, VERMILION, embedded, new_figure, shortened

_NAMED = 40  # subjects that fit on an axis
_HISTOGRAMS = 3


def section(contents: Contents, painter: Painter) -> dict[str, Any]:
    """The figures, and each outlier with the reason."""
    names, agreement = contents.study.names, contents.summary["agreement"]
    taking_part = np.array([row["participation"] for row in contents.subjects]).reshape(
        len(names), -1
    )
    main = [change["index"] for change in contents.strongest[:12]] if taking_part.size else []
    reasons = outliers(agreement, taking_part[:, main])
    mask = new_figure(2.0)
    painter.draw_mask(mask)
    return {
        "outliers": [(names[index], why) for index, why in reasons.items()],
        "subjects": embedded(_subjects(contents, agreement, taking_part, list(reasons))),
        "mask": embedded(mask),
        "histograms": embedded(_histograms(contents)) if contents.changes else None,
    }


def outliers(agreement: Array, taking_part: Array) -> dict[int, str]:
    """Subjects far below the rest, and under half of what is typical, by index."""
    measures = {"agreement with the group": agreement}
    if (defined := np.isfinite(taking_part).all(axis=0)).any():
        measures["participation in the main changes"] = np.median(taking_part[:, defined], axis=1)
    reasons: dict[int, list[str]] = {}
    for what, values in measures.items():
        typical = np.median(values)
        spread = 1.4826 * np.median(np.abs(values - typical))
        low = (values < typical - 3.5 * spread) & (values < typical / 2) & (typical > 2 * spread)
        for index in np.flatnonzero(low).tolist():
            reasons.setdefault(index, []).append(
                f"{what} is {values[index]:.2g}, against a median of {typical:.2g}"
            )
    return {index: "; ".join(own) for index, own in reasons.items()}


def _subjects(contents: Contents, agreement: Array, taking_part: Array, odd: list[int]) -> Any:
    count, names = len(agreement), contents.study.names
    figure = new_figure(1.3 + 0.19 * min(count, _NAMED))
    bars, *rest = figure.subplots(1, 1 + bool(taking_part.size), sharey=True, squeeze=False)[0]
    bars.barh(
        range(count), agreement, color=[VERMILION if i in odd else BLUE for i in range(count)]
    )
    bars.set(
        title="Agreement with the other subjects",
        xlabel="Correlation (r)",
        ylim=(count - 0.5, -0.5),
    )
    bars.locator_params(axis="x", nbins=5)
    if count <= _NAMED:
        paths = [PurePath(name.encode("utf-8", "replace").decode()) for name in names]
        unique = len({path.name for path in paths}) == count
        bars.set_yticks(
            range(count), [shortened(p.name if unique else str(p)) for p in paths], size=8
        )
    else:
        bars.set_ylabel("Subject (index from 0)")
    for axes in rest:
        image = axes.imshow(
            taking_part,
            cmap="PuOr_r",
            norm=TwoSlopeNorm(1, -0.5, 2.5),
            aspect="auto",
            interpolation="nearest",
        )
        ticks = range(0, len(contents.volumes), 1 + len(contents.volumes) // 10)
        axes.set_xticks(ticks, [str(contents.volumes[at]) for at in ticks], size=8)
        axes.set(title="Participation in each change", xlabel="Change-point (volume)")
        figure.colorbar(image, label="1 = typical, 0 = absent", extend="both")
    return figure


def _histograms(contents: Contents) -> Any:
    shown = contents.strongest[:_HISTOGRAMS]
    figure = new_figure(2.3, 0.4 + 3.2 * len(shown))
    row = figure.subplots(1, len(shown), squeeze=False)[0]
    places = {change["index"]: axes for change, axes in zip(shown, row, strict=True)}
    for index, p in contents.maps("p", places):
        axes, change = places[index], contents.changes[index]
        axes.hist(p[contents.mask], bins=20, range=(0, 1), density=True, color=GREY)
        axes.axhline(change["pi0"], color=VERMILION, ls="--")
        axes.set(
            title=f"Volume {change['volume']}: pi0 = {change['pi0']:.2f}",
            xlabel="p-value",
            ylabel="Density",
        )
    return figure
