"""A region's timescale: how long until its pattern is only half as similar to what it was.

Similarity is taken between different subjects, so noise that they do not share drops out at every
lag, including 0. Its error comes from leaving out each subject in turn.
"""

import numpy as np

from fmricp.arrays import Array
from fmricp.stats.timeline import Timeline

FEWEST = 4  # subjects, for an error: one is left out, and the rest must still make several pairs
_CLEAR = 3.0  # standard errors by which a shared signal must exceed 0 to have a timescale


def n_lags(timeline: Timeline) -> int:
    """How many lags are measured, from 0. Beyond a quarter of a run, too few products remain."""
    return timeline.longest // 4 + 2


def n_frequencies(timeline: Timeline) -> int:
    """The length of the `shared_spectra`, which are padded so that no lag wraps around."""
    from scipy import fft

    return int(fft.next_fast_len(-(-(timeline.longest + n_lags(timeline)) // 2), real=True)) + 1


def shared_spectra(block: Array, timeline: Timeline, sides: Array) -> Array:
    """(subjects x frequencies, voxels): each one's cross-spectrum with the others on their side.

    No product crosses a join between runs.
    """
    from scipy import fft

    count = n_frequencies(timeline)
    shared = np.zeros((len(block), count, block.shape[2]), block.dtype)
    for start, stop in timeline.runs:
        for side in np.unique(sides):
            rows = np.flatnonzero(sides == side)
            total = fft.rfft(sum(block[row, start:stop] for row in rows), 2 * count - 2, axis=0)
            for row in rows:
                own = fft.rfft(block[row, start:stop], 2 * count - 2, axis=0)
                others = total - own
                shared[row] += own.real * others.real + own.imag * others.imag
    return shared.reshape(-1, block.shape[2])


def lagged_products(spectra: Array, timeline: Timeline) -> Array:
    """(..., lags): the mean products at each lag, from (..., frequencies) `shared_spectra`."""
    lags = np.arange(n_lags(timeline))
    counts = sum((stop - start - lags).clip(0) for start, stop in timeline.runs)
    return np.asarray(np.fft.irfft(spectra)[..., lags] / np.maximum(counts, 1))


def half_life(autocovariance: Array) -> Array:
    """The lag, in volumes, at which each row first falls to half of its value at lag 0.

    It is placed between volumes by a straight line. It is NaN for a row that never falls so far,
    or does not start above 0.
    """
    excess = autocovariance - autocovariance[:, :1] / 2
    first = (excess <= 0).argmax(axis=1)  # 0 in both of the cases that have no answer
    rows = np.flatnonzero(first)
    above, below = excess[rows, first[rows] - 1], excess[rows, first[rows]]
    lags = np.full(len(excess), np.nan)
    lags[rows] = first[rows] - 1 + above / (above - below)
    return lags


def jackknifed(products: Array) -> tuple[Array, Array]:
    """Each region's half-life, and its (regions, subjects) pseudo-values.

    ``products`` are one group's `lagged_products`, (regions, subjects, lags). Pseudo-values can be
    tested as if each were one subject's own half-life: their mean is the group's, and their
    standard error is the jackknife's. They are NaN where the shared signal is not clear.
    """
    n_regions, n, _ = products.shape
    lives = half_life(products.sum(axis=1))
    without = products.sum(axis=1, keepdims=True) - 2 * products
    left_out = half_life(without.reshape(n_regions * n, -1)).reshape(n_regions, n)
    values = lives[:, None] + (n - 1) * (left_out.mean(axis=1, keepdims=True) - left_out)
    # A subject is in two of the products that a pair makes, hence the 2.
    error = 2 * products[:, :, 0].std(axis=1, ddof=1) / np.sqrt(n)
    values[(products[:, :, 0].mean(axis=1) <= _CLEAR * error) | (n < FEWEST)] = np.nan
    return lives, values
