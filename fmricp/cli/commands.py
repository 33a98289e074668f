"""The commands that analyse a study. Their options are those of `request.COMMANDS`."""

import json
import sys
from typing import Any

import click

from fmricp.cli.common import emit, guarded, perform, request_for
from fmricp.cli.options import command
from fmricp.notes import is_remark, unspelled
from fmricp.pipeline.request import Outcome
from fmricp.wording import counted, for_shell


@command("run", verdict=True)
def check(as_json: bool, exit_code: bool, **parsed: Any) -> None:
    """Show how the inputs are understood, and write nothing.

    Takes the inputs and options of run, and prints a table with a row per file: its
    person, run, start, confounds and group. If the table is wrong, save it, correct it, and give it
    as the input.

    Standard error gets the groups, the atlas's coverage, the memory to ask for, and every problem
    that the names and headers reveal. If there is a problem, the exit status is 1.

    \b
    Example:
      fmricp check derivatives/fmriprep --task movie --recommended
      fmricp check 'data/*.nii.gz' > files.tsv
    """
    with guarded(parsed["output"], quiet=True):
        from fmricp.pipeline import check as planning

        checked = planning.check(request_for("run", parsed))
    emit(checked.table)
    lines = [f"{heading:<13}{text}" for heading, text in checked.facts.items()]
    lines += dict.fromkeys(
        f"{'Note' if is_remark(note) else 'Warning'}: {unspelled(note)}" for note in checked.notes
    )
    lines += [f"Error: {problem}" for problem in checked.problems]
    if checked.problems:
        lines.append(f"{counted(len(checked.problems), 'problem')} would stop the analysis.")
    elif not parsed["quiet"]:
        lines.append(
            "The names and headers show no problem. The values are checked when they are read."
        )
    click.echo(for_shell("\n".join(lines)), err=True)
    if checked.problems:
        sys.exit(1)


@command("run", verdict=True)
def run(as_json: bool, exit_code: bool, **parsed: Any) -> None:
    """Test, segment, map and report, reading the images once.

    With --method multiscale, the states between the change-points are described too. With --atlas
    or --searchlight, so is each region.

    INPUTS are one 4D image, surface series, table or folder of volumes per subject; a quoted
    pattern; @list.txt; or an fMRIPrep folder.

    \b
    Example:
      fmricp run sub*.nii.gz --mask mask.nii.gz --recommended --events events.tsv
      fmricp run derivatives/fmriprep --task movie --confounds fmriprep --recommended
    """
    outcome = perform("run", parsed)
    counts = {step: text.count("\n") - 1 for step, text in outcome.tables.items()}
    more = f"found        {counted(counts['segment'], 'change-point')}\n" + _summaries(outcome)
    if "regions" in counts:
        more += f"regions      {counts['regions']:,} analysed, in regions.tsv\n"
    more += f"results      {parsed['output']}\n"
    if outcome.report:
        more += f"report       {outcome.report}\n"
    print_verdict(outcome, as_json, exit_code, more)


@command("test", verdict=True)
def test(as_json: bool, exit_code: bool, **parsed: Any) -> None:
    """Is the group's mean constant over time?

    INPUTS are one 4D image, surface series, table or folder of volumes per subject; a quoted
    pattern; @list.txt; or an fMRIPrep folder.

    \b
    Example:
      fmricp test sub*.nii.gz --mask mask.nii.gz --recommended
    """
    print_verdict(perform("test", parsed), as_json, exit_code)


@command("segment")
def segment(**parsed: Any) -> None:
    """When does the mean change? Prints changepoints.tsv.

    With no INPUTS, continues the folder's study with the options last used.

    \b
    Example:
      fmricp segment --method multiscale --n-changes 10
    """
    _print_table("segment", parsed)


@command("activation")
def activation(**parsed: Any) -> None:
    """Where in the brain? Writes maps and prints activation.tsv.

    Segments first if the folder has no change-points and none are given. With --events, each
    condition gets a map too.

    \b
    Example:
      fmricp activation --fdr 0.01 --window segment
      fmricp activation --events events.tsv --contrast scene object
    """
    _print_table("activation", parsed)


@command("regions")
def regions(**parsed: Any) -> None:
    """When does each region change? Prints regions.tsv.

    Each region gets the multiscale method, with errors controlled over all of them, and a
    half-life. With --events, its change-points are matched with those.

    \b
    Example:
      fmricp regions sub*.nii.gz --mask mask.nii.gz --atlas atlas.nii.gz
      fmricp regions --searchlight 9 --stride 2
    """
    _print_table("regions", parsed)


@command("states")
def states(**parsed: Any) -> None:
    """What are the states between changes like? Prints states.tsv.

    Writes each state's mean map, the similarity between states, each subject's own boundaries, and
    the mean response around the change-points or around --events. Segments first if need be. With
    --atlas or --searchlight, each region is analysed too.

    \b
    Example:
      fmricp states sub-*.npy --tr 2 --recommended
      fmricp states --atlas atlas.nii.gz --times-from Precuneus
    """
    _print_table("states", parsed)


@command("subgroups")
def subgroups(**parsed: Any) -> None:
    """Are the subjects one group? Prints subgroups.tsv.

    Finds groups of subjects who change differently, and each group's own change-points.

    \b
    Example:
      fmricp subgroups sub*.nii.gz --mask mask.nii.gz
    """
    _print_table("subgroups", parsed)


@command("connectivity")
def connectivity(**parsed: Any) -> None:
    """When do regions change partners? Prints the change-points.

    INPUTS are tables of 4 to 500 regions, or images or surfaces with --atlas, from one group of at
    least 12 unrelated subjects. Writes each state's matrix, and the pairs of regions that change.

    \b
    Example:
      fmricp connectivity sub*.nii.gz --mask mask.nii.gz --atlas atlas.nii.gz
    """
    _print_table("connectivity", parsed)


@command("report")
def report(**parsed: Any) -> None:
    """Write one HTML page of the results, and print its path.

    Runs any earlier step that is missing.

    \b
    Example:
      fmricp report --events events.tsv
    """
    outcome = perform("report", parsed)
    if not parsed["quiet"]:
        click.echo(_summaries(outcome), err=True, nl=False)
    emit(f"{outcome.report}\n")


def _print_table(name: str, parsed: dict[str, Any]) -> None:
    """Run a command, and print its table, with the steps' summaries on standard error."""
    outcome = perform(name, parsed)
    if not parsed["quiet"]:
        click.echo(_summaries(outcome), err=True, nl=False)
    emit(outcome.tables[name])


def _summaries(outcome: Outcome) -> str:
    return "".join(f"{heading:<13}{text}\n" for heading, text in outcome.lines.items())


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
