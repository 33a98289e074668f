"""Cleaning one subject, equal to nilearn's `signal.clean` and `smooth_img`.

nilearn takes seconds to import and copies a subject several times over. This works in place,
on a few voxels at a time, so that --mem holds.
"""

import math
from collections.abc import Callable

import numpy as np

from fmricp.arrays import Array
from fmricp.errors import InputError
from fmricp.options import StudyOptions
from fmricp.study.grid import Grid

_ORDER = 5  # of the Butterworth filter
_PADDING = 3 * (_ORDER + 1)  # volumes that scipy mirrors at each end
_VALUES = 2**18  # cleaned at once


def check_cleaning(options: StudyOptions, tr: float | None, n_volumes: int) -> None:
    """Refuse settings that cannot work, before any data is read."""
    if options.detrend and n_volumes < 3:
        raise InputError(f"--detrend leaves nothing of {n_volumes} volumes.")
    if options.high_pass is None:
        return
    if tr is None:
        raise InputError("--high-pass needs the TR, which the files do not state. Give --tr.")
    if options.high_pass >= 0.5 / tr:
        raise InputError(
            f"--high-pass is in Hz and must be below {0.5 / tr:.4g} at a TR of {tr:g} s; got "
            f"{options.high_pass:g}. For a period of 128 s, give 0.0078."
        )
    if n_volumes <= _PADDING:
        raise InputError(f"--high-pass needs over {_PADDING} volumes; there are {n_volumes}.")


def steps(options: StudyOptions, columns: list[str]) -> list[str]:
    """What is done to each subject, in order and in words."""
    done = {
        f"dropping the first {options.drop_first} volumes": options.drop_first,
        f"Gaussian smoothing ({options.smooth} mm FWHM)": options.smooth,
        "linear detrending": options.detrend,
        f"a fifth-order Butterworth high-pass filter at {options.high_pass} Hz": options.high_pass,
        f"regression of confounds ({', '.join(columns)})": columns,
        "z-scoring each voxel": options.standardize == "zscore",
        "scaling to percent signal change": options.standardize == "psc",
    }
    return [text for text, used in done.items() if used]


def smoothed(values: Array, grid: Grid, fwhm: float) -> Array:
    """Smooth (volumes, stored voxels). As in nilearn, values that are not finite add nothing."""
    from scipy.ndimage import gaussian_filter

    volumes = values.astype(float).reshape(len(values), *grid.shape[::-1])
    volumes[~np.isfinite(volumes)] = 0
    sigma = fwhm / (math.sqrt(8 * math.log(2)) * grid.voxel_mm[::-1])
    return gaussian_filter(volumes, (0, *sigma), output=volumes).reshape(len(values), -1)


def clean(
    series: Array, baseline: Array, confounds: Array | None, options: StudyOptions, tr: float | None
) -> Array:
    """Clean centred (volumes, voxels) in place. Returns the voxels of which nothing is left."""
    emptied = np.zeros(series.shape[1], bool)
    filtered = options.detrend or options.high_pass
    if not (filtered or confounds is not None or options.standardize != "none"):
        return emptied
    apply_filters = _filters(options, tr, len(series))
    basis = None if confounds is None else _basis(apply_filters(confounds.copy()), confounds)
    step = max(1, _VALUES // len(series))
    for start in range(0, series.shape[1], step):
        part = slice(start, start + step)
        values = series[:, part].astype(float)
        before = values.std(axis=0)
        values = apply_filters(values)
        if basis is not None:
            values -= basis @ (basis.T @ values)
        level = values.mean(axis=0)
        values -= level
        spread = values.std(axis=0, ddof=1)
        emptied[part] = gone = spread <= 1e-6 * before
        if options.standardize == "zscore":
            values /= np.where(gone, 1, spread)
        elif options.standardize == "psc":
            mean = np.abs(baseline[part] + level)
            emptied[part] |= mean == 0
            values *= 100 / np.where(mean > 0, mean, np.inf)
        series[:, part] = values
    return emptied


def _filters(options: StudyOptions, tr: float | None, n_volumes: int) -> Callable[[Array], Array]:
    line = np.arange(n_volumes) - (n_volumes - 1) / 2
    line /= np.linalg.norm(line)
    sections = None
    if options.high_pass and tr:
        from scipy.signal import butter, sosfiltfilt

        sections = butter(_ORDER, options.high_pass, "high", output="sos", fs=1 / tr)

    def apply(values: Array) -> Array:
        if options.detrend:
            values -= values.mean(axis=0)
            values -= np.outer(line, line @ values)
        return values if sections is None else sosfiltfilt(sections, values, axis=0)

    return apply


def _basis(filtered: Array, original: Array) -> Array:
    """Orthonormal columns that span the filtered confounds, less any that filtering emptied."""
    centred = filtered - filtered.mean(axis=0)
    spread = centred.std(axis=0)
    left = spread > 1e-12 * np.abs(original).max(axis=0)
    if not left.any():
        return np.zeros((len(filtered), 0))
    directions, sizes, _ = np.linalg.svd(centred[:, left] / spread[left], full_matrices=False)
    return directions[:, sizes > 1e-11 * sizes[0]]
