"""Whether change-points fall near some expected places more often than chance would have it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fmricp.arrays import Array
from fmricp.stats.states.responses import (
    Scores,
    Shifts,
    family_wise_p,
    mean_response,
    shifted_scores,
)

_TOLERANCE = 1  # volumes on each side of an event within which a change-point matches it
_RANDOM_SETS = 999  # enough for a p-value of 0.001


def near(places: Array, tolerance: int, n_volumes: int) -> Array:
    """For each volume from 0 to ``n_volumes``, whether it is within ``tolerance`` of a place."""
    marks = np.zeros(n_volumes + 1, bool)
    around = np.add.outer(places, np.arange(-tolerance, tolerance + 1))
    marks[around[(around >= 0) & (around <= n_volumes)].astype(int)] = True
    return marks


def closeness(places: Array, tolerance: int, n_volumes: int) -> Array:
    """As `near`, but graded: ``tolerance + 1`` at a place, and 1 less for each volume from it."""
    return np.sum([near(places, reach, n_volumes) for reach in range(tolerance + 1)], axis=0)


def match_p_value(volumes: Array, scores: Array, runs: list[tuple[int, int]]) -> float:
    """The share of shifts in time under which the change-points have as high a mean score.

    ``scores`` has a value for each volume, such as `closeness`. All change-points are moved
    together, by up to half a run either way, so they keep their rhythm: sharing a period with the
    events is then no evidence. Those that leave their run are not counted. Wrapping them around
    would break the rhythm in every shift but the observed one, and so favour it.
    """
    reach = max(stop - start for start, stop in runs) // 2
    shifts = np.arange(-reach, reach + 1)
    totals, counts = np.zeros(len(shifts)), np.zeros(len(shifts))
    for start, stop in runs:
        for volume in volumes[(start < volumes) & (volumes < stop)]:
            inside = (start < volume + shifts) & (volume + shifts < stop)
            totals[inside] += scores[volume + shifts[inside]]
            counts += inside
    if not counts.any():
        return 1.0
    return float((totals * counts[reach] >= totals[reach] * counts)[counts > 0].mean())


def rhythm_p_value(volumes: Array, scores: Array, runs: list[tuple[int, int]]) -> float:
    """How often as many change-points, placed at random, score as high at their best shift.

    That asks whether the change-points are spaced as the events are, whatever the delay between
    them. Each run keeps its number of change-points, and shifts go as far as in `match_p_value`.
    """
    # The seed is fixed, so that a report can be drawn again with the same p-value.
    rng, reach = np.random.default_rng(0), max(stop - start for start, stop in runs) // 2
    totals = np.zeros((1 + _RANDOM_SETS, 2 * reach + 1))
    for start, stop in runs:
        marks = np.isin(np.arange(start + 1, stop), volumes)
        sets = np.vstack([marks, rng.permuted(np.tile(marks, (_RANDOM_SETS, 1)), axis=1)])
        length = len(marks) + 2 * reach + 1
        spectra = np.fft.rfft(sets, length).conj() * np.fft.rfft(
            np.pad(scores[start + 1 : stop], reach), length
        )
        totals += np.fft.irfft(spectra, length)[:, : 2 * reach + 1]
    best = totals.max(axis=1).round()
    return float((best >= best[0]).mean())


class Match(NamedTuple):
    """Each region's match to the events: (regions,) arrays, NaN where there are no change-points.

    Attributes
    ----------
    above_chance
        The share of the events that have a change-point, less the share expected by chance.
    lag
        The delay of the events, in volumes, at which that is largest.
    p_fwe
        Family-wise over regions and lags.
    """

    above_chance: Array
    lag: Array
    p_fwe: Array


def event_match(
    changes: Sequence[Array], events: Array, lags: Array, shifts: Shifts, at_once: int
) -> Match:
    """Measure and test how well each region's change-points match some events.

    The match is the response, around the events, of a series that is 1 near a change-point.

    Every lag of every event must lie within its run. Regions are taken ``at_once``.
    """
    parts = [
        _at_each_lag(changes[first : first + at_once], events, lags, shifts)
        for first in range(0, len(changes), at_once)
    ]
    excess = np.hstack([each for each, _ in parts])
    observed = np.hstack([scores.observed for _, scores in parts])
    null = np.max([scores.null for _, scores in parts], axis=0)
    # The tolerance makes neighbouring lags tie, and the middle one is the true delay.
    is_best = excess >= excess.max(axis=0) - 1e-9
    best = np.array([np.flatnonzero(own)[(own.sum() - 1) // 2] for own in is_best.T])
    found = excess.max(axis=0), lags[best], family_wise_p(Scores(observed.max(axis=0), null))
    has_changes = [len(each) > 0 for each in changes]
    return Match(*(np.where(has_changes, each, np.nan) for each in found))


def _at_each_lag(
    changes: Sequence[Array], events: Array, lags: Array, shifts: Shifts
) -> tuple[Array, Scores]:
    timeline = shifts.timeline
    is_near = np.zeros((timeline.n_volumes, len(changes)))
    for column, own in zip(is_near.T, changes, strict=True):
        starts, stops = timeline.run_around(own)
        for distance in range(-_TOLERANCE, _TOLERANCE + 1):
            column[np.clip(own + distance, starts, stops - 1)] = 1
    for start, stop in timeline.runs:
        is_near[start:stop] -= is_near[start:stop].mean(axis=0)
    excess = mean_response(is_near, events, lags)
    return excess, shifted_scores(is_near, events, lags, shifts, two_sided=False)
