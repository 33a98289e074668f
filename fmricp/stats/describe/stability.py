"""Whether other subjects would give the same change-points, judged from random halves."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from fmricp.arrays import Array
from fmricp.stats.design import Design
from fmricp.stats.products import Products
from fmricp.stats.similarity import Shared

SPLITS = 10  # each gives two halves
NEAR = 2  # volumes within which two change-points are the same
LOW_AGREEMENT = 0.4
_GROUPS = 3


def stability(
    products: Products, volumes: Array, place_again: Callable[[Iterable[Shared]], list[Array]]
) -> tuple[Array, float]:
    """The share of halves that find each change-point, and the agreement of disjoint halves.

    Both are NaN if the subjects are too few: a half needs two estimates of the effect.
    """
    left, right = _halves(products.design, products.subject_order())
    if not len(left):
        return np.full(len(volumes), np.nan), np.nan
    matrices = products.cross_similarities(left, right)
    found = place_again(map(partial(Shared, timeline=products.timeline), matrices))
    n_volumes = products.timeline.n_volumes
    agreements = [agreement(found[at], found[at + 1], n_volumes) for at in range(0, len(found), 2)]
    defined = [each for each in agreements if not np.isnan(each)]
    shares = np.mean([is_matched(volumes, each) for each in found], axis=0)
    return shares, float(np.mean(defined)) if defined else np.nan


def is_matched(volumes: Array, others: Array) -> Array:
    """Which change-points have one of ``others`` near them, and no nearer to another."""
    if not len(others) or not len(volumes):
        return np.zeros(len(volumes), bool)
    distance = _distance_to_nearest(others, volumes)
    close = distance <= NEAR
    sides = (others[close] - distance[close], others[close] + distance[close])
    return np.isin(volumes, np.concatenate(sides))


def agreement(one: Array, other: Array, n_volumes: int) -> float:
    """The share of change-points that two sets have in common: 0 by chance, and 1 for all.

    Chance is the share with one set shifted in a circle. NaN if chance alone matches nearly all.
    """
    if not len(one) or not len(other):
        return 0.0

    places = np.arange(n_volumes)
    near_one, near_other = (_distance_to_nearest(places, each) <= NEAR for each in (one, other))
    shifts = np.linspace(0, n_volumes, 22, dtype=int)[:-1, None]
    hits = np.hstack(
        [near_other[(one - shifts) % n_volumes], near_one[(other + shifts) % n_volumes]]
    )
    share, chance = float(hits[0].mean()), float(hits[1:].mean())
    return (share - chance) / (1 - chance) if chance < 0.9 else np.nan


def _distance_to_nearest(places: Array, ascending: Array) -> Array:
    after = np.searchsorted(ascending, places).clip(0, len(ascending) - 1)
    before = (after - 1).clip(0)
    return np.minimum(np.abs(ascending[after] - places), np.abs(ascending[before] - places))


def _halves(design: Design, order: Array) -> tuple[Array, Array]:
    """Weights for `Products.cross_similarities` that give the similarity of each half.

    A half is dealt into groups, and subjects are paired only across groups. That keeps most
    pairs, and costs the same however many subjects there are.
    """
    # The seed is fixed, so that a method which draws no sign flips does not depend on one.
    rng = np.random.default_rng(0)
    per_group = 2 * design.matrix.shape[1] - 1
    n_groups = max(2, min(_GROUPS, design.n_subjects // (2 * per_group)))
    left, right = [], []
    for _ in range(SPLITS if design.n_subjects >= 4 else 0):
        groups = design.dealt(order, 2 * n_groups, rng)
        estimators = [design.estimator(each) if len(each) else None for each in groups]
        if any(each is None for each in estimators):
            continue
        weighted = np.array(estimators) * [[len(each)] for each in groups]
        sizes = np.reshape([len(each) for each in groups], (2, n_groups))
        for half, size in zip(weighted.reshape(2, n_groups, -1), sizes, strict=True):
            left.append(half.cumsum(axis=0)[:-1] / (size.cumsum()[:-1] @ size[1:]))
            right.append(half[1:])
    return np.array(left), np.array(right)
