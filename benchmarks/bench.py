"""`make bench`: time and memory, beside a user's script, the floor and the first release."""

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
            timer.fresh(f"segment --method {method} (0.1.0)")
        timer.fresh(f"{_MULTISCALE} --mem 400MB")
        timer.fresh(_COMPARED)
    timer.fresh("run --method multiscale --events events.tsv")


def _cleaned(timer: Timer) -> None:
    timer.rival("cleaning-script")
    for method in METHODS * 2:
        timer.fresh(f"segment {CLEANING} --method {method}")


def _regions(timer: Timer) -> None:
    timer.fresh("regions --atlas atlas.nii.gz --mem 1GiB")
    timer.fresh("regions --searchlight 9 --stride 2 --mem 1GiB")
    for peer in ("ruptures-loop", "gsbs-loop"):
        timer.rival(peer, str(ROOT / ".venv-compare/bin/python"))


def _maps(timer: Timer) -> None:
    timer.fresh(_MULTISCALE)
    for correction in ("fdr", "fwe", "cluster"):
        timer.again(f"activation --window 2 --correction {correction}")


def _tables(timer: Timer) -> None:
    for peer in ("pandas", "load_study") * 3:
        timer.rival(peer)


def _sitcom(timer: Timer) -> None:
    for _ in range(3):
        timer.fresh("run --method multiscale (0.1.0)")
        timer.fresh("run --method multiscale")
        timer.fresh(_MULTISCALE)
    timer.fresh(_COMPARED)


def _in_turn(*cases: str) -> Callable[[Timer], None]:
    def measure(timer: Timer) -> None:
        for case in cases:
            timer.fresh(case)

    return measure


# The study that each is measured on, and how.
BENCHES: dict[str, tuple[str, Callable[[Timer], None]]] = {
    "usual": ("usual", _usual),
    "cleaned": ("usual", _cleaned),
    "regions": ("usual", _regions),
    "maps": ("demo", _maps),
    "tables": ("tables", _tables),
    "sitcom": ("sitcom", _sitcom),
    "hours": ("hours", _in_turn(f"{_MULTISCALE} --mem 4GB")),
    "hundreds": ("hundreds", _in_turn(f"{_MULTISCALE} (0.1.0)", _MULTISCALE)),
    "thousand": ("thousand", _in_turn(*(f"run --method {method} --mem 8GB" for method in METHODS))),
    "voxels": ("voxels", _in_turn(_MULTISCALE, f"{_MULTISCALE} --mem 1GB")),
}


def main() -> None:
    """Measure into data/speed.tsv, then rewrite the docs' figures. Needs 12 GB of disk."""
    parser = argparse.ArgumentParser(description=main.__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(BENCHES)}; default all")
    parser.add_argument("--scratch", type=Path, default=ROOT / ".scratch/bench")
    parser.add_argument("--page-only", action="store_true", help="measure nothing")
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
        rows = [row for row in earlier if row["study"] != name] + timer.rows()
        tables.save("speed", sorted(rows, key=lambda row: list(BENCHES).index(row["study"])))
    performance.write()


if __name__ == "__main__":
    main()
