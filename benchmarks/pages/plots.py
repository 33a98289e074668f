"""What the docs' plots share."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from benchmarks.runner import ROOT
from benchmarks.tables import Rows
from fmricp.drawing import BLUE, GREEN, INK, VERMILION
from fmricp.report.style import house_style, new_figure

_LOOKS = ((BLUE, "o"), (VERMILION, "s"), (GREEN, "^"), (INK, "D"))


@contextmanager
def panels(name: str, count: int, height: float = 3.2) -> Iterator[list[Any]]:
    """A row of axes that share their y axis, saved as docs/figures/NAME.png."""
    with house_style():
        figure = new_figure(height)
        axes = list(figure.subplots(1, count, sharey=True, squeeze=False)[0])
        yield axes
        handles, labels = axes[-1].get_legend_handles_labels()
        if labels:
            figure.legend(handles, labels, loc="outside upper center", ncols=len(labels))
        figure.savefig(ROOT / "docs/figures" / f"{name}.png", dpi=90, metadata={"Software": None})


def points(
    axes: Any, x: Any, rows: Rows, look: int, label: str | None, joined: bool = True
) -> None:
    """Each row's mean, with a bar of two standard errors."""
    mean, error = np.array([[row["mean"], row["error"]] for row in rows], float).T
    colour, marker = _LOOKS[look]
    line = "-" if joined else "none"
    axes.errorbar(x, mean, 2 * error, color=colour, marker=marker, ms=4, lw=1, ls=line, label=label)
