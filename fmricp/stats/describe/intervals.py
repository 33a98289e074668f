"""What single subjects say of a change: how each takes part, and a 95% interval on its place."""

import math
from collections.abc import Iterator

import numpy as np

from fmricp.arrays import Array
from fmricp.stats.contrasts import mean_difference, step_fit
from fmricp.stats.pairs import subject_sums, variance
from fmricp.stats.products import Products
from fmricp.stats.similarity import splits_within


def location_intervals(products: Products, volumes: Array) -> Array:
    """Inclusive bounds on the place of each change-point, (change-points, 2).

    A place between the two neighbours is ruled out when a step there fits clearly worse than
    the best step does. The interval spans every other place, and the change-point itself.
    """
    before, after = products.timeline.neighbours(volumes)
    if products.n_subjects < 4:
        return np.column_stack([before + 1, after - 1])
    rho, (owner, places) = products.similarity.rho, splits_within(before, after)
    best = products.similarity.segments.best_places(before, after, rho)
    # Each change-point's places, with the best one first and the others in order.
    places = places[np.lexsort((places != best[owner], owner))]
    tables = products.contrasts(*step_fit(before[owner], places, after[owner], rho))
    parts = map(products.design.evened, tables)
    kept = np.concatenate(
        [_plausible(each, products.n_subjects) for each in _shortfalls(parts, owner)]
    )
    bounds = np.column_stack([volumes, volumes])
    np.minimum.at(bounds[:, 0], owner[kept], places[kept])
    np.maximum.at(bounds[:, 1], owner[kept], places[kept])
    return bounds


def _shortfalls(parts: Iterator[Array], owner: Array) -> Iterator[Array]:
    """By pair of subjects, how much worse each row fits than the first row with its owner."""
    best_row, done = np.searchsorted(owner, owner), 0
    carried = np.zeros(1)
    for fits in parts:
        within = best_row[done : done + len(fits)] - done
        best = fits[within.clip(0)]
        best[within < 0] = carried
        carried, done = best[-1].copy(), done + len(fits)
        yield best - fits


def _plausible(shortfall: Array, n: int) -> Array:
    """Which places are not ruled out."""
    from scipy.special import stdtrit

    sums = subject_sums(shortfall, n)
    # The jackknife never pairs a subject with a copy of itself, as a plain bootstrap would.
    left_out = (sums.sum(axis=1, keepdims=True) / 2 - sums) / math.comb(n - 1, 2)
    # It counts the noise-by-noise part of the variance twice, and with many voxels that is most.
    noise = variance(shortfall, n, "ustat")
    error = np.sqrt(np.maximum((n - 1) * left_out.var(axis=1) - noise, noise))
    return np.asarray(shortfall.mean(axis=1) <= stdtrit(n - 1, 0.975) * error)


def participation(products: Products, volumes: Array) -> Array:
    """(subjects, change-points): a subject's mean product with the others, over the mean of all.

    The products are those of the difference between the segments on either side.
    """
    before, after = products.timeline.neighbours(volumes)
    parts = map(
        products.design.evened, products.contrasts(*mean_difference(before, volumes, after))
    )
    sums = np.concatenate([subject_sums(each, products.n_subjects) for each in parts]).T
    typical = sums.mean(axis=0)
    return np.divide(sums, typical, out=np.full(sums.shape, np.nan), where=typical > 0)
