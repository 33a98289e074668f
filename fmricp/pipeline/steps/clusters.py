"""The clusters step: the table of each map's connected voxels, named by any atlas."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from fmricp.analysis.result import direction_column, run_columns, time_columns
from fmricp.arrays import Array
from fmricp.pipeline.job import Job
from fmricp.pipeline.step import Step
from fmricp.results import names
from fmricp.results.maps import SavedMaps
from fmricp.results.record import StepRecord
from fmricp.results.tables import read_arrays, write_table
from fmricp.stats.maps.clusters import Cluster, find_clusters

_MOST_NAMES = 3


class Clusters(Step):
    """Finds clusters in the maps that the folder holds, so that a new atlas needs no images."""

    name, files = "clusters", names.with_sidecars(names.CLUSTERS)
    parents, reads_inputs = ("activation", "atlas"), False

    def is_due(self, job: Job, planned: set[str]) -> bool:
        is_lacking = "report" in planned and not job.has(self.name)
        is_renamed = ("atlas" in planned or is_lacking) and job.has("activation")
        return job.outcome.unit == "voxel" and ("activation" in planned or is_renamed)

    def check(self, job: Job) -> None:
        if not job.is_new:
            job.folder.intact(job.record, names.MASK + job.record.study.suffix)
            if "atlas" in job.record.steps and "atlas" not in job.request.given:
                job.folder.intact(job.record, names.ATLAS)

    def can_run(self, job: Job) -> bool:
        return "activation" in job.record.steps

    def run(self, job: Job, done: StepRecord) -> Iterable[str]:
        steps, find = job.record.steps, partial(job.folder.intact, job.record)
        saved, settings = SavedMaps(find, job.record.study), steps["activation"].settings
        assert saved.grid
        indices, is_corrected = range(len(settings["volumes"])), settings["correction"] != "fdr"
        p_maps = saved.activation("pfwe", settings, indices) if is_corrected else None
        atlas = read_arrays(find(names.ATLAS)) if "atlas" in steps else None
        rows: list[dict[str, Any]] = []
        for index, values in saved.activation("thresholded", settings, indices):
            p_fwe = next(p_maps)[1] if p_maps else None
            for number, (cluster, voxels) in enumerate(
                find_clusters(values, saved.grid.affine_mm), 1
            ):
                rows.append(
                    {"volume": settings["volumes"][index], "cluster": number, **cluster._asdict()}
                )
                rows[-1] |= {} if p_fwe is None else {"p_fwe": p_fwe.flat[voxels[0]]}
                rows[-1] |= _named(atlas, voxels) if atlas else {}
        headings = [
            "cluster",
            *Cluster._fields,
            *(["p_fwe"] if is_corrected else []),
            *(["peak_region", "regions"] if atlas else []),
        ]
        volumes, direction = [row["volume"] for row in rows], job.group_model.direction
        cells = time_columns(job.clock, volumes) | {
            name: [row[name] for row in rows] for name in headings
        }
        cells |= run_columns(job.clock, volumes) | direction_column(direction, len(rows))
        write_table(job.stage_for(self.name), names.CLUSTERS, cells, direction)
        return []


def _named(atlas: dict[str, Array], voxels: Array) -> dict[str, str]:
    """The region of a cluster's peak, which is its first voxel, and those that hold most of it."""

    def name(label: int) -> str:
        return str(atlas["names"][np.searchsorted(atlas["values"], label)]) if label else "n/a"

    labels = atlas["labels"].flat[voxels]
    values, counts = np.unique(labels[labels != 0], return_counts=True)
    largest = np.argsort(-counts, kind="stable")[:_MOST_NAMES]
    shares = [f"{name(values[at])} ({counts[at] / len(voxels):.0%})" for at in largest]
    return {"peak_region": name(labels[0]), "regions": "; ".join(shares) or "n/a"}
