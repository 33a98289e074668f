"""The tables of docs/comparison.md that come from real data."""

from statistics import fmean

from benchmarks.tables import Rows, distinct, load, markdown, publish, where, with_error
from benchmarks.trials.finders import RUPTURES


def write() -> None:
    """Rewrite every table from data/."""
    _forrest(load("forrest"))
    _blocks(load("blocks"), load("semantic"))
    _films(load("films"))
    _weak_steps(load("weak-steps"))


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


def _forrest(rows: Rows) -> None:
    def runs(measure: str, group: str) -> list[float]:
        return [float(row["mean"]) for row in where(rows, measure=measure, group=group)]

    def cell(finders: list[str], group: str) -> str:
        best = max((runs(f"agreement {each}", group) for each in finders), key=fmean)
        return f"{fmean(best):.2f} ({min(best):.2f} to {max(best):.2f})"

    lines = [
        [
            own[0],
            cell(own, "halves"),
            cell(own, "all"),
            f"{fmean(runs(f'count {own[0]}', 'all')):.0f}",
        ]
        for own in (["multiscale"], list(RUPTURES), ["GSBS"], ["HMM"])
    ]
    head = ["Mean of four runs (range)", "Between halves", "With the cuts", "Change-points per run"]
    publish("comparison", "forrest", markdown(head, lines))


def _blocks(rows: Rows, semantic: Rows) -> None:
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
    own = where(semantic, measure="F1")
    best = max(RUPTURES, key=lambda finder: figure(own, 4, finder=finder))
    cells = [figure(own, finder=each) for each in ("multiscale", "zhong-li", best, "GSBS", "HMM")]
    lines.append(["`semantic`", *cells])
    publish(
        "comparison",
        "blocks",
        markdown(["F1 (lowest)", "multiscale", "zhong-li", "ruptures", "GSBS", "HMM"], lines),
    )


def _films(rows: Rows) -> None:
    lines = [
        [
            film,
            figure(own, 0, measure="count"),
            figure(own, 2, "median", measure="ratio of counts"),
            with_error(where(own, measure="agreement"), 2),
            with_error(best_ruptures(own, "agreement"), 2),
        ]
        for film in distinct(rows, "film")
        for own in [where(rows, film=film)]
    ]
    head = [
        "Film",
        "Change-points in a half",
        "Median ratio between halves",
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
