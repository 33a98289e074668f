"""The realised false discovery rate of the maps, on smooth images."""

import numpy as np
from scipy.ndimage import gaussian_filter

import fmricp
from benchmarks.runner import Scores
from benchmarks.trials.noises import autoregressive
from fmricp.arrays import Array
from fmricp.options import FDR_METHODS
from fmricp.stats.maps.activation import LOW_PI0, is_uncertain
from fmricp.stats.maps.fdr import benjamini_hochberg
from fmricp.stats.maps.paired import windows
from fmricp.stats.timeline import Timeline

GRID = (14, 14, 12)
LEVELS = (0.01, 0.05)
WINDOWS: tuple[int | str, ...] = (1, 4, "segment")


def smooth_study(rng: np.random.Generator, fwhm: float, effect: float) -> tuple[Array, Array]:
    """14 subjects and 36 volumes, with a tenth of the voxels active in the middle third.

    ``fwhm`` is in voxels and ``effect`` in noise standard deviations. Returns the data and
    its noise-free mean.
    """
    sigma = (0, 0, *[fwhm / np.sqrt(8 * np.log(2))] * 3)
    field = gaussian_filter(rng.standard_normal((14, 36, *GRID), np.float32), sigma, mode="wrap")
    noise = autoregressive(field.reshape(14, 36, -1) / field.std(), 0.3)
    distance = ((np.indices(GRID).reshape(3, -1).T - rng.uniform(4, 8, 3)) ** 2).sum(axis=1)
    mean = np.zeros(noise.shape[1:])
    mean[12:24] = effect * (distance <= np.quantile(distance, 0.1))
    return noise + mean, mean


def truly_changed(mean: Array, volumes: Array, window: int | str) -> Array:
    """(maps, voxels): where the noise-free mean differs between the windows that are compared."""
    spans = windows(volumes, Timeline(len(mean)), window)
    return np.array([~np.isclose(mean[lo:at].mean(0), mean[at:hi].mean(0)) for lo, at, hi in spans])


def discoveries(rng: np.random.Generator, fwhm: float, effect: float, source: str) -> Scores:
    """The mean false discovery proportion and power over one study's maps.

    ``source`` is the method that estimates the change-points, or ``true``.
    """
    data, mean = smooth_study(rng, fwhm, effect)
    volumes, firm = np.array([12, 24]), np.ones(2, bool)
    if source != "true":
        estimated = fmricp.find_changepoints(data, method=source)
        volumes, firm = estimated.volumes, ~is_uncertain(estimated.p_values, estimated.intervals)
    scores: Scores = {"change-points": len(volumes)}
    for window in WINDOWS if len(volumes) else ():
        changed = truly_changed(mean, volumes, window)
        maps = fmricp.activation_maps(data, volumes, window=window)
        q_values = (maps.q, np.array([benjamini_hochberg(p) for p in maps.p]))
        for method, q in zip(FDR_METHODS, q_values, strict=True):
            quiet = firm & (maps.pi0 >= LOW_PI0) if method == "storey" else firm
            scores[f"warned {window} {method}"] = 1 - quiet.mean()
            for level in LEVELS:
                found, name = q <= level, f"{window} {method} {level}"
                false = (found & ~changed).sum(axis=1) / np.maximum(found.sum(axis=1), 1)
                scores[f"FDR {name}"] = false.mean()
                scores[f"unwarned {name}"] = false[quiet].mean() if quiet.any() else np.nan
                scores[f"power {name}"] = found[changed].mean() if changed.any() else np.nan
    return scores
