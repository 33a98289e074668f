"""Dominant components: finding them with a few matrix products, and how far to turn them down."""

from collections.abc import Callable

import numpy as np

from fmricp.arrays import Array

_DEEPEST_CUT = 1e-3  # of the largest variance; beyond this, rounding error would be turned up


def capped_level(leading: Array, total: float, parts: int) -> float:
    """The variance to which components are capped, so that none holds over 1 / ``parts`` of all.

    ``leading`` has the largest variances in descending order, and ``total`` is the sum of all.
    """
    level = total / parts
    for count, variance in enumerate(leading[: parts - 1], 1):
        if variance <= level:
            break
        total -= variance
        level = total / (parts - count)
    return max(level, _DEEPEST_CUT * float(leading[0]))


def krylov_basis(
    multiply: Callable[[Array], Array],
    start: Array,
    steps: int,
    is_enough: Callable[[Array, Array], bool] = lambda basis, products: False,
) -> tuple[Array, Array]:
    """Orthonormal columns that nearly hold a symmetric matrix's leading eigenvectors.

    ``multiply`` applies the matrix to some columns, and is called at most ``steps`` times.
    Returns the columns, and the matrix times them (Musco and Musco, 2015).
    """
    basis = newest = np.linalg.qr(start)[0]
    products = latest = multiply(newest)
    for _ in range(steps - 1):
        if is_enough(basis, products):
            break
        fresh = latest - basis @ (basis.T @ latest)
        fresh -= basis @ (basis.T @ fresh)
        sizes, turn = np.linalg.eigh(fresh.T @ fresh)
        real = sizes > 1e-10 * np.square(latest).sum(axis=0).max()
        if not real.any():
            break
        newest = fresh @ (turn[:, real] / np.sqrt(sizes[real]))
        latest = multiply(newest)
        basis, products = np.hstack([basis, newest]), np.hstack([products, latest])
    return basis, products
