"""The activation step: the maps, and the small summaries of the data that the report draws."""

from functools import partial

import numpy as np

from fmricp.arrays import Array
from fmricp.compute import kernels
from fmricp.compute.blocks import Blocks
from fmricp.options import ActivationOptions
from fmricp.pipeline.data import Data
from fmricp.results import names
from fmricp.results.archives import write_arrays
from fmricp.results.findings import Stage
from fmricp.results.maps import MapFiles
from fmricp.results.record import Facts
from fmricp.stats.activation import thresholded
from fmricp.stats.paired import paired_t, windows
from fmricp.stats.participation import agreement
from fmricp.study.layouts import parts_of

_CARPET_ROWS = 200


def write_activation(
    stage: Stage, data: Data, study: Facts, volumes: Array, options: ActivationOptions, split: bool
) -> tuple[str, Array, list[str]]:
    """Returns activation.tsv as text, each map's count of significant voxels, and warnings."""
    blocks, space, step = data.blocks, data.loaded.space, data.plan.maps_at_once
    spans = windows(volumes - study.first_volume, study.n_volumes, options.window)
    notes: list[str] = []
    courses, counts = np.zeros((len(volumes), 2, study.n_volumes)), np.zeros(len(volumes), int)
    with MapFiles(stage, study, space, volumes, split) as files:
        for first in range(0, len(volumes), step):
            some = slice(first, first + step)
            tests = blocks.per_voxel("Testing voxels", partial(paired_t, spans=spans[some]))
            maps = thresholded(tests, volumes[some], options)
            files.add(maps)
            notes += maps.notes
            counts[some] = maps.significant.sum(axis=1)
            regions = np.stack([maps.t > 0, maps.t < 0], axis=1) & maps.significant[:, None]
            del tests, maps
            means = _region_means(blocks, regions.reshape(-1, study.n_voxels))
            courses[some] = means.reshape(-1, 2, study.n_volumes)
        text = files.write_tables()

    shares = blocks.per_voxel("Summarising", kernels.shared_share)
    strongest = np.sort(np.argsort(-shares)[:_CARPET_ROWS])
    whole = blocks.total("Comparing subjects", kernels.whole_series, (blocks.n_subjects,) * 2)
    part_names, part_starts = parts_of(space.layout)
    carpet = _region_means(blocks, strongest[:, None] == np.arange(study.n_voxels))
    summary = {
        "carpet": carpet.astype("f4"),
        "similarity": data.similarity().astype("f4"),
        "courses": courses.astype("f4"),
        "mean_image": data.loaded.baseline.mean(axis=0).astype("f4"),
        "agreement": agreement(whole),
        "part_names": np.array(part_names, str),
        "part_starts": np.array(part_starts, int),
    }
    write_arrays(stage(names.SUMMARY), summary)
    return text, counts, notes


def _region_means(blocks: Blocks, regions: Array) -> Array:
    """(regions, volumes), NaN for an empty region."""
    shape = (len(regions), blocks.n_volumes)
    sums = blocks.total("Averaging regions", kernels.region_sums, shape, regions=regions)
    sizes = regions.sum(axis=1, keepdims=True)
    return np.divide(sums, sizes, out=np.full(shape, np.nan), where=sizes > 0)
