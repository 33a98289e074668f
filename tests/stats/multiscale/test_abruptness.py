"""`p_states`: small for states, and not for smooth drift."""

import numpy as np
import pytest
from helpers import stepped
from scipy import stats
from scipy.ndimage import gaussian_filter1d

import fmricp
from fmricp.stats.multiscale.abruptness import p_states, surrogates
from fmricp.stats.timeline import Timeline


def p_of(mean, half_life):
    mean = mean - mean.mean(axis=0)
    return p_states(mean @ mean.T, Timeline(len(mean)), half_life, 39, 0, 2**21)


@pytest.mark.parametrize("n_volumes", [30, 31])
def test_surrogates_keep_every_product_between_components(n_volumes):
    rng = np.random.default_rng(0)
    courses = rng.standard_normal((3, n_volumes)).cumsum(axis=1).astype(np.float32)
    phases = rng.uniform(0, 2 * np.pi, (2, (n_volumes + 1) // 2)) * [[0], [1]]
    same, other = surrogates(courses, phases)
    np.testing.assert_allclose(same, courses, atol=1e-4)
    np.testing.assert_allclose(other @ other.T, courses @ courses.T, rtol=1e-4, atol=1e-2)
    assert np.abs(other - courses).max() > 1


@pytest.mark.parametrize("drift", ["smooth", "walk"])
def test_drift_is_seldom_taken_for_states(drift):
    rng, alarms = np.random.default_rng(0), 0
    for _ in range(150):
        shocks = rng.standard_normal((160, 4))
        mean = gaussian_filter1d(shocks, 3, axis=0) if drift == "smooth" else shocks.cumsum(axis=0)
        mean = mean[30:130] + 0.05 * rng.standard_normal((100, 4))
        alarms += p_of(mean, 5 if drift == "smooth" else 12) <= 0.05
    assert alarms <= stats.binom.ppf(0.9999, 150, 0.05)


def test_states_are_found():
    rng = np.random.default_rng(0)
    mean = np.repeat(rng.standard_normal((12, 8)), rng.integers(5, 15, 12), axis=0)
    assert p_of(mean + 0.1 * rng.standard_normal(mean.shape), 5) == 1 / 40


def test_cuts_in_a_straight_drift_are_warned_of_and_no_change_has_no_states():
    noise = stepped(shape=(12, 100, 30), at=())
    found = fmricp.find_changepoints(noise + np.linspace(0, 30, 100)[:, None], "multiscale")
    assert len(found.volumes) and found.p_states > 0.05
    assert any("cuts in a smooth curve" in note for note in found.notes)
    assert fmricp.find_changepoints(noise, "multiscale", alpha=1e-4).p_states == 1
    assert fmricp.find_changepoints(noise).p_states is None


def test_rounding_does_not_decide_when_every_volume_is_a_segment():
    # With so short a half-life, white noise and all its surrogates are cut at every volume.
    for seed in range(5):
        mean = np.random.default_rng(seed).standard_normal((200, 30))
        assert p_states(mean @ mean.T, Timeline(200), 0.05, 199, 0, 2**21) == 1
