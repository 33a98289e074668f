"""``fmricp run``."""

from typing import Any

import click

from fmricp.cli import options
from fmricp.cli.common import Command, perform
from fmricp.cli.test import print_verdict
from fmricp.errors import counted


@click.command(cls=Command)
@options.study
@options.method
@options.verdict
@options.limits
@options.maps
@options.page
@click.option("--no-report", is_flag=True, help="Skip the report.")
@options.resources
def run(as_json: bool, exit_code: bool, no_report: bool, **given: Any) -> None:
    """Test, segment, map and report, reading the images once.

    INPUTS are one 4D image, surface series, table or folder of volumes per subject; a quoted
    pattern; @list.txt; or an fMRIPrep folder.

    \b
    Example:
      fmricp run sub*.nii.gz --mask mask.nii.gz --method multiscale --events events.tsv
      fmricp run derivatives/fmriprep --task movie --confounds fmriprep --detrend
    """
    if no_report and (given["events"] or given["background"]):
        raise click.UsageError("--events and --background are for the report; drop --no-report.")
    steps = ("test", "segment", "activation") + (() if no_report else ("report",))
    outcome = perform(steps, given)
    count = counted(outcome.changepoints.count("\n") - 1, "change-point")
    more = f"found        {count}\nresults      {given['folder']}\n"
    if outcome.report:
        more += f"report       {outcome.report}\n"
    print_verdict(outcome, as_json, exit_code, more)
