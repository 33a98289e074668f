"""`make validate-connectivity`: the test's level and power, and real switches beside peers."""

from benchmarks import command
from benchmarks.pages.real import figure
from benchmarks.runner import Cell
from benchmarks.tables import load, markdown, publish, where, with_error
from benchmarks.trials import connectivity

SEED = 0
_CHANGE = 0.8
# A real study, its subjects, and how many draws of them.
_TASKS = (
    ("multitask", 20, 1),
    ("multitask", 12, 4),
    ("rest, attention, rest", 27, 1),
    ("rest, attention, rest", 12, 2),
    ("rest, rest, rest", 27, 1),
)


def _levels() -> list[Cell]:
    command.require_real_data()
    return [Cell(connectivity.false_pairs, {}, 40, 20)] + [
        Cell(
            connectivity.rejects,
            {"study": study, "change": change},
            count // (4 if sizes[1] > 100 else 1),
            25,
        )
        for study, sizes in connectivity.STUDIES.items()
        for change, count in ((0, 400), (_CHANGE, 100))
    ]


def _tasks() -> list[Cell]:
    command.require_real_data()
    return [
        Cell(connectivity.beside_peers, {"name": name, "n_subjects": n}, draws, 1)
        for name, n, draws in _TASKS
    ]


def write() -> None:
    """Rewrite the tables of docs/connectivity.md from data/."""
    rows = load("connectivity-levels")
    lines = [
        [study, null[0]["repetitions"], with_error(null), figure(rows, study=study, change=_CHANGE)]
        for study in connectivity.STUDIES
        for null in [where(rows, study=study, change=0)]
    ]
    pairs = (
        f"With a larger change and an FDR of 0.05, {figure(rows, measure='found')} of the joined "
        f"pairs were named, and {figure(rows, 3, measure='false')} of all those named were false."
    )
    publish(
        "connectivity",
        "levels",
        markdown(["Study", "Studies", "False alarms at 0.05", "Power"], lines) + f"\n\n{pairs}",
    )
    rows, lines = load("connectivity-tasks"), []
    for name, n, _ in _TASKS:
        own = where(rows, name=name, n_subjects=n)
        peers = [
            max(
                (float(row["mean"]) for row in own if row["measure"].startswith(peer)), default=None
            )
            for peer in ("ruptures", "window")
        ]
        ours = [
            figure(own, digits, measure=f"fmricp{what}")
            for what, digits in ((": found", 1), (": furthest", 0), ("", 2))
        ]
        lines.append(
            [
                f"{name.capitalize()}, {n} subjects",
                *ours,
                *("-" if each is None else f"{each:.2f}" for each in peers),
            ]
        )
    header = [
        "Study",
        "fmricp finds",
        "Worst miss, volumes",
        "F1: fmricp",
        "ruptures",
        "Sliding window",
    ]
    publish("connectivity", "tasks", markdown(header, lines))


if __name__ == "__main__":
    command.main(
        {"connectivity-levels": _levels, "connectivity-tasks": _tasks},
        SEED,
        "benchmarks.connectivity",
    )
