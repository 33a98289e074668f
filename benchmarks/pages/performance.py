"""The figures of docs/performance.md, and the sizing table of docs/clusters.md."""

import math

from benchmarks.speed.studies import SIZES
from benchmarks.tables import Rows, distinct, load, markdown, publish, where
from fmricp.compute.plan import Work, least_memory
from fmricp.errors import size_text
from fmricp.options import METHODS, MethodOptions

_RIVALS = {"script": "(a) the script", "floor": "(b) the floor"}
_CALCULATED = ((30, 1200, 91_282), (100, 1200, 200_000), (1000, 1200, 400), (1000, 1200, 200_000))


def write() -> None:
    """Rewrite every table from data/."""
    rows = load("speed")
    publish("performance", "machine", f"Measured on {'; '.join(distinct(rows, 'machine'))}.")
    _usual(where(rows, study="usual"))
    _larger(rows)
    _sizing(rows)


def _seconds(rows: Rows, case: str) -> float:
    (row,) = where(rows, case=case)
    return float(row["seconds"])


def _cells(row: dict[str, str]) -> list[str]:
    command, bracket, rest = row["case"].partition(" (")
    name = _RIVALS.get(command, f"`{command}`{bracket}{rest}")
    seconds = float(row["seconds"])
    return [name, f"{seconds:.{2 if seconds < 10 else 1}f}", f"{float(row['peak_mb']):.0f}"]


def _usual(rows: Rows) -> None:
    script, floor = (_seconds(rows, case) for case in _RIVALS)
    lines = []
    for row in rows:
        seconds, ratios = float(row["seconds"]), ["", ""]
        if row["case"].startswith(("test", "segment --method")):
            ratios = [f"{script / seconds:.1f}", f"{seconds / floor:.1f}"]
        lines.append([*_cells(row), *ratios, row["note"]])
    head = ["", "Seconds", "Peak MB", "Times faster than (a)", "Times (b)", ""]
    publish("performance", "usual", markdown(head, lines))


def _larger(rows: Rows) -> None:
    usual, lines = where(rows, study="usual"), []
    for row in rows:
        if row["study"] != "usual":
            same = where(usual, case=row["case"].split(" --mem")[0])
            ratio = f"{float(row['seconds']) / float(same[0]['seconds']):.1f}" if same else ""
            lines.append([row["study"], *_cells(row), ratio, row["note"]])
    head = ["Ten times the", "", "Seconds", "Peak MB", "Times the usual study's, uncapped", ""]
    publish("performance", "larger", markdown(head, lines))


def _sizing(rows: Rows) -> None:
    measured = {SIZES[study][:3] for study in distinct(rows, "study")}
    lines = []
    for shape in (*(size[:3] for size in SIZES.values()), *_CALCULATED):
        works = [Work(shape, MethodOptions(method), True, True) for method in METHODS]
        lines.append(
            [
                " x ".join(f"{count:,}" for count in shape),
                size_text(works[0].data_bytes),
                *(size_text(math.ceil(least_memory(work) / 1e8) * 10**8) for work in works),
                "measured" if shape in measured else "calculated",
            ]
        )
    caps = (f"Least `--mem`, {method}" for method in METHODS)
    head = ["Subjects x volumes x voxels", "Study in memory or on disk", *caps, "Row"]
    publish("clusters", "sizing", markdown(head, lines))
