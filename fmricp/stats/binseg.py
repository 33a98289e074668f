"""Zhong and Li's binary segmentation (paper, section 3)."""

import numpy as np

from fmricp.options import MethodOptions
from fmricp.stats import gumbel, signflip
from fmricp.stats.outcomes import Cut
from fmricp.stats.products import Products
from fmricp.stats.variance import inverse_spread, standardised


def binary_segmentation(products: Products, options: MethodOptions, min_size: int) -> list[Cut]:
    """Cut every stretch that the test rejects, until none is left.

    All stretches of one depth are asked for together, since that may cost a pass over the voxels.
    """
    cuts: list[Cut] = []
    stretches = [(0, products.n_volumes)]
    while stretches := [(lo, hi) for lo, hi in stretches if hi - lo >= 2 * min_size]:
        best = _best_cuts(products, stretches, options, min_size)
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
    products: Products, stretches: list[tuple[int, int]], options: MethodOptions, min_size: int
) -> list[Cut]:
    n_subjects = products.n_subjects
    splits = products.splits(stretches)
    lengths = [hi - lo for lo, hi in stretches]
    starts = np.cumsum([0, *(length - 1 for length in lengths)])[:-1]
    distance, ratio = splits.mean(axis=1), standardised(splits, n_subjects, options.variance_used)
    statistics = np.maximum.reduceat(ratio, starts).tolist()
    if options.uses_flips:
        patterns = signflip.sign_patterns(n_subjects, options.flips, options.seed)
        maxima = signflip.null_maxima(splits, inverse_spread(splits, n_subjects), starts, patterns)
        p_values = signflip.p_values(maxima).tolist()
    else:
        p_values = list(map(gumbel.p_value, statistics, lengths))

    cuts = []
    for (lo, hi), first, statistic, p in zip(stretches, starts, statistics, p_values, strict=True):
        # The paper cuts at the largest M, not at the largest standardised M.
        allowed = distance[first + min_size - 1 : first + hi - lo - min_size]
        cuts.append(Cut(lo + min_size + int(allowed.argmax()), statistic, p))
    return cuts
