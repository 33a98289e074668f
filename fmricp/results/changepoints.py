"""Writing the tables of the test and of the segmentation."""

from typing import Any

from fmricp.analysis.changes import ChangePoints
from fmricp.analysis.homogeneity import HomogeneityResult
from fmricp.analysis.result import Columns, run_columns, time_columns
from fmricp.options import MethodOptions
from fmricp.results import names
from fmricp.results.record import StudyRecord
from fmricp.results.tables import Stage, json_text, sidecar_entries, table_text, write_table
from fmricp.study.clock import Clock


def write_test(
    stage: Stage,
    study: StudyRecord,
    n_subjects: int,
    options: MethodOptions,
    result: HomogeneityResult,
) -> dict[str, Any]:
    """Write the verdict and the statistic at each split, and return the verdict."""
    verdict: dict[str, Any] = {
        "method": result.method,
        "statistic": result.statistic,
        "p_value": result.p_value,
        "reject": result.reject,
        "alpha": result.alpha,
        "n_subjects": n_subjects,
        "n_volumes": study.n_volumes,
        "n_voxels": study.n_voxels,
        "null": "signflip" if options.uses_flips else "gumbel",
        "critical_value": result.critical_value,
        "p_smallest": result.p_smallest,
    }
    if result.method == "zhong-li":
        verdict |= {
            "variance": options.variance_used,
            "p_gumbel": result.p_gumbel,
            "p_signflip": result.p_signflip,
        }
    if result.comparison:
        verdict["comparison"] = result.comparison
    cells = result._columns()
    verdict["columns"] = sidecar_entries(names.CURVE, cells)
    stage(names.VERDICT).write_text(json_text(verdict), "utf-8")
    stage(names.CURVE).write_text(table_text(cells), "utf-8")
    return verdict


def write_segmentation(stage: Stage, subjects: list[str], found: ChangePoints) -> str:
    """Write the change-points, segments and participation, and return the first as text."""
    clock, volumes, comparison = found._clock, found.volumes.tolist(), found.comparison
    write_table(stage, names.SEGMENTS, _segments(clock, volumes), comparison)
    taking_part = {
        "subject": [name for name in subjects for _ in volumes],
        **time_columns(clock, volumes * len(subjects)),
        "participation": found.participation.ravel(),
        **run_columns(clock, volumes * len(subjects)),
    }
    write_table(stage, names.SUBJECTS, taking_part, comparison)
    return write_table(stage, names.CHANGEPOINTS, found._columns(), comparison)


def _segments(clock: Clock, volumes: list[int]) -> Columns:
    spans = clock.segments(volumes)
    starts, lengths = [lo for lo, _ in spans], [hi - lo for lo, hi in spans]
    digits = max(2, len(str(len(spans))))
    return {
        "onset": list(map(clock.onset, starts)),
        "duration": list(map(clock.duration, lengths)),
        "trial_type": [f"segment_{number:0{digits}}" for number in range(1, len(spans) + 1)],
        "volume": starts,
        "n_volumes": lengths,
        **run_columns(clock, starts),
    }
