"""Gaussian smoothing, equal to nilearn's `smooth_img`, as three matrix products."""

import math
from typing import Any

import numpy as np

from fmricp.arrays import Array
from fmricp.formats.grid import Grid


class Smoother:
    """Smooths whole volumes, and gives the result at some stored ``positions``."""

    def __init__(self, grid: Grid, fwhm: float, positions: Array, dtype: Any) -> None:
        self._shape, self._dtype = grid.shape[::-1], dtype
        places = np.array(np.unravel_index(positions, self._shape))
        low, high = places.min(axis=1), places.max(axis=1) + 1
        self._positions = np.ravel_multi_index(tuple(places - low[:, None]), high - low)
        sigmas = fwhm / (math.sqrt(8 * math.log(2)) * grid.voxel_mm[::-1])
        self._matrices = [
            _gaussian(size, sigma)[first:stop].astype(dtype)
            for size, sigma, first, stop in zip(self._shape, sigmas, low, high, strict=True)
        ]

    def __call__(self, values: Array, less: Array | None = None) -> Array:
        """(volumes, positions) from (volumes, stored voxels), each ``less`` one volume.

        As in nilearn, values that are not finite add nothing.
        """
        if values.dtype.kind == "f" and not np.isfinite(values).all():
            values = np.where(np.isfinite(values), values, 0)
        exact = np.promote_types(values.dtype, self._dtype)
        volumes = np.subtract(values, 0 if less is None else less, dtype=exact).astype(
            self._dtype, copy=False
        )
        slowest, middle, fastest = self._matrices
        volumes = slowest @ volumes.reshape(len(values), self._shape[0], -1)
        volumes = middle @ volumes.reshape(-1, *self._shape[1:])
        volumes = volumes.reshape(-1, self._shape[2]) @ fastest.T
        return np.asarray(volumes.reshape(len(values), -1).take(self._positions, axis=1))


def _gaussian(size: int, sigma: float) -> Array:
    """The matrix that smooths one axis."""
    from scipy.ndimage import gaussian_filter1d

    return np.asarray(gaussian_filter1d(np.eye(size), sigma, axis=0))
