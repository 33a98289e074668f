"""`make compare`: the multiscale method's targets, and both methods beside their peers."""

from collections.abc import Callable

from benchmarks import command
from benchmarks.runner import Cell
from benchmarks.trials import multiscale, peers
from benchmarks.trials.scenarios import SCENARIOS
from fmricp.options import METHODS

SEED = 1
_QUICK = ["zhong-li", "multiscale", "ruptures", "ruptures, z-scored"]


def _targets() -> list[Cell]:
    trials = ((multiscale.power, 2000), (multiscale.exact_places, 500))
    return [Cell(trial, {"method": method}, count) for trial, count in trials for method in METHODS]


def _participation() -> list[Cell]:
    return [
        Cell(multiscale.participation, {"reading": reading, "method": method}, 200)
        for reading in ("fresh", "same")
        for method in METHODS
    ]


def _intervals() -> list[Cell]:
    command.require_real_data()
    return [
        Cell(multiscale.intervals, {"scenario": name}, 10 if "Film" in name else 100, chunk=10)
        for name in SCENARIOS
    ]


def _peers() -> list[Cell]:
    """Every finder sees the same data sets; the slow ones see only the first few."""
    command.require_real_data()
    cells = []
    for name in SCENARIOS:
        quick, slow = (20, 4) if "Film" in name else (200, 15)
        for finders, count in ((_QUICK, quick), (["GSBS", "HMM"], slow)):
            settings = {"scenario": name, "finders": finders}
            cells.append(Cell(peers.simulated, settings, count, 1 + count // 10, seed_from=name))
    return cells


def _haxby() -> list[Cell]:
    command.require_real_data()
    return [
        Cell(peers.haxby, {"cleaning": cleaning, "block": block, "finder": finder}, 1)
        for cleaning in ("detrend", "none")
        for block in (1, 2, 4, 8)
        for finder in peers.FINDERS
    ]


EXPERIMENTS: dict[str, Callable[[], list[Cell]]] = {
    "targets": _targets,
    "participation": _participation,
    "intervals": _intervals,
    "haxby": _haxby,
    "peers": _peers,
}

if __name__ == "__main__":
    command.main(EXPERIMENTS, SEED, "benchmarks.pages.comparison")
