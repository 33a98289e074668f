"""The atlas step: keeping the labels that name clusters, and that put region tables on a brain."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fmricp.arrays import Array
from fmricp.formats.streams import check_file, checksum
from fmricp.options import RegionOptions
from fmricp.pipeline.choices import with_absolute_paths
from fmricp.pipeline.job import Job
from fmricp.pipeline.step import Settings, Step
from fmricp.results import names
from fmricp.results.archives import write_arrays
from fmricp.results.record import Done, Record

if TYPE_CHECKING:
    from fmricp.study.regions.members import Labelling

_SIDE = 110  # the most voxels along a side of an atlas that is kept for drawing


class Atlas(Step):
    """Done when an atlas is typed. Later reports go on using it."""

    name, files, parents, reads_inputs = "atlas", (names.ATLAS,), ("study",), False

    def settings(self, job: Job) -> Settings:
        return atlas_settings(_options(job))

    def effective(self, settings: Settings, record: Record) -> Any:
        return settings["checksums"]

    def is_due(self, job: Job, planned: set[str]) -> bool:
        if "atlas" in job.request.given:
            return True
        # Regions and clusters that are named by one file must have the same names.
        done, used = job.record and job.record.steps.get(self.name), job.choices.regions.atlas
        return bool(
            "regions" in planned
            and done
            and done.settings["atlas"] == used
            and not self.is_current(job)
        )

    def check(self, job: Job) -> None:
        laid_over(job, _options(job))

    def run(self, job: Job, done: Done) -> Iterable[str]:
        made = laid_over(job, _options(job))
        values = sorted(set(np.unique(made.labels).tolist()) - {0})
        arrays = {
            "labels": made.labels.astype("i4"),
            "values": np.array(values, int),
            "names": np.array([made.name_of(value) for value in values], str),
        }
        write_arrays(job.stage_for(self.name)(names.ATLAS), arrays | _picture(job), compress=True)
        return made.notes


def atlas_settings(options: RegionOptions) -> Settings:
    """An atlas's files, with their checksums."""
    files = {"atlas": options.atlas, "atlas_labels": options.atlas_labels}
    paths = [Path(each) for each in files.values() if each]
    for path in paths:
        check_file(path)
    return with_absolute_paths(files) | {"checksums": list(map(checksum, paths))}


def laid_over(job: Job, options: RegionOptions) -> "Labelling":
    """The atlas on the study's places. It is read once."""
    from fmricp.results.maps import SavedMaps
    from fmricp.study.regions.atlas import labelling

    if (key := f"{options.atlas} {options.atlas_labels}") not in job.prepared:
        is_saved = not job.is_new and job.kind == "volume"  # so the inputs may be gone
        saved = (
            SavedMaps(partial(job.folder.intact, job.record), job.record.study).grid
            if is_saved
            else None
        )
        layout, example = saved or job.reader.headers.layout, str(job.reader.recipe.series[0])
        job.prepared[key] = labelling(options.atlas, options.atlas_labels, layout, example)
    return job.prepared[key]


def _options(job: Job) -> RegionOptions:
    if "atlas" not in job.request.given:
        return job.choices.regions
    return RegionOptions(job.request.given["atlas"], job.request.given.get("atlas_labels"))


def _picture(job: Job) -> dict[str, Array]:
    """For columns that are an atlas's regions: where those regions are."""
    from fmricp.formats.atlases import read_atlas
    from fmricp.study.regions.atlas import is_table

    given = str(_options(job).atlas)
    if job.outcome.unit not in ("region", "parcel") or is_table(given):
        return {}
    atlas = read_atlas(Path(given))
    if atlas.surfaces:
        return {f"surface_{side}": labels for side, labels in atlas.surfaces.items()}
    assert atlas.volume is not None and atlas.grid
    step = -(-max(atlas.volume.shape) // _SIDE)
    affine = atlas.grid.affine_mm @ np.diag([step, step, step, 1])
    return {"volume": atlas.volume[::step, ::step, ::step], "affine": affine}
