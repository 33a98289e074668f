"""q-values, as Bioconductor's qvalue computes them (Storey and Tibshirani, 2003)."""

from functools import cache

import numpy as np

from fmricp.arrays import Array

FEWEST = 100  # p-values needed to estimate pi0
_GRID = np.arange(1, 20) / 20
_THREE_DEGREES = 0.01572004  # the penalty that gives the spline 3 degrees of freedom on _GRID


@cache
def _spline_weights() -> Array:
    """The smoothing spline is linear in its data, so its last value is a weighted sum.

    This is Reinsch's form for even knots. scipy's spline is the same, but slow to import.
    """
    size, step = len(_GRID), _GRID[1] - _GRID[0]
    bends = np.diff(np.eye(size), 2, axis=0) / step
    overlaps = step / 6 * (4 * np.eye(size - 2) + np.eye(size - 2, k=1) + np.eye(size - 2, k=-1))
    roughness = bends.T @ np.linalg.solve(overlaps, bends)
    return np.linalg.inv(np.eye(size) + _THREE_DEGREES * roughness)[-1]


def storey_pi0(p_values: Array) -> float | None:
    """The estimated share of true nulls, or None when these p-values cannot give one."""
    if len(p_values) < FEWEST or p_values.max() < _GRID[-1]:
        return None
    above = np.array([np.count_nonzero(p_values >= level) for level in _GRID])
    estimate = float(_spline_weights() @ (above / (len(p_values) * (1 - _GRID))))
    return min(estimate, 1.0) if estimate > 0 else None


def benjamini_hochberg(p_values: Array) -> Array:
    """The smallest false discovery rate at which each p-value is rejected."""
    order = np.argsort(p_values)
    scaled = p_values[order] * len(order) / np.arange(1, len(order) + 1)
    adjusted = np.empty(len(order))
    adjusted[order] = np.minimum.accumulate(scaled[::-1])[::-1]
    return adjusted


def q_values(p_values: Array, method: str) -> tuple[Array, float | None]:
    """The q-values and pi0. When Storey's pi0 cannot be estimated it is None, and 1 is used."""
    pi0 = storey_pi0(p_values) if method == "storey" else 1.0
    return (pi0 or 1.0) * benjamini_hochberg(p_values), pi0
