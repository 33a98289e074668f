"""The command ``fmricp test``, which tests whether the group's mean changes over time."""

import json
import sys
from typing import Any

import click

from fmricp.cli import options
from fmricp.cli.common import Command, emit, perform
from fmricp.pipeline.request import Outcome
from fmricp.wording import counted


@click.command(cls=Command)
@options.study
@options.method
@options.verdict
@options.resources
def test(as_json: bool, exit_code: bool, **given: Any) -> None:
    """Is the group's mean constant over time?

    INPUTS are one 4D image, surface series, table or folder of volumes per subject; a quoted
    pattern; @list.txt; or an fMRIPrep folder.

    \b
    Example:
      fmricp test sub*.nii.gz --mask mask.nii.gz --null signflip
    """
    print_verdict(perform(("test",), given), as_json, exit_code)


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
