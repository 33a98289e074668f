"""The figures of docs/comparison.md."""

from benchmarks.pages import real
from benchmarks.tables import Rows, distinct, load, markdown, publish, where
from fmricp.options import METHODS


def write() -> None:
    """Rewrite every table from data/."""
    real.write()
    _peers(load("peers") + load("slow-peers"))


def _peers(rows: Rows) -> None:
    lines = []
    for scenario in distinct(rows, "scenario"):
        own = where(rows, scenario=scenario)
        scores = [where(own, measure=f"F1 {finder}") for finder in (*METHODS, "GSBS", "HMM")]
        texts = [
            real.figure(each) for each in (*scores[:2], real.best_ruptures(own, "F1"), *scores[2:])
        ]
        best = max(text.split()[0] for text in texts)
        lines.append([scenario, *(f"**{t}**" if t.startswith(best) else t for t in texts)])
    publish("comparison", "accuracy", markdown(["F1", *METHODS, "ruptures", "GSBS", "HMM"], lines))
