"""The paper's experiments, ours beside theirs, in docs/validation.md."""

import math

from benchmarks.pages.plots import panels, points
from benchmarks.tables import Rows, distinct, load, publish, where

_SIZE = ("n_subjects", "n_volumes", "n_voxels")
_THEIR_REPETITIONS = 1000


def write() -> None:
    """Tables 1 and 2, and FP+FN."""
    one, two = load("table1"), load("table2")
    their_one, their_two = load("paper-table1"), load("paper-table2")
    used = where(two, reading="same")
    publish("validation", "table1", _verdict(one, their_one))
    publish("validation", "table2", _verdict(used, their_two))
    with panels("paper", 2, 4) as pair:
        for number, (rows, theirs) in enumerate(((one, their_one), (used, their_two))):
            axes = pair[number]
            axes.plot([0, 1], [0, 1], color="0.7", lw=1)
            points(axes, [_theirs(row, theirs) for row in rows], rows, 0, None, joined=False)
            axes.set(title=f"Table {number + 1}", xlabel="Share rejected, the paper")
        pair[0].set_ylabel("Share rejected, fmricp")
    _segmentation(load("segmentation"))


def _size(row: dict[str, str]) -> dict[str, str]:
    return {key: row[key] for key in _SIZE}


def _theirs(row: dict[str, str], paper: Rows) -> float:
    (cell,) = where(paper, delta=row["measure"], **_size(row))
    return float(cell["rejected"])


def _agrees(row: dict[str, str], paper: Rows) -> bool:
    theirs = _theirs(row, paper)
    error = math.sqrt(float(row["error"]) ** 2 + theirs * (1 - theirs) / _THEIR_REPETITIONS)
    return abs(float(row["mean"]) - theirs) <= 3 * error


def _agreeing(rows: Rows, paper: Rows) -> int:
    return sum(_agrees(row, paper) for row in rows)


def _verdict(rows: Rows, paper: Rows) -> str:
    return (
        f"**{_agreeing(rows, paper)} of {len(rows)} cells** are within 3 combined standard errors "
        f"of the paper's, at {rows[0]['repetitions']} repetitions."
    )


def _segmentation(rows: Rows) -> None:
    deltas = distinct(rows, "delta")
    names = [f"{'Mixture' if ' ' in delta else 'Two changes'}, δ {delta}" for delta in deltas]
    with panels("segmentation", len(deltas)) as row_of_axes:
        for axes, delta, name in zip(row_of_axes, deltas, names, strict=True):
            for look, n_subjects in enumerate(distinct(rows, "n_subjects")):
                own = where(rows, delta=delta, n_subjects=n_subjects, n_volumes=100)
                voxels = [int(row["n_voxels"]) for row in own]
                points(axes, voxels, own, look, f"{n_subjects} subjects, 100 volumes")
            axes.set(title=name, xlabel="Voxels", xticks=voxels)
        row_of_axes[0].set(ylabel="Mean FP+FN", ylim=(0, None))
