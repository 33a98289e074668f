"""The simulation designs of Zhong and Li (paper, section 5)."""

from dataclasses import dataclass

import numpy as np

from fmricp.arrays import Array

GROUP_SHARES = (0.3, 0.3, 0.4)
_LAG_WEIGHTS = (1 / 3, 1 / 2, 1.0)  # 1 / (J - l + 1) with J = 2


@dataclass(frozen=True)
class Simulated:
    """Data, (subjects, volumes, voxels), with its change-points.

    ``has_change`` is (subjects, change-points); ``means`` is the noise-free data of each group,
    (groups, volumes, voxels), and ``groups`` says which is each subject's.
    """

    data: Array
    volumes: Array
    has_change: Array
    means: Array
    groups: Array


def paper_noise(rng: np.random.Generator, shape: tuple[int, int, int], kind: str) -> Array:
    """A moving average over three volumes of spatially mixed Gaussian or Gamma innovations."""
    n_subjects, n_volumes, n_voxels = shape
    size = (n_subjects, n_volumes + 2, n_voxels)
    # The paper's Gamma(4, 0.5) is read as shape and scale, which gives unit variance.
    shocks = rng.standard_normal(size) if kind == "gaussian" else rng.gamma(4, 0.5, size) - 2
    series = sum(w * shocks[:, 2 - lag : size[1] - lag] for lag, w in enumerate(_LAG_WEIGHTS))
    if n_voxels > 1000:
        from scipy.ndimage import convolve1d

        # Beyond 60 voxels the weights are below float64's precision.
        return convolve1d(series, 0.5 ** np.abs(np.arange(-60, 61)), axis=2, mode="constant")
    distance = np.abs(np.subtract.outer(np.arange(n_voxels), np.arange(n_voxels)))
    mixing = np.where(distance < n_voxels / 2, 0.5**distance, 0)
    return (np.reshape(series, (-1, n_voxels)) @ mixing).reshape(shape)


def sparse_change(rng: np.random.Generator, n_voxels: int, delta: float) -> Array:
    """An image with ``delta`` and a random sign in the whole part of p^0.7 random voxels."""
    count = int(n_voxels**0.7)
    change = np.zeros(n_voxels)
    change[rng.choice(n_voxels, count, replace=False)] = delta * rng.choice([-1, 1], count)
    return change


def change_volumes(n_volumes: int) -> tuple[int, int]:
    """40% and 70% of the way through."""
    return 4 * n_volumes // 10, 7 * n_volumes // 10


def with_means(noise: Array, means: Array, groups: Array | None = None) -> Simulated:
    """Add each subject's group mean to the noise, and read the change-points off the means."""
    groups = np.zeros(len(noise), int) if groups is None else groups
    changes = np.asarray(np.diff(means, axis=1).any(axis=2))[groups]
    at = np.flatnonzero(changes.any(axis=0))
    return Simulated(noise + means[groups], at + 1, changes[:, at], means, groups)


def steps(
    rng: np.random.Generator,
    shape: tuple[int, int, int],
    delta: float,
    n_changes: int = 1,
    noise: str = "gaussian",
) -> Simulated:
    """The mean leaves 0 at 40% of the run and, with two changes, returns at 70%."""
    first, second = change_volumes(shape[1])
    means = np.zeros((1, *shape[1:]))
    means[0, first : second if n_changes == 2 else None] = sparse_change(rng, shape[2], delta)
    return with_means(paper_noise(rng, shape, noise), means)


def mixture(
    rng: np.random.Generator,
    shape: tuple[int, int, int],
    deltas: tuple[float, ...],
    noise: str = "gaussian",
    reading: str = "same",
) -> Simulated:
    """Three groups: one changes at 40%, one at 70%, and the third at both.

    The paper says only that the third group's middle image is like the second group's.
    ``reading`` takes that as the ``same`` image, which reproduces the paper's Table 2; a
    ``fresh`` draw of the same size; or a fresh draw of the ``first`` group's size.
    """
    first, second = change_volumes(shape[1])
    one, two, three = (sparse_change(rng, shape[2], delta) for delta in deltas)
    middle = sparse_change(rng, shape[2], deltas[0 if reading == "first" else 1])
    means = np.zeros((3, *shape[1:]))
    means[0, first:], means[1, second:] = one, two
    means[2, first:second], means[2, second:] = two if reading == "same" else middle, three
    groups = rng.choice(3, shape[0], p=GROUP_SHARES)
    return with_means(paper_noise(rng, shape, noise), means, groups)
