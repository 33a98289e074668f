"""The lines in which the commands sum up their results."""

import json
import sys

from fmricp.cli.common import emit
from fmricp.pipeline.request import Outcome
from fmricp.wording import counted


def print_verdict(outcome: Outcome, as_json: bool, exit_code: bool, more: str = "") -> None:
    """Print the verdict and ``more``, or just the JSON, and exit as was asked."""
    emit(json.dumps(outcome.verdict, indent=2) + "\n" if as_json else _in_words(outcome) + more)
    if exit_code and not outcome.verdict["reject"]:
        sys.exit(3)


def _in_words(outcome: Outcome) -> str:
    v = outcome.verdict
    if v["reject"]:
        what = f"The difference ({v['comparison']})" if "comparison" in v else "The group's mean"
        verdict = f"{what} changes over time: homogeneity is rejected"
    else:
        where = f" in the difference ({v['comparison']})" if "comparison" in v else ""
        why = "No change was detected"
        if outcome.is_powerless:
            why = "Too few subjects or flips to detect any change"
        verdict = f"{why}{where}: homogeneity is not rejected"
    method = v["method"] + (f", {v['variance']} variance" if "variance" in v else "")
    null = "Gumbel" if v["null"] == "gumbel" else "sign flips"
    lines = [
        f"{verdict} at alpha {v['alpha']:g}.",
        f"statistic    {v['statistic']:.4f} ({method}; critical value {v['critical_value']:.4f})",
        f"p-value      {v['p_value']:.3g} ({null})",
    ]
    if v.get("p_gumbel") is not None:
        lines.append(f"both nulls   Gumbel {v['p_gumbel']:.3g}, sign flips {v['p_signflip']:.3g}")
    return "\n".join(
        [
            *lines,
            f"smallest p   {v['p_smallest']:.3g} is the least that sign flips can give here",
            f"data         {v['n_subjects']} subjects, {v['n_volumes']} volumes, "
            f"{counted(v['n_voxels'], outcome.unit)}\n",
        ]
    )


def about_states(outcome: Outcome) -> str:
    """The summary's lines on how many changes the multiscale method sees, and how abrupt."""
    if not (found := outcome.segmentation).get("count_range"):
        return ""
    (low, high), p_states = found["count_range"], found["p_states"]
    counts = f"only {low} fits best" if low == high else f"{low} to {high} fit about equally well"
    meaning = "small if the signal is more abrupt than smooth drift"
    return f"how many     {counts}\np_states     {p_states:.3g} ({meaning})\n"
