"""A 95% interval on each change-point's location, from leaving subjects out."""

import numpy as np

from fmricp.arrays import Array
from fmricp.stats.contrasts import step_fit
from fmricp.stats.products import Products, subject_sums


def location_intervals(products: Products, edges: Array, rho: float) -> Array:
    """Inclusive bounds, (change-points, 2). ``edges`` includes both ends of the run.

    A place between the two neighbours is ruled out when a step there fits clearly worse than
    the best step does. The interval spans every other place, and the change-point itself.
    """
    spans = list(zip(edges[:-2], edges[1:-1], edges[2:], strict=True))
    bounds = np.column_stack([edges[:-2] + 1, edges[2:] - 1])
    if products.n_subjects < 3 or not spans:
        return bounds
    places = [np.arange(lo + 1, hi) for lo, _, hi in spans]
    sizes = [len(each) for each in places]
    start, stop = np.repeat(edges[:-2], sizes), np.repeat(edges[2:], sizes)
    fits = products.contrasts(*step_fit(start, np.concatenate(places), stop, rho))
    by_subject = np.split(subject_sums(fits, products.n_subjects), np.cumsum(sizes)[:-1])
    for row, (place, sums) in enumerate(zip(places, by_subject, strict=True)):
        kept = np.append(place[_plausible(sums)], edges[row + 1])
        bounds[row] = kept.min(), kept.max()
    return bounds


def _plausible(sums: Array) -> Array:
    """Which places are not ruled out, given (places, subjects) sums over partners."""
    n = sums.shape[1]
    shortfall = sums[sums.sum(axis=1).argmax()] - sums
    total = shortfall.sum(axis=1, keepdims=True)
    # The jackknife never pairs a subject with a copy of itself, as a plain bootstrap would.
    left_out = (total - 2 * shortfall) / ((n - 1) * (n - 2))
    error = np.sqrt((n - 1) * left_out.var(axis=1))
    return total[:, 0] / (n * (n - 1)) <= _t_quantile(n - 1) * error


def _t_quantile(degrees: int) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(degrees, 0.975))
