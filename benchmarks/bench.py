"""`make bench`: time and memory, beside a user's script, the floor and the last release."""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path

from benchmarks import tables
from benchmarks.pages import performance
from benchmarks.runner import ROOT, Row
from benchmarks.speed.timer import Timer
from benchmarks.trials.datasets import real_data
from fmricp.options import METHODS

CLEANING = "--smooth 6 --high-pass 0.008 --detrend --standardize zscore"
_MULTISCALE = "segment --method multiscale"
_SEARCHLIGHT = "regions --searchlight 9 --stride 2"
_COMPARED = f"{_MULTISCALE} --participants participants.tsv --compare group"


def _usual(timer: Timer) -> None:
    # Interleaved, so that a slow spell of the machine falls on every case alike.
    for _ in range(3):
        timer.rival("script")
        timer.rival("floor")
        timer.fresh("test")
        for method in METHODS:
            timer.fresh(f"segment --method {method}")
            timer.again(f"segment --alpha 0.01 (again, {method})")
            timer.fresh(f"segment --method {method} (0.2.0)")
    timer.fresh(f"{_MULTISCALE} --mem 400MB")
    timer.fresh(_COMPARED)
    timer.fresh("run --method multiscale --events events.tsv")


def _film(timer: Timer) -> None:
    timer.fresh(f"{_MULTISCALE} (0.2.0)")
    for _ in range(3):
        timer.rival("script")
        timer.rival("floor")
        timer.fresh(_MULTISCALE)
    timer.again("states")
    timer.fresh(f"{_MULTISCALE} --mem 600MB")
    timer.fresh("segment --method zhong-li (0.2.0)")
    timer.fresh("segment --method zhong-li")


def _cleaned(timer: Timer) -> None:
    timer.rival("cleaning-script")
    for method in METHODS:
        timer.fresh(f"segment {CLEANING} --method {method}")


def _loops(timer: Timer) -> None:
    for peer in ("ruptures-loop", "gsbs-loop"):
        timer.rival(peer, str(ROOT / ".venv-compare/bin/python"))


def _maps(timer: Timer) -> None:
    timer.fresh(_MULTISCALE)
    for correction in ("fdr", "fwe", "cluster"):
        timer.again(f"activation --window 2 --correction {correction}")


def _tables(timer: Timer) -> None:
    for peer in ("pandas", "load_study") * 3:
        timer.rival(peer)


def _in_turn(*cases: str) -> Callable[[Timer], None]:
    def measure(timer: Timer) -> None:
        for case in cases:
            timer.fresh(case)

    return measure


def _beside_release(case: str) -> Callable[[Timer], None]:
    return _in_turn(f"{case} (0.2.0)", case)


# The study that each is measured on, and how.
BENCHES: dict[str, tuple[str, Callable[[Timer], None]]] = {
    "usual": ("usual", _usual),
    "film": ("film", _film),
    "cleaned": ("usual", _cleaned),
    "parcels-80": ("film", _beside_release("regions --atlas atlas80.nii.gz")),
    "parcels-400": ("film", _beside_release("regions --atlas atlas400.nii.gz")),
    "searchlight": ("usual", _beside_release(_SEARCHLIGHT)),
    "film-searchlight": ("film", _in_turn(_SEARCHLIGHT)),
    "loops": ("usual", _loops),
    "maps": ("demo", _maps),
    "tables": ("tables", _tables),
    "sitcom": ("sitcom", _beside_release(_MULTISCALE)),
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
    """Measure into data/speed.tsv, then rewrite the docs' figures. Needs 30 GB of disk."""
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
