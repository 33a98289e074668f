"""`make validate-states`: the measures of `fmricp states`, and of regions' half-lives and match."""

from collections.abc import Callable

from benchmarks import command
from benchmarks.runner import Cell
from benchmarks.trials import states

SEED = 0


def _needing_real_data(*cells: Cell) -> Callable[[], list[Cell]]:
    def experiment() -> list[Cell]:
        command.require_real_data()
        return list(cells)

    return experiment


EXPERIMENTS = {
    "states": _needing_real_data(*(Cell(states.recovered, {"noise": sd}, 100) for sd in (1, 2, 4))),
    "responses": _needing_real_data(
        Cell(states.responses, {"times": "40 random"}, 1000, 250),
        Cell(states.responses, {"times": "switches"}, 1),
    ),
    "region-matches": _needing_real_data(
        Cell(states.matches, {"events": "shifted"}, 1),
        Cell(states.matches, {"events": "as marked"}, 1),
    ),
    "half-lives": _needing_real_data(Cell(states.half_lives, {}, 20, 10)),
}

if __name__ == "__main__":
    command.main(EXPERIMENTS, SEED)
