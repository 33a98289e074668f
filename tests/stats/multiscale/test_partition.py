"""Segments' fits, partitions, votes and t-distances, each against its definition written out."""

import itertools

import numpy as np
import pytest
from scipy import stats
from scipy.ndimage import gaussian_filter1d

from fmricp.stats.multiscale import partition, placing
from fmricp.stats.multiscale.distinctness import t_distances
from fmricp.stats.multiscale.steps import clear_steps
from fmricp.stats.multiscale.timescale import detrended, variance_and_half_life
from fmricp.stats.similarity import Segments, band_of
from fmricp.stats.timeline import Timeline

TIMELINE = Timeline(11, (6,))
SERIES = np.random.default_rng(0).standard_normal((11, 3))
SEGMENTS = Segments.of(band_of(SERIES @ SERIES.T, 6), TIMELINE)


def every_partition(min_size):
    """Each one's change-points, and the sum of squares that its means explain."""
    for count in range(10):
        for volumes in itertools.combinations(TIMELINE.splits.tolist(), count):
            parts = np.split(SERIES, sorted([*volumes, 6]))
            if min(map(len, parts)) >= min_size:
                yield volumes, sum((part.sum(axis=0) ** 2).sum() / len(part) for part in parts)


@pytest.mark.parametrize("min_size", [1, 2])
def test_votes_are_the_weighted_share_of_all_partitions(min_size):
    wanted, total = np.zeros(12), 0
    for volumes, fit in every_partition(min_size):
        wanted[[0, 6, 11, *volumes]] += (weight := np.exp((fit - 2 * len(volumes)) / 0.7))
        total += weight
    fits = partition.allowed(SEGMENTS.fits, TIMELINE.marks(), min_size)
    np.testing.assert_allclose(
        partition.votes(fits[None], np.array([2.0]), 0.7)[0], wanted / total, atol=1e-12
    )


@pytest.mark.parametrize("count", [1, 2, 3])
def test_the_best_partition_into_a_number_is_the_best_of_all(count):
    best, _ = max(
        (each for each in every_partition(2) if len(each[0]) == count), key=lambda each: each[1]
    )
    fits = partition.allowed(SEGMENTS.fits, TIMELINE.marks(), 2)
    assert tuple(partition.best_partition_into(fits, count, TIMELINE)) == best


def test_the_t_distance_is_welchs_t():
    matrix, state = SERIES @ SERIES.T, np.searchsorted([3, 7], np.arange(11), "right")
    one, other = np.triu_indices(11, 1)
    inside, across = (matrix[one, other][state[other] - state[one] == gap] for gap in (0, 1))
    wanted = (inside.mean() - across.mean()) / np.hypot(
        *(stats.sem(each, ddof=0) for each in (inside, across))
    )
    assert t_distances(matrix, [np.array([3, 7])], Timeline(11)) == pytest.approx([wanted])


def test_the_half_life_of_a_wave_is_a_sixth_of_its_period_whatever_the_drift():
    time = np.arange(600)
    series = np.column_stack([np.sin(time * np.pi / 15), np.cos(time * np.pi / 15), time / 9])
    level = detrended(series @ series.T, Timeline(600))
    assert variance_and_half_life(level, Timeline(600)) == pytest.approx((1, 5), rel=0.01)


def test_a_broad_peak_gets_one_change_point_before_a_lower_peak_goes_without():
    votes = np.array([1, 0, 0.3, 0.5, 0.4, 0, 0, 0, 0.3, 0, 0, 1])
    taken = Timeline(11).marks()
    assert partition.most_voted(votes, taken, 2, 1).tolist() == [3, 8]
    assert partition.most_voted(votes, taken, 3, 1).tolist() == [3, 8, 4]
    assert partition.most_voted(votes, taken, 3, 3).tolist() == [3, 8]


@pytest.mark.parametrize("count", [8, 14, 25])
def test_the_votes_in_a_smooth_curve_add_up_to_the_count(count):
    series = gaussian_filter1d(np.random.default_rng(0).standard_normal((300, 20)), 4, axis=0)
    timeline, prices = Timeline(300), np.geomspace(100, 1, 50)
    fits = Segments.of(band_of(series @ series.T, 300), timeline).fits
    fits = partition.allowed(fits, timeline.marks(), 1)
    partitions = partition.best_partitions(fits, prices, timeline)
    price, *_ = placing.nearest_partition(
        count, fits, timeline, prices, partitions, np.zeros(0, int)
    )
    raised, votes = placing.votes_that_add_up(count, fits, timeline, price, 0.4 * price, 2**30)
    assert votes[1:-1].sum() == pytest.approx(count, rel=0.15)
    # Halves of the subjects vote at that price.
    (again,) = partition.votes(fits[None], np.array([raised]), 0.4 * price)
    assert again[1:-1].sum() == pytest.approx(count, rel=0.15)
    # A long run takes its prices one at a time.
    _, singly = placing.votes_that_add_up(count, fits, timeline, price, 0.4 * price, 0)
    np.testing.assert_allclose(singly, votes, atol=1e-12)


def test_a_step_is_judged_again_once_the_smaller_ones_are_dropped():
    """The ripples' edges are too small to keep. Without them, a step must outweigh the ripples."""
    ripples = np.tile(np.repeat([1.0, -1.0], 5), 10)
    steps, timeline = np.arange(5, 100, 5), Timeline(100)

    def kept(size):
        series = ripples + size * (np.arange(100) >= 50) + np.tile([0.5, -0.5], 50)
        series -= series.mean()
        segments = Segments.of(band_of(np.outer(series, series), 100), timeline)
        return clear_steps(segments, steps, 0)[0].tolist()

    assert kept(5) == [50]
    assert kept(2) == []
