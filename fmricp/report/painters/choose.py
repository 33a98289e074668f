"""Choosing how to draw a study's maps: in slices, on a surface, or along their columns."""

from pathlib import Path

import numpy as np

from fmricp.arrays import Array
from fmricp.formats.filenames import entities, hemisphere
from fmricp.report.contents import Contents
from fmricp.report.painters import surface
from fmricp.report.painters.columns import ColumnPainter
from fmricp.report.painters.painter import Painter
from fmricp.report.painters.slices import VolumePainter

_MNI = 4  # NIfTI's space code


def painter_for(contents: Contents, background: tuple[Array, Array] | None) -> Painter:
    """The painter for a study. Maps are drawn on a brain whenever their places on one are known."""
    mask, atlas, example = contents.mask, contents.atlas, Path(contents.study.subjects[0])
    places = np.where(mask, np.arange(mask.size).reshape(mask.shape), -1)
    if contents.grid and contents.study.unit == "voxel":
        space = entities(example).get("space")
        codes = [code for _, code in contents.grid.forms.values()]
        in_mni = space.startswith(("MNI152", "MNI305")) if space else _MNI in codes
        mean = np.zeros(mask.shape, np.float32)
        mean[mask] = contents.summary["mean_image"]
        return VolumePainter(places, contents.grid.affine_mm, in_mni, mean, background)
    if "volume" in atlas:
        index = _columns_of(atlas["volume"], atlas["labels"], places)
        return VolumePainter(index, atlas["affine"], False, np.zeros(index.shape), background)
    sides = {
        side: _columns_of(atlas[f"surface_{side}"], atlas["labels"], places)
        for side in "LR"
        if f"surface_{side}" in atlas
    }
    if contents.study.unit == "vertex" and "fsnative" not in example.name:
        structure = str(next(iter(contents.summary["part_names"]), ""))
        if contents.study.right:
            halves = np.split(places, contents.summary["part_starts"][1:])
            sides = dict(zip("LR", halves, strict=True))
        elif side := {"CortexLeft": "L", "CortexRight": "R"}.get(structure) or hemisphere(example):
            sides = {side: places.ravel(order="F")}
    if sides and all(surface.can_draw(len(each)) for each in sides.values()):
        return surface.SurfacePainter(sides)
    return ColumnPainter(contents)


def _columns_of(picture: Array, labels: Array, places: Array) -> Array:
    """The column that each of an atlas's voxels or vertices stands for, or -1."""
    order = np.argsort(labels)
    found = order[np.searchsorted(labels, picture, sorter=order).clip(0, len(order) - 1)]
    return np.where((labels[found] == picture) & (picture != 0), places[found], -1)
