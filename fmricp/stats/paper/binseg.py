"""Zhong and Li's binary segmentation (paper, section 3)."""

from typing import NamedTuple

import numpy as np

from fmricp.options import MethodOptions
from fmricp.stats import signflip
from fmricp.stats.paper import gumbel
from fmricp.stats.products import Products


class Cut(NamedTuple):
    """A change-point, with the test of the stretch that it cut."""

    volume: int
    statistic: float
    p_value: float


def binary_segmentation(
    products: Products, options: MethodOptions, flips: signflip.SignFlips, min_size: int
) -> list[Cut]:
    """Cut every stretch that the test rejects, until none is left.

    All stretches of one depth are asked for together, since that may cost a pass over the voxels.
    """
    cuts: list[Cut] = []
    stretches = products.timeline.runs
    while stretches := [(lo, hi) for lo, hi in stretches if hi - lo >= 2 * min_size]:
        best = _best_cuts(products, stretches, options, flips, min_size)
        rejected = [
            (stretch, cut)
            for stretch, cut in zip(stretches, best, strict=True)
            if cut.p_value <= options.alpha
        ]
        cuts += [cut for _, cut in rejected]
        stretches = [
            part for (lo, hi), cut in rejected for part in ((lo, cut.volume), (cut.volume, hi))
        ]
    return sorted(cuts, key=lambda cut: cut.volume)


def _best_cuts(
    products: Products,
    stretches: list[tuple[int, int]],
    options: MethodOptions,
    flips: signflip.SignFlips,
    min_size: int,
) -> list[Cut]:
    splits = products.splits(stretches)
    lengths = [hi - lo for lo, hi in stretches]
    starts = np.cumsum([0, *(length - 1 for length in lengths)])[:-1]
    distance, ratio = splits.mean, splits.mean * splits.inverse_spread(options.variance_used)
    statistics = np.maximum.reduceat(ratio, starts).tolist()
    if options.uses_flips:
        maxima = flips.maxima(splits.flipped(flips, splits.inverse_spread()), starts)
        p_values = signflip.p_values(maxima).tolist()
    else:
        p_values = list(map(gumbel.p_value, statistics, lengths))

    cuts = []
    for (lo, hi), first, statistic, p in zip(stretches, starts, statistics, p_values, strict=True):
        # The paper cuts at the largest M, not at the largest standardised M.
        allowed = distance[first + min_size - 1 : first + hi - lo - min_size]
        cuts.append(Cut(lo + min_size + int(allowed.argmax()), statistic, p))
    return cuts
