"""The brain mask: read from files, or computed from the data."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from fmricp.arrays import Array
from fmricp.errors import InputError
from fmricp.formats.grid import Grid
from fmricp.formats.source import Source
from fmricp.formats.streams import Fingerprints
from fmricp.notes import remark
from fmricp.study.checks.censoring import blank_volumes
from fmricp.study.headers import Headers
from fmricp.wording import option

# Applies a function to each item, on threads or on a cluster: (label, function, items).
Each: TypeAlias = Callable[[str, Callable[[Any], Any], Sequence[Any]], list[Any]]
_FOR_THE_MASK = 20  # subjects whose first volumes make the automatic mask
_DUST = 1e-6  # of the largest value: what resampling leaves where there was 0
_LEAST_OVERLAP = 0.2
_FIRST_VOLUMES = 10


def find_mask(headers: Headers, each: Each) -> Array:
    """Which of the layout's places to read. Notes and fingerprints are added to the headers'."""
    grid = headers.layout
    if not isinstance(grid, Grid) or (grid.is_surface and not headers.masks):
        return np.ones(grid.shape, bool)
    if not headers.masks:
        # Chosen by name, so that the order in which subjects are given changes nothing.
        some = sorted(headers.sources, key=lambda source: source.name)[:_FOR_THE_MASK]
        mask, note = automatic_mask(
            each("Computing the mask", partial(early_mean, grid=grid), some), grid
        )
        headers.notes.append(note)
        return mask
    mask = np.ones(grid.shape, bool)
    for source in headers.masks:
        own, notes = read_mask(source, grid, headers.options.mask_threshold, headers.prints)
        mask &= own
        headers.notes.extend(notes)
        if not mask.any():
            raise InputError(f"{source.name}: shares no voxel with the other subjects' masks.")
    return mask


def read_mask(
    source: Source, grid: Grid, threshold: float | None, prints: Fingerprints
) -> tuple[Array, list[str]]:
    """The mask on the subjects' grid, and notes on how it got there."""
    own: Any = source.layout
    inside = _binary(source.only_volume(prints), source.name, threshold)
    if own.matches(grid) and not own.is_reordered(grid):
        return inside, []
    mask = own.resample(inside, grid)
    if own.matches(grid):
        return mask, [
            remark(f"The mask was reoriented from {own.axes} to {grid.axes}, without loss.")
        ]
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
        "lies within the images. If it is in another space, the wrong voxels are used: look at "
        "the mask in the results."
    ]


def _binary(values: Array, name: str, threshold: float | None) -> Array:
    values[~np.isfinite(values)] = 0
    values[np.abs(values) <= _DUST * max(np.abs(values).max(), 1e-3)] = 0
    inside = values != 0 if threshold is None else values > threshold
    if not inside.any():
        above = "" if threshold is None else f" above {option('mask_threshold', threshold)}"
        raise InputError(f"{name}: the mask is empty: it has no voxel{above}. Check the file.")
    low, high = values[inside].min(), values[inside].max()
    if threshold is None and high - low > 1e-3 * abs(high):
        raise InputError(
            f"{name}: not a binary mask: it has values from {low:.3g} to {high:.3g}. Keep those "
            f"above a level with {option('mask_threshold')}: about {high / 2:.3g} for a "
            "probability map, 0 for an atlas that is to serve as the mask. Check that you have "
            "not swapped mask and atlas."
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
            values = chunk.scaled(positions)
            if not len(values := values[~blank_volumes(values)][: _FIRST_VOLUMES - count]):
                continue
            first = values[0] if first is None else first
            total += values.sum(axis=0, dtype=float)
            varies |= (values != first).any(axis=0)
            if (count := count + len(values)) == _FIRST_VOLUMES:
                break
    usable = np.isfinite(total)
    mean = np.where(usable, total / max(count, 1), 0)
    return mean.reshape(grid.shape), (varies & usable).reshape(grid.shape)


def automatic_mask(means: list[tuple[Array, Array]], grid: Grid) -> tuple[Array, str]:
    """nilearn's EPI mask where there is a dark background to cut away, and a note saying so."""
    mean = sum(each / (np.abs(each).mean() or 1) for each, _ in means) / len(means)
    varies = np.logical_or.reduce([each for _, each in means])
    mean = np.asarray(mean)
    dark, bright = np.quantile(mean[varies], [0.05, 0.95]) if varies.any() else (0, 0)
    mask, how = (mean != 0) | varies, "every voxel that holds data"
    if -0.05 * bright <= dark < 0.2 * bright:
        epi = _epi_mask(mean, grid)
        # Morphological opening can erase a thin or small image, and the histogram's widest gap can
        # fall inside the head; the mask must keep the bright voxels.
        if epi[mean > bright / 2].mean() > 0.8 and not epi[mean < 0.1 * bright].mean() > 0.3:
            mask, how = epi, "nilearn's EPI mask of the mean image"
        else:
            mask, how = mean > 0.25 * bright, "voxels above a quarter of the brain's brightness"
    if not mask.any():
        raise InputError(
            "No mask could be computed: the first volumes are blank. If later ones hold data, "
            f"give {option('mask')}."
        )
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
