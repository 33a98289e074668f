"""The report's part on whether there are states at all, and on how many change-points to keep."""

from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from fmricp.drawing import BLUE, INK, VERMILION
from fmricp.report.contents import Contents
from fmricp.report.style import Saved, embedded, new_figure
from fmricp.stats.multiscale.constants import STATES_LEVEL


def section(contents: Contents, saved: Saved) -> dict[str, Any] | None:
    """What the multiscale method recorded, or None if the page shows none of its change-points."""
    segment = contents.record.steps.get("segment")
    if not (segment and segment.result.get("count_curve") and contents.has_evidence):
        return None
    found, (fewest, most) = segment.result, segment.result["count_range"]
    count, (counts, distances) = len(found["volumes"]), np.transpose(found["count_curve"])
    figure = new_figure(3.6, 6.0)
    axes = figure.subplots()
    axes.axvspan(fewest - 0.4, most + 0.4, color=BLUE, alpha=0.15, lw=0, label="About as good")
    axes.plot(counts, distances, "o-", color=INK, lw=1, ms=3)
    axes.axvline(count, color=VERMILION, ls="--", label=f"Kept: {count}")
    axes.set(xlabel="Number of change-points", ylabel="How distinct the states are\n(t-distance)")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2)
    return {
        "p_states": found["p_states"],
        "is_abrupt": found["p_states"] <= STATES_LEVEL,
        "kept": count,
        "fewest": fewest,
        "most": most,
        "is_asked_for": bool(segment.settings["n_changes"]),
        "is_limited": count == segment.settings["max_changes"],
        # One point is no curve: every price gave the same number.
        "figure": embedded(figure, saved("count")) if len(set(counts)) > 1 else None,
    }
