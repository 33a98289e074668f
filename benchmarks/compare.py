"""`make compare`: the multiscale method on real data, and both methods beside their peers."""

from collections.abc import Callable

from benchmarks import command
from benchmarks.runner import Cell
from benchmarks.trials import constants, datasets, multiscale, peers, real, views
from benchmarks.trials.finders import FINDERS, RUPTURES
from benchmarks.trials.noises import RESTING
from benchmarks.trials.scenarios import SCENARIOS
from fmricp.options import METHODS

SEED = 1
_QUICK, _SLOW = [*METHODS, *RUPTURES], ["GSBS", "HMM"]


def _blocks() -> list[Cell]:
    command.require_real_data()
    return [
        Cell(
            real.blocks,
            {"name": name, "cleaning": cleaning, "finder": finder},
            40 if cleaning == "subsets" else 1,
            20,
            name,
        )
        for name in ("haxby", "haxby25")
        for cleaning in (*real.CLEANINGS, "subsets")
        for finder in _QUICK + _SLOW * (cleaning != "subsets")
    ]


def _views() -> list[Cell]:
    command.require_real_data()
    return [
        Cell(views.viewed, {"name": name, "view": view}, 1)
        for name in views.SETS
        for view in views.VIEWS
    ]


def _smooth() -> list[Cell]:
    command.require_real_data()
    return [
        Cell(views.smooth, {"noise": noise, "drift": drift}, 100)
        for noise in RESTING
        for drift in views.DRIFTS
    ]


def _films() -> list[Cell]:
    command.require_real_data()
    return [
        Cell(real.halves, {"film": film, "finder": "multiscale"}, 64, 2)
        for film in datasets.FILMS | datasets.OTHER_STIMULI
    ]


def _semantic() -> list[Cell]:
    command.require_real_data()
    return [Cell(real.semantic, {"finder": finder}, 1) for finder in _QUICK]


def _scenes() -> list[Cell]:
    command.require_real_data()
    return [Cell(real.scenes, {"finder": finder}, 1) for finder in reversed(FINDERS)]


def _forrest() -> list[Cell]:
    """Every finder sees the same halves; the slow ones see only the first."""
    command.require_real_data()
    return [
        Cell(real.forrest, {"run": run, "finders": own, "group": group}, count, 4, f"forrest {run}")
        for own, splits in ((["GSBS"], 1), (["HMM"], 1), (["multiscale", *RUPTURES], 12))
        for group, count in (("halves", splits), ("all", 1))
        for run in (1, 2, 3, 4)
    ]


def _weak_steps() -> list[Cell]:
    command.require_real_data()
    return [Cell(real.weak_steps, {"shape": shape}, 100, 25) for shape in real.STEP_SHAPES]


def _constants() -> list[Cell]:
    command.require_real_data()
    changes = [(name, factor) for name in constants.CONSTANTS for factor in (0.5, 2)]
    return [
        Cell(constants.varied, {"constant": name, "factor": factor}, 5, 5, "constants")
        for name, factor in [(changes[0][0], 1), *changes]
    ]


def _targets() -> list[Cell]:
    trials = ((multiscale.power, 500), (multiscale.exact_places, 200))
    return [Cell(trial, {"method": method}, count) for trial, count in trials for method in METHODS]


def _participation() -> list[Cell]:
    return [
        Cell(multiscale.participation, {"reading": reading, "method": method}, 100)
        for reading in ("fresh", "same")
        for method in METHODS
    ]


def _intervals() -> list[Cell]:
    command.require_real_data()
    return [
        Cell(multiscale.intervals, {"scenario": name}, 6 if "Film" in name else 50, chunk=10)
        for name in SCENARIOS
    ]


def _simulated(finders: list[str], films: int, others: int) -> list[Cell]:
    """Every finder sees the same data sets; the slow ones see only the first few."""
    command.require_real_data()
    return [
        Cell(peers.simulated, {"scenario": name, "finders": finders}, count, 1 + count // 10, name)
        for name in SCENARIOS
        for count in [films if "Film" in name else others]
    ]


EXPERIMENTS: dict[str, Callable[[], list[Cell]]] = {
    "forrest": _forrest,
    "views": _views,
    "smooth": _smooth,
    "blocks": _blocks,
    "semantic": _semantic,
    "films": _films,
    "scenes": _scenes,
    "weak-steps": _weak_steps,
    "constants": _constants,
    "targets": _targets,
    "participation": _participation,
    "intervals": _intervals,
    "peers": lambda: [
        cell
        for finders in (["multiscale"], ["zhong-li", *RUPTURES])
        for cell in _simulated(finders, 20, 200)
    ],
    "slow-peers": lambda: _simulated(_SLOW, 4, 15),
}

if __name__ == "__main__":
    command.main(EXPERIMENTS, SEED, "benchmarks.pages.comparison")
