"""The figures of docs/comparison.md."""

from benchmarks.pages import real
from benchmarks.tables import Rows, distinct, load, markdown, publish, where, with_error
from fmricp.options import METHODS

_SHOWN = {"coverage": 3, "width": 1}  # decimals
_TARGETS = {
    "power": "Power, one change: n = 30, T = 100, p = 100, δ 0.2",
    "FP+FN": "FP+FN, two changes: n = 14, T = 100, p = 200, δ 0.5",
}


def write() -> None:
    """Rewrite every table from data/."""
    real.write()
    _peers(load("peers") + load("slow-peers"))
    _intervals(load("intervals"))
    rows = load("targets")
    lines = [
        [text, *(with_error(where(rows, measure=measure, method=each)) for each in METHODS)]
        for measure, text in _TARGETS.items()
    ]
    publish("comparison", "targets", markdown(["", *METHODS], lines))
    rows = load("participation")
    measures = distinct(rows, "measure")
    lines = [
        [reading, method]
        + [with_error(where(rows, reading=reading, method=method, measure=m)) for m in measures]
        for reading in distinct(rows, "reading")
        for method in METHODS
    ]
    publish("comparison", "participation", markdown(["Reading", "Method", *measures], lines))


def _peers(rows: Rows) -> None:
    lines = []
    for scenario in distinct(rows, "scenario"):
        own = where(rows, scenario=scenario)
        scores = [where(own, measure=f"F1 {finder}") for finder in (*METHODS, "GSBS", "HMM")]
        texts = [
            with_error(each) for each in (*scores[:2], real.best_ruptures(own, "F1"), *scores[2:])
        ]
        best = max(text.split()[0] for text in texts)
        lines.append([scenario, *(f"**{t}**" if t.startswith(best) else t for t in texts)])
    publish("comparison", "accuracy", markdown(["F1", *METHODS, "ruptures", "GSBS", "HMM"], lines))


def _intervals(rows: Rows) -> None:
    columns = {f"{what} {method}": digits for method in METHODS for what, digits in _SHOWN.items()}
    lines = [
        [name, *(with_error(where(rows, scenario=name, measure=m), d) for m, d in columns.items())]
        for name in distinct(rows, "scenario")
    ]
    head = ["", *(column.capitalize().replace(" ", ", ") for column in columns)]
    publish("comparison", "intervals", markdown(head, lines))
