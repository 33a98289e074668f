"""What single subjects say of a change: how each takes part, and a 95% interval on its place."""

import math

import numpy as np

from fmricp.arrays import Array
from fmricp.stats.contrasts import mean_difference, stacked, step_fit
from fmricp.stats.pairs import subject_sums, variance
from fmricp.stats.products import Products
from fmricp.stats.similarity import splits_within


def intervals_and_participation(products: Products, volumes: Array) -> tuple[Array, Array]:
    """Each change-point's inclusive bounds, and (subjects, change-points) participation.

    A place between the two neighbours is ruled out when a step there fits clearly worse than the
    best step does. The interval spans every other place, and the change-point itself.

    Participation is a subject's mean product with the others, over the mean of all. The products
    are those of the difference between the segments on either side.
    """
    n, (before, after) = products.n_subjects, products.timeline.neighbours(volumes)
    rho, (owner, places) = products.similarity.rho, splits_within(before, after)
    best = products.similarity.segments.best_places(before, after, rho)
    # Each change-point's places, with the best one first and the others in order.
    places = places[np.lexsort((places != best[owner], owner))]
    fits = step_fit(before[owner], places, after[owner], rho)
    # One request serves both, since a request may be a pass over the voxels.
    tables = products.contrasts(*stacked(fits, mean_difference(before, volumes, after)))
    best_rows, carried = np.searchsorted(owner, owner), np.zeros(1)
    kept, sums, done = [], [], 0
    for table in map(products.design.evened, tables):
        steps, differences = np.split(table, [max(0, len(places) - done)])
        if len(steps):
            best_fits = _best_fits(steps, best_rows[done : done + len(steps)] - done, carried)
            carried = best_fits[-1].copy()
            kept.append(_plausible(best_fits - steps, n))
        sums.append(subject_sums(differences, n))
        done += len(table)

    bounds, is_kept = np.column_stack([volumes, volumes]), np.concatenate(kept)
    np.minimum.at(bounds[:, 0], owner[is_kept], places[is_kept])
    np.maximum.at(bounds[:, 1], owner[is_kept], places[is_kept])
    each = np.concatenate(sums).T
    typical = each.mean(axis=0)
    return bounds, np.divide(each, typical, out=np.full(each.shape, np.nan), where=typical > 0)


def _best_fits(fits: Array, best_rows: Array, carried: Array) -> Array:
    """For each row, the row of its change-point's best place.

    A negative one of the ``best_rows`` was in an earlier table, and is ``carried`` from there.
    """
    best = fits[best_rows.clip(0)]
    best[best_rows < 0] = carried
    return np.asarray(best)


def _plausible(shortfall: Array, n: int) -> Array:
    """Which places are not ruled out."""
    from scipy.special import stdtrit

    if n < 4:  # too few to leave one out
        return np.ones(len(shortfall), bool)
    sums = subject_sums(shortfall, n)
    # The jackknife never pairs a subject with a copy of itself, as a plain bootstrap would.
    left_out = (sums.sum(axis=1, keepdims=True) / 2 - sums) / math.comb(n - 1, 2)
    # It counts the noise-by-noise part of the variance twice, and with many voxels that is most.
    noise = variance(shortfall, n, "ustat")
    error = np.sqrt(np.maximum((n - 1) * left_out.var(axis=1) - noise, noise))
    return np.asarray(shortfall.mean(axis=1) <= stdtrit(n - 1, 0.975) * error)
