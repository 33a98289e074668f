"""The multiscale test: differences of means in windows of every width, under sign flips."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fmricp.arrays import Array
from fmricp.options import MethodOptions
from fmricp.stats import signflip
from fmricp.stats.cautions import design_notes
from fmricp.stats.contrasts import mean_difference
from fmricp.stats.outcomes import HomogeneityResult
from fmricp.stats.products import Products
from fmricp.stats.variance import inverse_spread


@dataclass(frozen=True)
class Scan:
    """Every window [start, stop) with its split, score and search-adjusted p-value."""

    start: Array
    split: Array
    stop: Array
    score: Array
    p_value: Array
    result: HomogeneityResult


def half_widths(n_volumes: int) -> list[int]:
    """1, 2, 4 ... up to half the run, and last the whole run."""
    return [2**power for power in range((n_volumes // 2).bit_length())] + [n_volumes]


def scan(products: Products, options: MethodOptions) -> Scan:
    """Score every window, and test the best against the best of each sign pattern."""
    n_subjects, n_volumes = products.n_subjects, products.n_volumes
    widths, n_splits = half_widths(n_volumes), n_volumes - 1
    split, width = np.tile(np.arange(1, n_volumes), len(widths)), np.repeat(widths, n_splits)
    start, stop = np.maximum(split - width, 0), np.minimum(split + width, n_volumes)
    pairs = products.contrasts(*mean_difference(start, split, stop))

    scale = inverse_spread(pairs, n_subjects)
    # The whole run is weighted as a CUSUM and not studentised: that favours the middle, where a
    # lasting change is best seen, and leaves the ends to the short windows.
    whole = slice(-n_splits, None)
    cusum = (split[whole] * (n_volumes - split[whole]) / n_volumes) ** 2
    size = np.abs(pairs[whole]).mean(axis=1) @ cusum / n_splits
    scale[whole] = cusum / size if size > 0 else 0

    patterns = signflip.sign_patterns(n_subjects, options.flips, options.seed)
    maxima = signflip.null_maxima(pairs, scale, np.arange(len(widths)) * n_splits, patterns)
    # Put the scales on one footing, or the many short windows would take all the power. The
    # observed pattern counts like any other here, which keeps the test exact.
    spread = maxima.std(axis=0)
    gain = np.divide(1.0, spread, out=np.zeros_like(spread), where=spread > signflip.TIE)
    centre = maxima.mean(axis=0) * gain
    best = (maxima * gain - centre).max(axis=1)
    scale, offset = scale * np.repeat(gain, n_splits), np.repeat(centre, n_splits)
    score = pairs.mean(axis=1) * scale - offset

    p_value = float(signflip.p_values(best))
    reject = bool(p_value <= options.alpha)
    result = HomogeneityResult(
        method="multiscale",
        statistic=float(best[0]),
        p_value=p_value,
        reject=reject,
        alpha=float(options.alpha),
        critical_value=signflip.critical_value(best, options.alpha),
        p_gumbel=None,
        p_signflip=p_value,
        p_smallest=1 / len(patterns),
        curve=score.reshape(len(widths), n_splits).max(axis=0),
        notes=tuple(design_notes(n_subjects, n_volumes, options)),
    )
    adjusted = _step_down(pairs, scale, offset, score, patterns) if reject else np.ones(len(score))
    return Scan(start, split, stop, score, adjusted, result)


def _step_down(pairs: Array, scale: Array, offset: Array, score: Array, patterns: Array) -> Array:
    """Westfall and Young's p-values: each window against the best of those no better than it.

    Strong changes inflate the flipped scores of their own windows. Stepping down keeps that
    from hiding weak changes elsewhere.
    """
    order = np.argsort(score)
    reached, needed = np.zeros(len(score)), score[order, None] - signflip.TIE
    for best in signflip.flipped_means(pairs[order], scale[order], patterns):
        best -= offset[order, None]
        for before, row in pairwise(best):  # several times faster than maximum.accumulate
            np.maximum(before, row, out=row)
        reached += np.count_nonzero(best >= needed, axis=1)
    adjusted = np.empty(len(score))
    adjusted[order] = np.maximum.accumulate(reached[::-1])[::-1] / len(patterns)
    return adjusted
