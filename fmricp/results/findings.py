"""The files of the test and of the segmentation."""

from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from typing import Any

from fmricp.options import MethodOptions
from fmricp.results import names
from fmricp.results.record import Facts
from fmricp.results.tables import described, json_text, table_text, write_table
from fmricp.stats.outcomes import ChangePoints, HomogeneityResult

Stage = Callable[[str], Path]


def write_test(
    stage: Stage, study: Facts, options: MethodOptions, result: HomogeneityResult
) -> dict[str, Any]:
    """Write the verdict and the statistic at each split, and return the verdict."""
    verdict: dict[str, Any] = {
        "method": result.method,
        "statistic": result.statistic,
        "p_value": result.p_value,
        "reject": result.reject,
        "alpha": result.alpha,
        "n_subjects": len(study.names),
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
    verdict["columns"] = described(names.CURVE)
    stage(names.VERDICT).write_text(json_text(verdict), "utf-8")
    splits = enumerate(result.curve, study.first_volume + 1)
    rows = [(volume, study.onset(volume), value) for volume, value in splits]
    stage(names.CURVE).write_text(table_text(names.CURVE, rows), "utf-8")
    return verdict


def write_segmentation(stage: Stage, study: Facts, found: ChangePoints) -> str:
    """Write the change-points, segments and participation, and return the first as text."""
    volumes = found.volumes.tolist()
    onsets = [study.onset(volume) for volume in volumes]
    edges = [study.first_volume, *volumes, study.first_volume + study.n_volumes]
    digits = max(2, len(str(len(edges) - 1)))
    segments = [
        (
            study.onset(lo),
            study.tr and (hi - lo) * study.tr,
            f"segment_{number:0{digits}}",
            lo,
            hi - lo,
        )
        for number, (lo, hi) in enumerate(pairwise(edges), 1)
    ]
    write_table(stage, names.SEGMENTS, segments)
    taking_part = [
        (name, *cells)
        for name, own in zip(study.names, found.participation, strict=True)
        for cells in zip(volumes, onsets, own, strict=True)
    ]
    write_table(stage, names.SUBJECTS, taking_part)
    evidence = (found.ranks, found.statistics, found.p_values, *found.intervals.T)
    rows = zip(volumes, onsets, *evidence, found.variance_explained, strict=True)
    return write_table(stage, names.CHANGEPOINTS, rows)
