"""The tables of docs/validation.md on designs and cleaning."""

from benchmarks.pages.real import figure
from benchmarks.tables import Rows, distinct, load, markdown, publish, where


def write() -> None:
    """Rewrite every table from data/."""
    _designs(load("designs"))
    _cleaning(load("cleaning"))


def _designs(rows: Rows) -> None:
    """Each output's error rate, in bold if it is clearly too high, and its power in brackets."""
    outputs, lines = [each for each in distinct(rows, "measure") if each != "interval"], []
    for design in distinct(rows, "design"):
        own = where(rows, design=design)
        changed = [row for row in own if float(row["effect"])]
        cells = []
        for output in outputs:
            (null,) = where(own, effect=0, measure=output)
            error, count = float(null["mean"]), int(null["repetitions"])
            is_high = error > 0.05 + 2 * (0.05 * 0.95 / count) ** 0.5
            power = f" ({figure(changed, measure=output)})" if changed else ""
            cells.append((f"**{error:.3f}**" if is_high else f"{error:.3f}") + power)
        lines.append([design, *cells])
    publish("validation", "designs", markdown(["Design", *outputs], lines))


def _cleaning(rows: Rows) -> None:
    measures = distinct(rows, "measure")
    lines = [
        [case, *(figure(rows, case=case, measure=each) for each in measures)]
        for case in distinct(rows, "case")
    ]
    publish("validation", "cleaning", markdown(["Share of studies", *measures], lines))
