"""`make bench`: time and memory, beside a user's script, the floor and the last release."""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path

from benchmarks import tables
from benchmarks.pages import performance
from benchmarks.runner import ROOT, Row
from benchmarks.speed.timer import RELEASE_NAME, Timer
from benchmarks.trials.datasets import real_data

_MULTISCALE = "segment --method multiscale"
_RUN = "run --recommended"
_FMRIPREP = f"{_RUN} --confounds fmriprep --high-pass 0.008 --smooth 6"
_SEARCHLIGHT = "regions --searchlight 9 --stride 2"
_COMPARED = f"{_MULTISCALE} --participants participants.tsv --compare group"
_RELEASED = f"({RELEASE_NAME})"


def _whole(case: str, script: str) -> Callable[[Timer], None]:
    def measure(timer: Timer) -> None:
        timer.rival(script)
        # Interleaved, so that a slow spell of the machine falls on both alike.
        for _ in range(3):
            timer.fresh(f"{case} {_RELEASED}")
            timer.fresh(case)

    return measure


def _usual(timer: Timer) -> None:
    for _ in range(3):
        timer.rival("script")
        timer.rival("floor")
        timer.fresh("segment --method zhong-li")
        timer.fresh(f"{_MULTISCALE} {_RELEASED}")
        timer.fresh(_MULTISCALE)
        timer.again("segment --alpha 0.01 (again)")
    timer.fresh(_COMPARED)


def _film(timer: Timer) -> None:
    timer.rival("floor")
    for _ in range(3):
        timer.rival("script")
        timer.fresh(f"{_MULTISCALE} --detrend --high-pass 0.008 --smooth 6 --standardize zscore")
        timer.fresh(f"{_MULTISCALE} --detrend")
        timer.fresh(f"{_MULTISCALE} {_RELEASED}")
        timer.fresh(_MULTISCALE)
    timer.again("states")
    timer.fresh(f"{_MULTISCALE} --mem 600MB")
    timer.fresh("segment --method zhong-li")


def _loops(timer: Timer) -> None:
    for peer in ("ruptures-loop", "gsbs-loop"):
        timer.rival(peer, str(ROOT / ".venv-compare/bin/python"))


def _maps(timer: Timer) -> None:
    timer.fresh(_MULTISCALE)
    for correction in ("fdr", "fwe", "cluster"):
        timer.again(f"activation --window 2 --correction {correction}")


def _in_turn(*cases: str) -> Callable[[Timer], None]:
    def measure(timer: Timer) -> None:
        for case in cases:
            timer.fresh(case)

    return measure


def _beside_release(case: str) -> Callable[[Timer], None]:
    return _in_turn(f"{case} {_RELEASED}", case)


# The study that each is measured on, and how.
BENCHES: dict[str, tuple[str, Callable[[Timer], None]]] = {
    "run-film": ("film", _whole(_RUN, "whole-script")),
    "run-fmriprep": ("fmriprep", _whole(_FMRIPREP, "fmriprep-script")),
    "run-2mm": ("film at 2 mm", _in_turn(f"{_RUN} {_RELEASED}", _RUN, f"{_RUN} --mem 2GB")),
    "usual": ("usual", _usual),
    "film": ("film", _film),
    "parcels-80": ("film", _beside_release("regions --atlas atlas80.nii.gz")),
    "parcels-400": ("film", _in_turn("regions --atlas atlas400.nii.gz")),
    "searchlight": ("usual", _in_turn(_SEARCHLIGHT)),
    "film-searchlight": ("film", _in_turn(_SEARCHLIGHT)),
    "loops": ("usual", _loops),
    "maps": ("demo", _maps),
    "sitcom": ("sitcom", _beside_release(_MULTISCALE)),
    "pairs": ("pairs", _in_turn("connectivity")),
    "more-pairs": ("more pairs", _in_turn("connectivity --mem 2GB")),
    "hours": ("hours", _in_turn(f"{_MULTISCALE} --mem 4GB")),
    "hundreds": ("hundreds", _beside_release(_MULTISCALE)),
    "thousand": ("thousand", _in_turn("run --method multiscale --mem 8GB")),
    "thousand-paper": ("thousand", _in_turn("run --method zhong-li --mem 8GB")),
    "long-film": ("long film", _in_turn(f"{_MULTISCALE} --mem 2GB")),
    **{
        name: (name, _in_turn(f"{_MULTISCALE} --mem 1GB"))
        for name in ("subjects", "volumes", "voxels")
    },
}


def main() -> None:
    """Measure into data/speed.tsv, then rewrite the docs' figures. Needs 50 GB of disk."""
    parser = argparse.ArgumentParser(description=main.__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(BENCHES)}; default all")
    parser.add_argument("--scratch", type=Path, default=ROOT / ".scratch/bench")
    parser.add_argument("--page-only", action="store_true", help="measure nothing")
    parser.add_argument("--no-page", action="store_true", help="leave the docs as they are")
    arguments = parser.parse_args()
    for name in [] if arguments.page_only else arguments.names or BENCHES:
        study, measure = BENCHES[name]
        if study == "sitcom" and not real_data("song"):
            print(
                f"{name}: NOT measured again: FMRICP_TEST_DATA has no real data.", file=sys.stderr
            )
            continue
        timer = Timer(name, study, arguments.scratch)
        timer.prepare()
        measure(timer)
        earlier: list[Row] = (
            list(tables.load("speed")) if (ROOT / "data/speed.tsv").exists() else []
        )
        rows = [row for row in earlier if row["study"] in set(BENCHES) - {name}] + timer.rows()
        tables.save("speed", sorted(rows, key=lambda row: list(BENCHES).index(row["study"])))
    if not arguments.no_page:
        performance.write()


if __name__ == "__main__":
    main()
