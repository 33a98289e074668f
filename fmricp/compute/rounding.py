"""Keeps rounding error from being read as a signal.

The statistics are ratios, so they would make much of the residue of a constant stretch.
"""

from typing import Any

import numpy as np

from fmricp.arrays import Array


def resolution(energy: float, n_volumes: int, dtype: np.dtype[Any]) -> float:
    """The size of the error in a product of volumes whose mean squared length is ``energy``."""
    return energy * max(float(np.finfo(dtype).eps), np.finfo(float).eps * n_volumes**2)


def zero_unresolved(products: Array, floor: Array | float) -> Array:
    """Set to 0, in place, each row of (rows, pairs) that is nowhere above its floor."""
    products[np.maximum(products.max(axis=1), -products.min(axis=1)) <= floor] = 0
    return products


def contrast_gain(positions: Array, weights: Array) -> Array:
    """How much each contrast can magnify an error in the products of single volumes."""
    order = positions.argsort(axis=1)
    at, by = np.take_along_axis(positions, order, 1), np.take_along_axis(weights, order, 1)
    per_volume = np.abs(by.cumsum(axis=1)[:, :-1])
    return (per_volume * np.diff(at, axis=1)).sum(axis=1) ** 2
