"""The mean of some series around given times, tested against the same times shifted.

Sign flips cannot test this. Everyone sees the same film, so the group's mean is away from 0 at
almost any times. Shifting all the times together, around a circle within each run, asks instead
whether these times are special. It keeps the spacing of the times and the series' smoothness.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fmricp.arrays import Array
from fmricp.stats.timeline import Timeline

_ROUNDING = 1e-5  # scores this close, relative to their size, are ties


@dataclass(frozen=True)
class Shifts:
    """The shifts that are tried, at most ``most`` of them besides no shift at all.

    They come in sweeps. A sweep starts each run at an offset, and then moves all runs together
    through every position. The first has no offsets, and is the only one that a single run needs.
    """

    timeline: Timeline
    most: int
    seed: int

    @cached_property
    def offsets(self) -> Array:
        """(sweeps, runs)."""
        lengths = np.diff(self.timeline.edges())
        n_sweeps = 1 + (self.most // self.timeline.longest if self.timeline.joins else 0)
        offsets = np.random.default_rng(self.seed).integers(lengths, size=(n_sweeps, len(lengths)))
        offsets[0] = 0
        return offsets

    @cached_property
    def used(self) -> Array:
        """Which positions of all the sweeps count. The first is no shift."""
        others = np.arange(1, len(self.offsets) * self.timeline.longest)
        return np.append(0, np.random.default_rng(self.seed).permutation(others)[: self.most])

    def smallest_p(self, n_lags: int) -> float:
        """About the least p-value possible: a small shift still has the peak among its lags."""
        n_positions = len(self.offsets) * self.timeline.longest
        return min(1.0, max(n_lags / n_positions, 1 / len(self.used)))


class Scores(NamedTuple):
    """The responses' test scores.

    ``observed`` is (lags, columns). ``null`` has the largest score under each shift.
    """

    observed: Array
    null: Array


def own_responses(block: Array, times: Array, lags: Array) -> Array:
    """(subjects x lags, voxels): each subject's mean at each lag after the times."""
    weights = np.zeros((len(lags), block.shape[1]), block.dtype)
    weights[np.arange(len(lags))[:, None], times + lags[:, None]] = 1 / len(times)
    return np.asarray(weights @ block).reshape(-1, block.shape[2])


def mean_response(series: Array, times: Array, lags: Array) -> Array:
    """(lags, columns): the mean of (volumes, columns) series at each lag after the times."""
    return np.array([series[times + lag].mean(axis=0) for lag in lags])


def shifted_scores(
    series: Array,
    times: Array,
    lags: Array,
    shifts: Shifts,
    tested: Array | slice = slice(None),
    two_sided: bool = True,
) -> Scores:
    """The mean response in units of its spread over all shifts, so that columns are comparable.

    Only the ``tested`` columns go into the null.
    """
    sums = [
        _sum_at_every_shift(series[start:stop], times[(start <= times) & (times < stop)] - start)
        for start, stop in shifts.timeline.runs
    ]
    spread = np.sqrt(sum(each.var(axis=0) for each in sums))
    for each in sums:
        each /= np.where(spread > _ROUNDING * np.abs(series).max(axis=0), spread, np.inf)
    observed = np.sum([each[lags % len(each)] for each in sums], axis=0)
    sums, peaks = [each[:, tested] for each in sums], []
    sweep = lags[0] + np.arange(shifts.timeline.longest + len(lags) - 1)
    for offsets in shifts.offsets:
        z = sum(own[(at + sweep) % len(own)] for own, at in zip(sums, offsets, strict=True))
        peaks.append(np.max(np.abs(z) if two_sided else z, axis=1, initial=-np.inf))
    null = sliding_window_view(np.array(peaks), len(lags), axis=1).max(axis=2)
    return Scores(observed, null.ravel()[shifts.used])


def family_wise_p(scores: Scores) -> Array:
    """For each score, the share of shifts whose largest score is at least as large."""
    least = scores.observed - _ROUNDING * np.abs(scores.observed)
    reaching = len(scores.null) - np.searchsorted(np.sort(scores.null), least)
    return np.asarray(reaching / len(scores.null))


def _sum_at_every_shift(series: Array, times: Array) -> Array:
    """(shifts, columns): a circular cross-correlation of the centred series with the times."""
    from scipy import fft

    marks = np.bincount(times, minlength=len(series)).astype(series.dtype)
    spectrum = fft.rfft(series - series.mean(axis=0), axis=0) * fft.rfft(marks).conj()[:, None]
    return np.asarray(fft.irfft(spectrum, len(series), axis=0))
