"""`make validate-conclusions`: conditions' maps, differences in half-life, and group sizes."""

from benchmarks import command
from benchmarks.pages.real import figure
from benchmarks.runner import Cell
from benchmarks.tables import load, markdown, publish, where, with_error
from benchmarks.trials import conclusions, datasets

SEED = 0
_SIZES = (6, 13, 19, 38)


def _conditions() -> list[Cell]:
    command.require_real_data()
    return [Cell(conclusions.own_ways, {}, 1000, 250), Cell(conclusions.beside_a_glm, {}, 1)]


def _half_lives() -> list[Cell]:
    command.require_real_data()
    return [
        Cell(conclusions.half_lives, {"case": case}, count)
        for case, count in conclusions.HALF_LIFE_CASES.items()
    ]


def _group_sizes() -> list[Cell]:
    command.require_real_data()
    return [
        Cell(conclusions.inter_subject_correlation, {"film": film}, 1) for film in conclusions.FILMS
    ] + [
        Cell(conclusions.two_groups, {"film": film, "size": size}, 10, 5)
        for film, name in conclusions.FILMS.items()
        for size in _SIZES
        if 2 * size <= len(datasets.array(name))
    ]


def write() -> None:
    """Rewrite the tables of docs/conditions.md, states.md and choosing.md from data/."""
    rows = load("conditions")
    text = (
        "When each of 14 subjects responds in a way of their own, with a mean of 0, a "
        f"condition's map shows anything in {with_error(where(rows, measure='shows anything'))} "
        "of studies, at an FDR of 0.05. In Haxby's slice, houses less faces correlates "
        f"{figure(rows, measure='r')} with the same contrast from a GLM. At that FDR it has "
        f"{figure(rows, 0, measure='ours')} voxels, and the GLM has "
        f"{figure(rows, 0, measure='GLM')}."
    )
    publish("conditions", "conditions", text)
    lines = [
        [row["case"], row["repetitions"], with_error([row])] for row in load("half-life-tests")
    ]
    publish(
        "states",
        "half-life-tests",
        markdown(["The sitcom's 26 viewers", "Draws", "Any of 7 networks differs"], lines),
    )
    rows = load("group-sizes")
    lines = [
        [
            film,
            figure(rows, film=film, measure="ISC"),
            *(figure(rows, film=film, size=size) for size in _SIZES),
        ]
        for film in conclusions.FILMS
    ]
    publish(
        "choosing",
        "group-sizes",
        markdown(["Film", "ISC", *(f"Groups of {size}" for size in _SIZES)], lines),
    )


if __name__ == "__main__":
    experiments = {
        "conditions": _conditions,
        "half-life-tests": _half_lives,
        "group-sizes": _group_sizes,
    }
    command.main(experiments, SEED, "benchmarks.conclusions")
