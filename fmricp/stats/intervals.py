"""A 95% interval on each change-point's location, from leaving subjects out."""

from functools import cache

import numpy as np

from fmricp.arrays import Array
from fmricp.stats.contrasts import step_fit
from fmricp.stats.products import Products, subject_sums
from fmricp.stats.variance import variance


def location_intervals(products: Products, edges: Array, rho: float) -> Array:
    """Inclusive bounds, (change-points, 2). ``edges`` includes both ends of the run.

    A place between the two neighbours is ruled out when a step there fits clearly worse than
    the best step does. The interval spans every other place, and the change-point itself.
    """
    spans = list(zip(edges[:-2], edges[1:-1], edges[2:], strict=True))
    bounds = np.column_stack([edges[:-2] + 1, edges[2:] - 1])
    if products.n_subjects < 4 or not spans:
        return bounds
    places = [np.arange(lo + 1, hi) for lo, _, hi in spans]
    sizes = [len(each) for each in places]
    start, stop = np.repeat(edges[:-2], sizes), np.repeat(edges[2:], sizes)
    fits = products.contrasts(*step_fit(start, np.concatenate(places), stop, rho))
    by_change = np.split(fits, np.cumsum(sizes)[:-1])
    for row, (place, own) in enumerate(zip(places, by_change, strict=True)):
        kept = np.append(place[_plausible(own, products.n_subjects)], edges[row + 1])
        bounds[row] = kept.min(), kept.max()
    return bounds


def _plausible(fits: Array, n: int) -> Array:
    """Which places are not ruled out, given each one's fit by pair of subjects."""
    shortfall = fits[fits.sum(axis=1).argmax()] - fits
    sums = subject_sums(shortfall, n)
    # The jackknife never pairs a subject with a copy of itself, as a plain bootstrap would.
    left_out = (sums.sum(axis=1, keepdims=True) - 2 * sums) / ((n - 1) * (n - 2))
    # It counts the noise-by-noise part of the variance twice, and with many voxels that is most.
    noise = variance(shortfall, n, "ustat")
    error = np.sqrt(np.maximum((n - 1) * left_out.var(axis=1) - noise, noise))
    return shortfall.mean(axis=1) <= _t_quantile(n - 1) * error


@cache
def _t_quantile(degrees: int) -> float:
    """Student's 97.5% point. Importing scipy for it would slow a cached search by a third."""
    # With t = sqrt(degrees) tan(angle), the density is proportional to a power of cos(angle).
    edges = np.linspace(0, np.pi / 2, 20001)
    mass = np.cumsum(np.cos((edges[1:] + edges[:-1]) / 2) ** (degrees - 1))
    return float(np.sqrt(degrees) * np.tan(np.interp(0.95 * mass[-1], mass, edges[1:])))
