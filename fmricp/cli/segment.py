"""``fmricp segment``."""

from typing import Any

import click

from fmricp.cli import options
from fmricp.cli.common import Command, emit, perform


@click.command(cls=Command)
@options.study
@options.method
@options.limits
@options.holdout
@options.resources
def segment(**given: Any) -> None:
    """When does the mean change? Prints changepoints.tsv.

    With no INPUTS, continues the folder's study with the options last used.

    \b
    Example:
      fmricp segment --method multiscale --max-changes 10
    """
    emit(perform(("segment",), given).tables["segment"])
