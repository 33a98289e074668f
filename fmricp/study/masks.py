"""The brain mask: read from files, or computed from the data."""

import warnings
from typing import Any

import numpy as np

from fmricp.arrays import Array
from fmricp.errors import InputError
from fmricp.study.grid import Grid
from fmricp.study.source import Source
from fmricp.study.streams import Prints

_DUST = 1e-6  # of the largest value: what resampling leaves where there was 0
_LEAST_OVERLAP = 0.2
_FIRST_VOLUMES = 10


def check_mask(source: Source) -> None:
    """What the header alone can show to be wrong."""
    if not isinstance(source.layout, Grid):
        raise InputError(f"{source.name}: the mask must be a 3D volume.")
    if source.n_volumes > 1:
        raise InputError(
            f"{source.name}: the mask has {source.n_volumes} volumes. Give a single 3D mask "
            "right after --mask, or leave --mask out."
        )


def read_mask(
    source: Source, grid: Grid, threshold: float | None, prints: Prints
) -> tuple[Array, list[str]]:
    """The mask on the subjects' grid, and notes on how it got there."""
    own: Any = source.layout
    (values,) = [chunk.scaled()[0].astype(float) for chunk in source.chunks(prints)]
    inside = _binary(values.reshape(own.shape, order="F"), source.name, threshold)
    if own.matches(grid) and not own.is_reordered(grid):
        return inside, []
    mask = own.resample(inside, grid)
    if own.matches(grid):
        return mask, [f"The mask was reoriented from {own.axes} to {grid.axes}, without loss."]
    # A whole-brain mask may cover a thin slab, so the smaller of the two is the measure.
    voxel, own_voxel = (abs(np.linalg.det(each.affine_mm)) for each in (grid, own))
    overlap = mask.sum() * voxel / min(inside.sum() * own_voxel, mask.size * voxel)
    if overlap < _LEAST_OVERLAP:
        raise InputError(
            f"{source.name}: the mask barely overlaps the images ({overlap:.0%}). It has "
            f"{own.describe()}; they have {grid.describe()}. Give a mask in their space."
        )
    share = min(1.0, mask.sum() * voxel / (inside.sum() * own_voxel))
    return mask, [
        f"The mask is on another grid, and was resampled by nearest neighbour; {share:.0%} of it "
        "lies within the images."
    ]


def _binary(values: Array, name: str, threshold: float | None) -> Array:
    values[~np.isfinite(values)] = 0
    values[np.abs(values) <= _DUST * max(np.abs(values).max(), 1e-3)] = 0
    inside = values != 0 if threshold is None else values > threshold
    if not inside.any():
        above = "" if threshold is None else f" above --mask-threshold {threshold:g}"
        raise InputError(f"{name}: the mask is empty: it has no voxel{above}. Check the file.")
    low, high = values[inside].min(), values[inside].max()
    if threshold is None and high - low > 1e-3 * abs(high):
        raise InputError(
            f"{name}: not a binary mask: it has values from {low:.3g} to {high:.3g}. Keep those "
            "above a level with --mask-threshold: 0.5 for a probability map, 0 for an atlas."
        )
    return inside


def early_mean(source: Source, grid: Grid) -> tuple[Array, Array]:
    """The mean of a subject's first volumes on ``grid``, and where they vary."""
    own: Any = source.layout
    positions = own.positions(grid, np.ones(grid.shape, bool))
    total, varies = np.zeros(len(positions)), np.zeros(len(positions), bool)
    count, first = 0, None
    with np.errstate(invalid="ignore", over="ignore"):
        for chunk in source.chunks({}):
            values = chunk.scaled(positions)[: _FIRST_VOLUMES - count]
            first = values[0] if first is None else first
            total += values.sum(axis=0, dtype=float)
            varies |= (values != first).any(axis=0)
            if (count := count + len(values)) == _FIRST_VOLUMES:
                break
    usable = np.isfinite(total)
    return np.where(usable, total / count, 0).reshape(grid.shape), (varies & usable).reshape(
        grid.shape
    )


def automatic_mask(means: list[tuple[Array, Array]], grid: Grid) -> tuple[Array, str]:
    """nilearn's EPI mask where there is a dark background to cut away, and a note saying so."""
    mean = sum(each / (np.abs(each).mean() or 1) for each, _ in means) / len(means)
    varies = np.logical_or.reduce([each for _, each in means])
    mean = np.asarray(mean)
    dark, bright = np.quantile(mean[varies], [0.05, 0.95]) if varies.any() else (0, 0)
    mask, how = (mean != 0) | varies, "every voxel that holds data"
    if -0.05 * bright <= dark < 0.2 * bright:
        epi = _epi_mask(mean, grid)
        # Opening can eat a thin or small image whole, and the histogram's widest gap can
        # fall inside the head; the mask must keep the bright voxels.
        if epi[mean > bright / 2].mean() > 0.8 and not epi[mean < 0.1 * bright].mean() > 0.3:
            mask, how = epi, "nilearn's EPI mask of the mean image"
        else:
            mask, how = mean > 0.25 * bright, "voxels above a quarter of the brain's brightness"
    if not mask.any():
        raise InputError("No mask could be computed: the first volumes are blank. Give --mask.")
    return mask, (
        f"No mask was given, so one was computed from the data: {how} ({mask.sum():,} voxels). "
        "Look at it before trusting the maps."
    )


def _epi_mask(mean: Array, grid: Grid) -> Array:
    from nibabel import Nifti1Image
    from nilearn.masking import compute_epi_mask

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        opening = 2 if min(grid.shape) > 16 else 0
        mask = compute_epi_mask(Nifti1Image(mean, grid.affine_mm), opening=opening)
    return np.asarray(mask.dataobj) > 0
