"""Zhong and Li's M(t) and its two variance estimators (paper, sections 2 and 4)."""

import numpy as np

from fmricp.arrays import Array
from fmricp.stats.products import subject_sums


def variance(products: Array, n_subjects: int, estimator: str) -> Array:
    """The variance of M, the mean of each row of (splits, pairs), when nothing changes."""
    n, n_pairs = n_subjects, products.shape[1]
    mixture = np.einsum("sp,sp->s", products, products) / n_pairs**2
    if estimator == "mixture":
        return mixture
    # The fourfold sum ignores a constant added to every pair. Removing the mean first cancels
    # its last term exactly, where rounding would otherwise swamp it under a strong signal.
    centred = products - products.mean(axis=1, keepdims=True)
    squares = 2 * np.einsum("sp,sp->s", centred, centred)
    rows = (subject_sums(centred, n) ** 2).sum(axis=1)
    ustat = (squares - 2 * rows / (n - 2)) / (n_pairs * n * (n - 3))
    return np.where(ustat > 1e-14 * mixture, ustat, 0.0)


def inverse_spread(products: Array, n_subjects: int, estimator: str = "mixture") -> Array:
    """One over the standard deviation of M at each split, or 0 where there is no variance."""
    spread = np.sqrt(variance(products, n_subjects, estimator))
    return np.divide(1.0, spread, out=np.zeros_like(spread), where=spread > 0)


def standardised(products: Array, n_subjects: int, estimator: str) -> Array:
    """M over its standard deviation at each split."""
    return products.mean(axis=1) * inverse_spread(products, n_subjects, estimator)
