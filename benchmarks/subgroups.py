"""`make validate-subgroups`: how well subgroups are found, and how often one group is split."""

from benchmarks import command
from benchmarks.pages.real import figure
from benchmarks.runner import Cell
from benchmarks.tables import distinct, load, markdown, publish, where
from benchmarks.trials import subgroups

SEED = 0
_PARTS = {
    "sitcom": ("13 + 13", "4 + 22", "9 + 9 + 8"),
    "Partly Cloudy": ("13 + 13", "4 + 22", "9 + 9 + 9"),
    "Forrest Gump": ("4 + 11", "5 + 5 + 5"),
    "Sherlock": ("8 + 9", "4 + 13"),
}
_VIEWS = {
    "whole": 1,
    "half of the subjects": 4,
    "a quarter of the columns": 4,
    "every other volume": 1,
}


def _cells() -> list[Cell]:
    command.require_real_data()
    return [
        *(
            Cell(subgroups.mixture, {"size": size, "told": told}, 100, 25)
            for size, told in (("stronger", False), ("weaker", False), ("weaker", True))
        ),
        *(
            Cell(subgroups.parts_of_a_film, {"film": film, "sizes": sizes}, 10, 5)
            for film, each in _PARTS.items()
            for sizes in each
        ),
        *(
            Cell(subgroups.faint_steps, {"noise": noise, "size": size}, 200)
            for noise in ("simulated", "real rest")
            for size in (0.15, 0.3)
        ),
        *(
            Cell(subgroups.one_group, {"name": name, "view": view}, count)
            for name in subgroups.ONE_GROUP
            for view, count in _VIEWS.items()
        ),
    ]


def write() -> None:
    """Rewrite the table of docs/designs.md from data/."""
    rows, lines = load("subgroups"), []
    for size, told in (("stronger", False), ("weaker", False), ("weaker", True)):
        own = where(rows, size=size, told=told)
        title = f"The paper's {size} mixture, n = 30, T = p = 100" + (
            ", told the number" if told else ""
        )
        lines.append(
            [
                title,
                "; ".join(
                    f"{name} {figure(own, measure=name)}" for name in distinct(own, "measure")
                ),
            ]
        )
    for film, each in _PARTS.items():
        right, warned = (
            [figure(rows, 1, film=film, sizes=sizes, measure=name) for sizes in each]
            for name in ("all placed rightly", "warned")
        )
        lines.append(
            [
                f"Parts of {film}: {', '.join(each)} viewers",
                f"everyone placed rightly in {', '.join(right)} of draws; `segment` warns in "
                f"{', '.join(warned)}",
            ]
        )
    for noise in ("simulated", "real rest"):
        shares = [figure(rows, 3, noise=noise, size=size, measure="split") for size in (0.15, 0.3)]
        lines.append(
            [
                f"One group, steps of 0.15 and 0.3 SD, {noise} noise",
                f"split in {' and '.join(shares)} of 200 studies",
            ]
        )
    for title, views in (
        ("whole", ["whole"]),
        ("in parts of their subjects, columns or volumes", list(_VIEWS)[1:]),
    ):
        counts = []
        for measure in ("split", "pairs named"):
            own = [row for view in views for row in where(rows, view=view, measure=measure)]
            found = sum(float(row["mean"]) * int(row["repetitions"]) for row in own)
            counts.append(
                f"{measure} in {found:.0f} of {sum(int(row['repetitions']) for row in own)}"
            )
        lines.append(
            [f"The {len(subgroups.ONE_GROUP)} real sets of one group, {title}", "; ".join(counts)]
        )
    publish("designs", "subgroups", markdown(["Study", "Found"], lines))


if __name__ == "__main__":
    command.main({"subgroups": _cells}, SEED, "benchmarks.subgroups")
