"""The command ``fmricp simulate``, which writes a study with known answers."""

from pathlib import Path
from typing import Any

import click

from fmricp.cli.common import emit, guarded
from fmricp.cli.options import Command, HelpedOption

_DESIGNS = (
    *("brain", "one-change", "two-changes", "mixture", "hierarchy", "connectivity"),
    *("groups", "covariate", "paired", "runs", "repeats", "lags"),
)
_COUNT = click.IntRange(1, 10**7)


@click.command(cls=Command)
@click.argument("folder", type=click.Path(path_type=Path, file_okay=False))
@click.option(
    "--design",
    cls=HelpedOption,
    brief="brain, mixture, groups, connectivity and more.",
    type=click.Choice(_DESIGNS),
    metavar="NAME",
    default="brain",
    show_default=True,
    help=(
        "brain: scenes and objects in the MNI brain. one-change, two-changes, mixture: the "
        "paper's. hierarchy: regions with nested states. connectivity: regions that change "
        "partners. groups, covariate, paired: a comparison. runs, repeats: two files each. lags: "
        "one subject is late."
    ),
)
@click.option(
    "--subjects",
    cls=HelpedOption,
    brief="How many subjects.",
    type=click.IntRange(2, 10**5),
    metavar="N",
    help="[default: by design, 14 to 30]",
)
@click.option(
    "--volumes",
    cls=HelpedOption,
    brief="How many volumes each has.",
    type=click.IntRange(4, 10**5),
    metavar="N",
    help="[default: by design, 80 to 256]",
)
@click.option(
    "--voxel-size",
    cls=HelpedOption,
    type=click.FloatRange(1, 12),
    metavar="MM",
    help="For brain.  [default: 4]",
)
@click.option(
    "--voxels",
    cls=HelpedOption,
    type=_COUNT,
    metavar="N",
    help="For the paper's designs.  [default: 100]",
)
@click.option(
    "--delta",
    cls=HelpedOption,
    type=click.FloatRange(0, 1000),
    help="The size of the changes; for brain, in percent.  [default: by design, 0.5 to 4]",
)
@click.option(
    "--noise",
    cls=HelpedOption,
    type=click.Choice(["gaussian", "gamma"]),
    help="For the paper's designs.",
)
@click.option(
    "--seed",
    cls=HelpedOption,
    brief="For other random numbers.",
    type=click.IntRange(0),
    default=0,
    show_default=True,
    metavar="N",
)
@click.option(
    "--overwrite", cls=HelpedOption, is_flag=True, help="Replace a simulated study in the folder."
)
@click.option("-q", "--quiet", cls=HelpedOption, is_flag=True, help="Show no progress.")
def simulate(folder: Path, overwrite: bool, quiet: bool, **settings: Any) -> None:
    """Write a simulated study with known answers.

    \b
    Example:
      fmricp simulate study --design two-changes --subjects 20
    """
    with guarded(str(folder), quiet):
        from fmricp.simulate.files import write_study

        typed = {name: value for name, value in settings.items() if value is not None}
        summary = write_study(folder, overwrite, **typed)
    emit(summary)
