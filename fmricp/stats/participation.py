"""How much each subject takes part in each change."""

import numpy as np

from fmricp.arrays import Array
from fmricp.stats.contrasts import mean_difference
from fmricp.stats.products import Products, subject_sums


def participation(products: Products, edges: Array) -> Array:
    """(subjects, change-points): a subject's mean product with the others, over the mean of all.

    The products are those of the difference between the segments on either side.
    """
    pairs = products.contrasts(*mean_difference(edges[:-2], edges[1:-1], edges[2:]))
    sums = subject_sums(pairs, products.n_subjects).T
    typical = sums.mean(axis=0)
    return np.divide(sums, typical, out=np.full(sums.shape, np.nan), where=typical > 0)


def agreement(products: Array) -> Array:
    """Each subject's correlation with the sum of the others, from (subjects, subjects) products."""
    own, with_all = np.diag(products), products.sum(axis=1)
    scale = np.sqrt(np.maximum(own * (products.sum() - 2 * with_all + own), 0))
    return np.divide(with_all - own, scale, out=np.zeros(len(own)), where=scale > 0)
