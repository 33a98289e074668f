"""Running the tutorials' own code, for their pictures and their tests.

Blocks that need the internet are skipped. The public data are laid out as those would leave them.
"""

import contextlib
import io
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.io import savemat

from benchmarks.runner import ROOT
from benchmarks.trials import datasets

_BLOCK = re.compile(r"(<!-- needs the internet -->\n)?^```(sh|python)\n(.*?)^```", re.M | re.S)


def lay_out_blocks(folder: Path) -> None:
    """What the download in docs/tutorial.md gives."""
    for run in range(1, 13):
        place = folder / f"PyMVPA/mvpa2/data/haxby2001/sub001/BOLD/task001_run{run:03}"
        place.mkdir(parents=True)
        source = datasets.real_data(f"haxby/run-{run:02}_bold.nii.gz")
        shutil.copyfile(str(source), place / "bold_1slice.nii.gz")
        onsets = place.parents[1] / "model/model001/onsets" / place.name
        onsets.mkdir(parents=True)
        events = f"haxby/conditions/run-{run:02}_events.tsv"
        times = dict(
            zip(*(datasets.column(events, name) for name in ("trial_type", "onset")), strict=True)
        )
        for number, name in ((1, "house"), (8, "face")):
            (onsets / f"cond{number:03}.txt").write_text(f"{times[name]}\t22.5\t1\n")


def lay_out_film(folder: Path, n_subjects: int | None = None, n_volumes: int | None = None) -> None:
    """What the downloads in docs/tutorial-film.md give, or only its first viewers and volumes."""
    film = datasets.array(datasets.FILMS["sitcom"])[:n_subjects, :n_volumes]
    for number, series in enumerate(film, 1):
        place = folder / f"dynamicalsystems/data/song2023elife/fmri/sub-{number:03}"
        place.mkdir(parents=True)
        savemat(place / "sitcomep1.mat", {"ts": series})
    names = datasets.column("song/regions.tsv", "name")
    np.savetxt(folder / "parcels.tsv", names, fmt="%s", header="name", comments="")
    switches = np.array(datasets.column("song/sitcomep1_events.tsv", "onset")[1:], int)
    np.savetxt(folder / "switches.txt", switches[switches < film.shape[1]], fmt="%d")


def run(page: str, folder: Path) -> Iterator[tuple[str, str]]:
    """Run each block of docs/PAGE.md in the folder, and give its code and what it printed."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    variables: dict[str, object] = {}
    for is_download, language, code in _BLOCK.findall((ROOT / f"docs/{page}.md").read_text()):
        if is_download:
            continue
        if language == "sh":
            command, environment = ["bash", "-e", "-c", code], os.environ | {"PATH": path}
            yield code, subprocess.check_output(command, cwd=folder, env=environment, text=True)
        else:
            with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()) as printed:
                exec(code, variables)
            yield code, printed.getvalue()
