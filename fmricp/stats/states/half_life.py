"""A region's timescale: how long until its pattern is only half as similar to what it was."""

import numpy as np

from fmricp.arrays import Array
from fmricp.stats.timeline import Timeline


def n_lags(timeline: Timeline) -> int:
    """How many lags are measured, from 0. Beyond a quarter of a run, too few products remain."""
    return timeline.longest // 4 + 2


def shared_autocovariance(block: Array, timeline: Timeline) -> Array:
    """(lags, voxels): the mean product of one subject's series with another's, some volumes later.

    Noise that subjects do not share drops out at every lag, including 0. No product crosses a join.
    """
    from scipy import fft

    lags = np.arange(n_lags(timeline))
    length = fft.next_fast_len(timeline.longest + len(lags), real=True)

    def power(series: Array) -> Array:
        spectrum = fft.rfft(series, length, axis=0)
        return np.asarray(spectrum.real**2 + spectrum.imag**2)

    shared = np.zeros((length // 2 + 1, block.shape[2]))
    for start, stop in timeline.runs:
        shared += power(block[:, start:stop].sum(axis=0))
        for series in block[:, start:stop]:
            shared -= power(series)
    counts = sum((stop - start - lags).clip(0) for start, stop in timeline.runs)
    pairs = len(block) * (len(block) - 1) * np.maximum(counts, 1)
    return np.asarray(fft.irfft(shared, length, axis=0)[: len(lags)] / pairs[:, None])


def half_life(autocovariance: Array) -> Array:
    """(regions,): the lag, in volumes, at which each row first falls to half of its value at lag 0.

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
