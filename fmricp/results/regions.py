"""Writing the tables and maps of the regions step."""

from typing import Any

import numpy as np

from fmricp.analysis.changes import changepoint_columns
from fmricp.analysis.regions import RegionChangePoints
from fmricp.arrays import Array
from fmricp.formats.spaces import Space
from fmricp.results import names
from fmricp.results.archives import write_arrays
from fmricp.results.tables import Stage, write_table
from fmricp.stats.regions import overlaps


def write_region_tables(stage: Stage, each: RegionChangePoints, is_atlas: bool) -> str:
    """Write the tables and each region's voxels, and return regions.tsv as text."""
    clock = each._clock
    counts, sizes = [len(own.volumes) for own in each.changepoints], list(map(len, each.voxels))
    changes = {"region": np.repeat(each.labels, counts)} | changepoint_columns(
        clock, each.changepoints
    )
    write_table(stage, names.REGION_CHANGEPOINTS, changes, each.comparison)
    if is_atlas:
        shared = overlaps([own.volumes for own in each.changepoints], clock.n_volumes)
        cells = {"region": each.labels} | dict(zip(map(str, each.labels), shared, strict=True))
        write_table(stage, names.REGION_OVERLAP, cells, each.comparison)
    members = {"voxels": np.concatenate(each.voxels).astype("i4"), "sizes": np.array(sizes)}
    write_arrays(stage(names.REGION_VOXELS), members)
    return write_table(stage, names.REGIONS, each._columns(), each.comparison)


def write_region_maps(stage: Stage, space: Space, each: RegionChangePoints, holds: Any) -> None:
    """Give each voxel the mean over its regions. ``holds`` is as `Regions.painter` gives it."""
    clock = each._clock

    def painted(values: Array, fill: float) -> Array:
        known = ~np.isnan(values)
        count = holds @ known.astype(float)
        total = holds @ np.where(known, values, 0)
        return np.divide(total, count, out=np.full(len(count), fill), where=count > 0)

    def writer(stat: str, labels: list[str], fill: float = 0.0) -> Any:
        path, single = stage(names.region_map_name(stat, space.layout.suffix)), len(labels) == 1
        intent = ("p value" if fill else "none", ())
        return space.writer(path, labels, intent, fill, single, description=each.comparison)

    stats = {"statistic": each.statistics, "pfwe": each.p_fwe, "q": each.q_values, "isc": each.isc}
    stats["duration"] = each.median_volumes * (clock.tr or 1)
    if not each.comparison:
        stats["halflife"] = each.half_life * (clock.tr or 1)
    if each.match is not None:
        stats["match"] = each.match
    for stat, values in stats.items():
        with writer(stat, [stat], fill := float(stat in ("pfwe", "q"))) as add:
            add(painted(values, fill))
    marks = np.zeros((clock.n_stored, len(each.labels)), bool)
    for column, own in zip(marks.T, each.changepoints, strict=True):
        column[own.volumes] = True
    count = np.maximum(holds @ np.ones(len(each.labels)), 1)
    with writer("boundaries", [f"volume {volume}" for volume in range(clock.n_stored)]) as add:
        for row in marks:
            add(holds @ row.astype(float) / count)
