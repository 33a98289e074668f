"""The command line that `make validate` and `make compare` share."""

import argparse
import importlib
import sys
from collections.abc import Callable

from benchmarks import tables
from benchmarks.runner import Cell, run
from benchmarks.trials.datasets import real_data


class _NoRealData(Exception):
    pass


def require_real_data() -> None:
    """Skip an experiment that needs the public data, if it is not there."""
    if not (real_data("rest/mtl7t.npy") and real_data("haxby") and real_data("song")):
        raise _NoRealData


def _concerns(cell: Cell, method: str | None) -> bool:
    named = [cell.settings[key] for key in ("method", "finder", "finders") if key in cell.settings]
    return not (method and named) or method in str(named)


def main(experiments: dict[str, Callable[[], list[Cell]]], seed: int, page: str = "") -> None:
    """Run the named experiments into data/, then rewrite the page's figures from data/."""
    parser = argparse.ArgumentParser(description=main.__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(experiments)}; default all")
    parser.add_argument("--seed", type=int, default=seed)
    parser.add_argument("--page-only", action="store_true", help="measure nothing")
    parser.add_argument("--no-page", action="store_true", help="leave the docs as they are")
    parser.add_argument("--only", metavar="METHOD", help="keep the other methods' figures")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(experiments):
        parser.error(f"no such experiment: {', '.join(unknown)}")
    for name in [] if arguments.page_only else arguments.names or experiments:
        try:
            cells = [cell for cell in experiments[name]() if _concerns(cell, arguments.only)]
            rows = run(name, cells, arguments.seed)
            (tables.update if arguments.only else tables.save)(name, rows)
        except _NoRealData:
            print(
                f"{name}: NOT measured again: FMRICP_TEST_DATA has no real data.", file=sys.stderr
            )
    if page and not arguments.no_page:
        importlib.import_module(page).write()
