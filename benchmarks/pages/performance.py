"""The figures of docs/performance.md, and the sizing table of docs/clusters.md."""

import math

from benchmarks.speed.studies import IMAGES, TABLES
from benchmarks.tables import distinct, load, markdown, publish, where
from fmricp.compute.memory import Workload
from fmricp.compute.plan import least_memory
from fmricp.options import METHODS, MethodOptions
from fmricp.wording import size_text

_RIVALS = {
    "script": "The script",
    "floor": "The floor",
    "whole-script": "The whole script",
    "fmriprep-script": "The whole script, with the same cleaning",
    "ruptures-loop": "A loop of ruptures over a sample of the spheres",
    "gsbs-loop": "A loop of GSBS over a sample of the spheres",
}
_CALCULATED = ((30, 1200, 91_282), (100, 1200, 200_000), (1000, 1200, 200_000))
_RUNS = ("run-film", "run-fmriprep", "run-2mm")
_REGIONS = ("parcels-80", "parcels-400", "searchlight", "film-searchlight", "loops")


def write() -> None:
    """Rewrite every table from data/."""
    from benchmarks.bench import BENCHES

    rows, head = load("speed"), ["", "Seconds", "Peak MiB"]
    missing = ", ".join(f"`{name}`" for name in BENCHES if not where(rows, study=name))
    machine = f"Measured on {'; '.join(distinct(rows, 'machine'))}."
    publish("performance", "machine", f"{machine} Not measured: {missing}." if missing else machine)
    for name in ("usual", "film"):
        own = where(rows, study=name)
        lines = [[*_cells(row), _times_faster(row, where(own, case="script")[0])] for row in own]
        publish("performance", name, markdown([*head, "Times faster than the script"], lines))
    others = [name for name in BENCHES if name not in ("usual", "film", *_RUNS, *_REGIONS)]
    for block, names in (("runs", _RUNS), ("regions", _REGIONS), ("others", others)):
        lines = [
            [_shape(_SHAPES[study]) if study in _SHAPES else f"The {study}", *_cells(row)]
            for name in names
            for study in [BENCHES[name][0]]
            for row in where(rows, study=name)
        ]
        publish("performance", block, markdown(["Subjects x volumes x columns", *head], lines))
    _sizing(
        {BENCHES[name][0] for name in distinct(rows, "study")} - {"fmriprep", "pairs", "more pairs"}
    )


_SHAPES = {name: size[:3] for name, size in IMAGES.items()} | TABLES


def _shape(shape: tuple[int, ...]) -> str:
    return " x ".join(f"{count:,}" for count in shape)


def _cells(row: dict[str, str]) -> list[str]:
    command, bracket, rest = row["case"].partition(" (")
    name, seconds = _RIVALS.get(command, f"`{command}`{bracket}{rest}"), float(row["seconds"])
    return [
        f"{name}: {row['note']}" if "loop" in command else name,
        f"{seconds:.{1 if seconds < 100 else 0}f}",
        f"{float(row['peak_mib']):.0f}",
    ]


def _times_faster(row: dict[str, str], script: dict[str, str]) -> str:
    is_alike = row["case"].startswith("segment") and "again" not in row["case"]
    return f"{float(script['seconds']) / float(row['seconds']):.1f}" if is_alike else ""


def _sizing(studies: set[str]) -> None:
    lines, measured = [], [shape for name, shape in _SHAPES.items() if name in studies]
    for shape in (*measured, *_CALCULATED):
        works = [Workload(shape, MethodOptions(method), True, True) for method in METHODS]
        caps = (size_text(math.ceil(least_memory(work) / 1e8) * 10**8) for work in works)
        lines.append(
            [
                _shape(shape),
                size_text(works[0].data_bytes),
                *caps,
                "yes" if shape in measured else "no",
            ]
        )
    caps = (f"Least `--mem`, {method}" for method in METHODS)
    head = ["Subjects x volumes x voxels", "Study in memory or on disk", *caps, "Really run"]
    publish("clusters", "sizing", markdown(head, lines))
