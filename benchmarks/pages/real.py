"""The tables of docs/comparison.md that come from real data."""

from benchmarks.tables import Rows, distinct, load, markdown, publish, where, with_error
from benchmarks.trials.finders import RUPTURES


def write() -> None:
    """Rewrite every table from data/."""
    _blocks(load("blocks"))
    _films(load("films"))
    rows = load("scenes")
    lines = [
        [
            each,
            figure(rows, finder=each, measure="F1"),
            figure(rows, 0, finder=each, measure="found"),
        ]
        for each in reversed(distinct(rows, "finder"))
    ]
    publish("comparison", "scenes", markdown(["Sherlock's scenes", "F1", "Change-points"], lines))
    _weak_steps(load("weak-steps"))
    _constants(load("constants"))


def figure(rows: Rows, digits: int = 2, column: str = "mean", **wanted: object) -> str:
    """One row's figure, or a dash if there is no such row."""
    return next((f"{float(row[column]):.{digits}f}" for row in where(rows, **wanted)), "-")


def best_ruptures(rows: Rows, measure: str) -> Rows:
    """The row of whichever preparation serves ruptures best."""
    return [
        max(
            (row for name in RUPTURES for row in where(rows, measure=f"{measure} {name}")),
            key=lambda row: float(row["mean"]),
        )
    ]


def _blocks(rows: Rows) -> None:
    lines = []
    for name in distinct(rows, "name"):
        for cleaning in distinct(rows, "cleaning"):
            own = where(rows, name=name, cleaning=cleaning, measure="F1")
            best = max(RUPTURES, key=lambda finder: figure(own, 4, finder=finder))
            cells = [
                figure(own, finder=each)
                + f" ({figure(own, 2, 'lowest', finder=each)})"
                * (cleaning == "subsets" and each not in ("GSBS", "HMM"))
                for each in ("multiscale", "zhong-li", best, "GSBS", "HMM")
            ]
            lines.append([f"`{name}`, {cleaning}", *cells])
    publish(
        "comparison",
        "blocks",
        markdown(["F1 (lowest)", "multiscale", "zhong-li", "ruptures", "GSBS", "HMM"], lines),
    )


def _films(rows: Rows) -> None:
    lines = [
        [
            film,
            figure(own, 0, measure="count of all"),
            figure(own, 0, measure="count"),
            figure(own, 2, "highest", measure="ratio of counts"),
            with_error(where(own, measure="agreement"), 2),
            with_error(best_ruptures(own, "agreement"), 2),
        ]
        for film in distinct(rows, "film")
        for own in [where(rows, film=film)]
    ]
    head = [
        "Film",
        "Change-points",
        "In a half",
        "Largest ratio between halves",
        "Agreement",
        "ruptures' agreement",
    ]
    publish("comparison", "films", markdown(head, lines))


def _weak_steps(rows: Rows) -> None:
    lines = [
        [
            shape.capitalize(),
            *(
                with_error(where(own, measure=f"F1 {each}"), 2)
                for each in ("multiscale", "zhong-li")
            ),
            with_error(best_ruptures(own, "F1"), 2),
            figure(own, measure="coverage"),
            figure(own, 1, measure="width"),
        ]
        for shape in distinct(rows, "shape")
        for own in [where(rows, shape=shape)]
    ]
    publish(
        "comparison",
        "weak-steps",
        markdown(
            [
                "Steps",
                "F1, multiscale",
                "zhong-li",
                "ruptures",
                "Intervals' coverage",
                "Median width",
            ],
            lines,
        ),
    )


def _constants(rows: Rows) -> None:
    measures = distinct(rows, "measure")

    def cell(own: Rows, measure: str) -> str:
        return " / ".join(
            f"{float(row['mean']):.{0 if 'count' in measure else 2}f}"
            for row in where(own, measure=measure)
        )

    lines = [["None changed", *(cell(where(rows, factor=1), each) for each in measures)]]
    varied = [row for row in rows if row["factor"] != "1"]
    for module, name in dict.fromkeys((row["module"], row["constant"]) for row in varied):
        own = where(varied, module=module, constant=name)
        lines.append([f"`{module.split('.')[-1]}.{name}`", *(cell(own, each) for each in measures)])
    publish("comparison", "constants", markdown(["Halved / doubled", *measures], lines))
