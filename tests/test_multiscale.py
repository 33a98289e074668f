"""The multiscale method, intervals and participation."""

import itertools

import numpy as np
import pytest
from helpers import stepped
from scipy import stats

import fmricp
from benchmarks.trials import peers, scenarios, scoring
from fmricp.options import METHODS
from fmricp.stats.intervals import _t_quantile


def multiscale(data, **options):
    return fmricp.find_changepoints(data, method="multiscale", **options)


def test_p_value_equals_brute_force_on_flipped_data():
    data = stepped(shape=(6, 8, 40), at=(3,), size=0.45)
    centred, pairs = data - data.mean(axis=1, keepdims=True), np.triu_indices(6, 1)

    def best(x, width):
        scores = []
        for t in range(1, 8):
            d = x[:, t : t + width].mean(axis=1) - x[:, max(0, t - width) : t].mean(axis=1)
            c = (d @ d.T)[pairs]
            scores.append(
                c.sum() * (t * (8 - t)) ** 2 if width == 8 else c.sum() / np.linalg.norm(c)
            )
        return max(scores)

    maxima = [
        [best(centred * np.reshape(signs, (6, 1, 1)), width) for width in (1, 2, 4, 8)]
        for signs in itertools.product((1, -1), repeat=6)
    ]
    overall = stats.zscore(maxima, axis=0).max(axis=1)
    result = fmricp.homogeneity_test(data, method="multiscale")
    assert result.statistic == pytest.approx(overall[0])
    assert result.p_value == np.mean(overall >= overall[0] - 1e-9)


def test_each_change_has_a_rank_a_p_value_and_a_share():
    data = stepped(shape=(12, 60, 40), at=(15, 30), size=1.5)
    data[:, 45:, 20:] += 3
    found = multiscale(data)
    assert found.volumes.tolist() == [15, 30, 45]
    assert found.ranks[2] == 1 and sorted(found.ranks) == [1, 2, 3]
    assert (found.p_values <= 0.05).all()
    assert (
        found.variance_explained.argmax() == 2 and 0.9 < found.variance_explained.sum() <= 1 + 1e-9
    )
    assert multiscale(data, max_changes=1).volumes.tolist() == [45]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("min_size", [2, 5, 9, 20])
def test_min_size_is_honoured(method, min_size):
    data = stepped(shape=(12, 40, 40), at=(3, 18, 22), size=3)
    volumes = fmricp.find_changepoints(data, method=method, min_size=min_size).volumes
    assert len(volumes) and np.diff([0, *volumes, 40]).min() >= min_size


def test_a_few_noisy_voxels_do_not_hide_a_change():
    data = stepped(shape=(12, 40, 80), size=0.8)
    data[:, :, -2:] *= 100
    assert multiscale(data).volumes.tolist() == [12]


@pytest.mark.parametrize(
    "name", ["Slow haemodynamic ramps", "Very unequal sizes", "Film, haemodynamic transitions"]
)
def test_hard_scenarios(name):
    rng, scores, n_changes = np.random.default_rng(0), [], 0
    while n_changes < 30:  # enough that one change-point does not decide the mean
        data, true = scenarios.SCENARIOS[name](rng)
        scores.append(scoring.f1(multiscale(data, flips=999).volumes, true))
        n_changes += len(true)
    assert np.mean(scores) >= 0.9


@pytest.mark.parametrize(
    ("cleaning", "block"), [("detrend", 1), ("none", 1), ("detrend", 4), ("none", 4)]
)
def test_haxby_gives_exactly_the_block_edges(real, cleaning, block):
    scores = peers.haxby(None, cleaning, block, "multiscale")
    assert scores["found"] == scores["hits"] == 16


def test_participation_equals_its_definition_and_shows_who_lacks_the_change():
    data = stepped(shape=(12, 30, 40), size=2)
    data[3, 12:, :10] -= 2
    found = fmricp.find_changepoints(data, max_changes=1)
    d = data[:, 12:].mean(axis=1) - data[:, :12].mean(axis=1)
    own = np.array([np.mean([d[i] @ d[j] for j in range(12) if j != i]) for i in range(12)])
    np.testing.assert_allclose(found.participation[:, 0], own / own.mean())
    assert abs(found.participation[3, 0]) < 0.2 and np.delete(found.participation, 3).min() > 0.8


def test_intervals_narrow_as_the_change_grows():
    weak, strong = (
        multiscale(stepped(shape=(14, 60, 40), at=(30,), size=size)) for size in (0.3, 3)
    )
    assert strong.intervals.tolist() == [[30, 30]]
    assert weak.intervals[0, 0] < 30 < weak.intervals[0, 1]


@pytest.mark.parametrize("degrees", [3, 13, 139, 999])
def test_t_quantile_equals_scipys(degrees):
    assert _t_quantile(degrees) == pytest.approx(stats.t.ppf(0.975, degrees), rel=1e-5)
