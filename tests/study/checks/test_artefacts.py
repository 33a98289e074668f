"""Artefacts get the same warning and the same answer, whether in files or in an array."""

import re

import numpy as np
import pytest
from helpers import cli, read_json
from scipy.stats import zscore

import fmricp

TIMES = np.linspace(-1, 1, 80)


def spoilt(how, seed=0):
    rng = np.random.default_rng(seed)
    data = rng.normal(size=(10, 80, 30))
    courses = {"line": TIMES, "curve": 2 * TIMES**2, "step": TIMES > 0, "block": abs(TIMES) < 0.4}
    data += np.outer(courses.get(how, 0 * TIMES), rng.normal(size=30))
    if how == "bright":
        data[:, 0] += 3
        data = zscore(data, axis=1)
    elif how == "scale":
        data[3] *= 10
    elif how == "copy":
        data[4] = 1.5 * data[2]
    elif how == "constant":
        data[5, :, 7] = 0
    elif how == "column":
        data[:, :, 7] = np.arange(80) // 5 % 2
    elif how == "late":
        film = np.sin(np.arange(84)[:, None] * rng.uniform(0.3, 0.7, 30) + rng.uniform(0, 7, 30))
        data = 0.3 * data + np.array([film[:80], *[film[4:]] * 9])
    return data


@pytest.mark.parametrize(
    ("how", "words"),
    [
        ("line", "strong drift"),
        ("curve", "curved drift"),
        ("bright", "first volume is much brighter"),
        ("scale", "in scale"),
        ("copy", "Nearly identical"),
        ("constant", "constant over time"),
        ("column", "the same in every table"),
        ("late", "Out of step"),
        ("step", None),
        ("block", None),
        ("nothing", None),
    ],
)
def test_files_and_arrays_agree(how, words):
    data = spoilt(how)
    for at, series in enumerate(data):
        np.save(f"sub-{at}.npy", series)
    said = cli("test", "sub-*.npy", "--tr", "2", "--method", "multiscale", "-q").stderr
    array = fmricp.homogeneity_test(data, "multiscale")
    files = fmricp.homogeneity_test(fmricp.load_study("sub-*.npy", tr=2), "multiscale")
    statistic = read_json("test.json")["statistic"]
    assert [array.statistic, files.statistic] == pytest.approx([statistic] * 2)
    for notes in (said.splitlines(), array.notes, files.notes):
        assert [words in each for each in notes] == [True] * bool(words)
    if how != "column":
        renamed = re.sub(r"sub-(\d).npy", r"subject \1", "".join(files.notes))
        assert renamed.replace("region", "voxel") == "".join(array.notes)


def test_a_curve_is_still_named_after_detrending():
    (note,) = fmricp.load_study(spoilt("curve"), tr=2, detrend=True).notes
    assert "high_pass" in note
    for how in ("line", "step", "block"):
        assert not fmricp.load_study(spoilt(how), tr=2, detrend=True).notes


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("detrend", [False, True])
@pytest.mark.parametrize("places", [(27, 53), (20, 40, 60), (16, 32, 48, 64)])
def test_steps_in_one_direction_are_no_drift(places, detrend, seed):
    rng = np.random.default_rng(seed)
    stairs = np.searchsorted(places, np.arange(80), "right")
    data = rng.normal(size=(10, 80, 30)) + np.outer(stairs, rng.normal(size=30))
    assert not fmricp.load_study(data, tr=2, detrend=detrend).notes
