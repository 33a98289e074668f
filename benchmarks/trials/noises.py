"""Noise with no shared change, (subjects, volumes, voxels)."""

import os
from functools import cache
from pathlib import Path

import numpy as np

from fmricp.arrays import Array

SIMULATED = ("dominant components", "heavy tails", "unequal scales", "skew")


def real_data(name: str) -> Path | None:
    """A file of the public data that FMRICP_TEST_DATA points to, if it is there."""
    folder = os.environ.get("FMRICP_TEST_DATA")
    return Path(folder, name) if folder and Path(folder, name).exists() else None


@cache
def _resting_runs() -> Array:
    return np.load(str(real_data("rest/mtl7t.npy"))).astype(float)


def resting(rng: np.random.Generator, n_subjects: int, n_volumes: int) -> Array:
    """A random window from each of some randomly chosen real subjects; 20 regions."""
    runs = _resting_runs()
    chosen = rng.choice(len(runs), n_subjects, replace=False)
    starts = rng.integers(0, runs.shape[1] - n_volumes + 1, n_subjects)
    return np.stack([runs[i, s : s + n_volumes] for i, s in zip(chosen, starts, strict=True)])


def autoregressive(shocks: Array, rho: float) -> Array:
    """Turn shocks, (subjects, volumes, ...), into AR(1) series of the same variance, in place."""
    for volume in range(1, shocks.shape[1]):
        shocks[:, volume] = rho * shocks[:, volume - 1] + np.sqrt(1 - rho**2) * shocks[:, volume]
    return shocks


def noise(rng: np.random.Generator, kind: str, shape: tuple[int, int, int]) -> Array:
    """One kind of noise. All but ``skew`` and ``resting`` are symmetric by construction."""
    n_subjects, n_volumes, n_voxels = shape
    if kind == "resting":
        return resting(rng, n_subjects, n_volumes)
    if kind == "heavy tails":
        return autoregressive(rng.standard_t(3, shape), 0.3)
    if kind == "skew":
        # Skew that is independent between voxels averages away, so some is common to them all.
        common = rng.exponential(size=(n_subjects, n_volumes, 1)) - 1
        return autoregressive(rng.exponential(size=shape) - 1 + common, 0.3)
    white = rng.standard_normal(shape)
    if kind == "dominant components":
        white += rng.standard_normal((n_subjects, n_volumes, 3)) @ rng.normal(size=(3, n_voxels))
    elif kind == "unequal scales":
        white *= rng.lognormal(0, 0.7, (n_subjects, 1, 1))
    return autoregressive(white, 0.3)
