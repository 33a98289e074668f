"""Regions' half-lives with their errors, and how they differ between regions or between people."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from fmricp.analysis.analysis import Analysis
from fmricp.arrays import Array
from fmricp.compute.blocks import Blocks
from fmricp.compute.regions import region_means
from fmricp.notes import Note, note
from fmricp.stats.maps.fdr import benjamini_hochberg
from fmricp.stats.maps.paired import VoxelTest
from fmricp.stats.states import half_life


class Timescales(NamedTuple):
    """The fields of `RegionChangePoints` that are about half-lives."""

    half_life: Array
    half_life_interval: Array
    half_life_difference: Array
    half_life_q: Array


def timescales(
    analysis: Analysis, regions: Sequence[Array], is_changing: Array
) -> tuple[Timescales, list[Note]]:
    """Measure the regions' half-lives, and notes. One group's are for those that change."""
    group_model, test = analysis.group_model, VoxelTest(analysis.group_model.design)
    lives, values = (
        np.full(len(regions), np.nan),
        np.full((len(regions), len(group_model.rows)), np.nan),
    )
    units, notes = group_model.blocks(analysis.blocks), []
    if any(len({each[0] for each in own if each}) > 1 for own in group_model.member_values):
        notes.append(note("half-lives-within-families"))
    elif group_model.kind == "paired":
        is_second = np.isin(np.arange(len(analysis.subjects)), group_model.rows)
        each = jackknifed_regions(analysis.blocks, regions, is_second)[1]
        values = each[:, group_model.rows] - each[:, group_model.minus]
    elif group_model.kind != "mean":
        # Each group's half-life comes from its own pairs. For a slope, all are one group.
        sides = (
            np.array(group_model.tested) if group_model.levels else np.zeros(len(group_model.rows))
        )
        values = jackknifed_regions(units, regions, sides)[1]
    elif is_changing.any():
        changing = [regions[at] for at in np.flatnonzero(is_changing).tolist()]
        lives[is_changing], values[is_changing] = jackknifed_regions(
            units, changing, np.zeros(len(group_model.rows))
        )
    is_known, (interval, difference, q) = (
        ~np.isnan(values).any(axis=1),
        np.full((3, len(regions), 2), np.nan),
    )
    known = values[is_known].T
    interval[is_known] = test.interval(known)
    if group_model.kind == "mean" and known.shape[1] > 1:
        # The same subject is left out of every region, so the error of a difference is paired.
        known = known - (known.sum(axis=1, keepdims=True) - known) / (known.shape[1] - 1)
    if group_model.kind != "mean" or known.shape[1] > 1:
        effect, p = test.effect_and_p(known)
        difference[is_known, 0], q[is_known, 0] = effect, benjamini_hochberg(p)
    return Timescales(lives, interval, difference[:, 0], q[:, 0]), notes


def jackknifed_regions(
    blocks: Blocks, regions: Sequence[Array], sides: Array
) -> tuple[Array, Array]:
    """The last side's half-lives, and (regions, subjects) pseudo-values, each within a side."""
    timeline, lives, values = blocks.store.timeline, [], []
    mapper = partial(half_life.shared_spectra, timeline=timeline, sides=sides)
    n_values = len(sides) * half_life.n_frequencies(timeline)
    for spectra in region_means(blocks, "Measuring half-lives", mapper, n_values, regions):
        by_region = spectra.reshape(len(spectra), len(sides), -1)
        products = np.array([half_life.lagged_products(each, timeline) for each in by_region])
        own = np.empty(products.shape[:2])
        for side in np.unique(sides):
            last, own[:, sides == side] = half_life.jackknifed(products[:, sides == side])
        lives.append(last)
        values.append(own)
    return np.concatenate(lives), np.concatenate(values)
