"""However a film is cut, delayed, paused and censored for each person, its times stay its own."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import cli, column, image, read_json, refused, stepped

import fmricp
from fmricp import InputError

TR, LENGTH, CHANGES = 2, 120, (20, 60, 100)
QUICK = ["--tr", TR, "--method", "multiscale", "--flips", 99]


def film(seed=0):
    return stepped(seed, (8, LENGTH, 16), CHANGES, size=12)


def save_outliers(stem, removed):
    pd.DataFrame({"framewise_displacement": removed.astype(int)}).to_csv(
        f"{stem}_outliers.tsv", index=False
    )


def record(data, rng):
    """Scan the film in a random way. Returns the arguments of `load_study`."""
    cuts = [[], [40], [80], [40, 80]][rng.integers(4)]
    is_paused, has_starts, is_censored = rng.random(3) < 0.6
    files, starts = [], []
    for person, values in enumerate(data):
        edges = [0, *(cut + rng.integers(-4, 5) * is_paused for cut in cuts), LENGTH]
        for run in range(1, len(edges)):
            wait = rng.integers(-3, 6) * has_starts
            times = np.arange(edges[run - 1] - wait, edges[run])
            own = values[times] + 100 * run
            own[: max(0, wait)] = rng.normal(size=(max(0, wait), own.shape[1]))
            is_far = np.abs(times[:, None] + 0.5 - CHANGES).min(axis=1) > 1
            removed = (rng.random(len(times)) < 0.08 * is_censored) & is_far
            save_outliers(stem := f"sub-{person}_run-{run}", removed)
            np.save(f"{stem}_bold.npy", own[~removed])
            files.append(f"{stem}_bold.npy")
            starts.append(TR * wait)
    return files, {
        "runs": "concatenate" if cuts else None,
        "start": starts if has_starts else None,
        "drop_first": int(rng.integers(3)),
    }


@pytest.mark.parametrize("seed", range(40))
def test_the_changes_keep_their_onsets(seed):
    data = film(seed)
    files, options = record(data, np.random.default_rng(seed))
    study = fmricp.load_study(files, tr=TR, interpolate=True, **options)
    found = fmricp.find_changepoints(study, method="multiscale", flips=19, n_changes=3)
    assert study.onsets(found.volumes).tolist() == [TR * each for each in CHANGES]
    # More than that: every volume is the film's own at its time, unless it was filled in.
    times = study.onsets(study._clock.volumes(np.arange(study.data.shape[1]))) / TR
    gaps = study.data - data[:, times.astype(int)]
    assert np.isclose(np.diff(gaps, axis=1), 0).mean() > 0.7


def late_second_run():
    """Two runs of 60 volumes. One person's second scan missed 3, and the table says so."""
    data, rows = stepped(0, (8, LENGTH, 16), (20, 90), size=12), []
    for person, values in enumerate(data):
        for run, own in enumerate(np.split(values, 2), 1):
            late = 3 * ((person, run) == (4, 2))
            np.save(name := f"sub-{person}_run-{run}.npy", own[late:])
            rows.append((name, -TR * late))
    pd.DataFrame(rows, columns=["file", "start"]).to_csv("files.tsv", sep="\t", index=False)
    return ["files.tsv", "--runs", "concatenate", *QUICK]


def test_a_late_run_costs_only_its_own_start_and_the_folder_remembers():
    cli("test", *late_second_run())
    cli("segment", "--n-changes", 2)
    assert read_json("study.json")["study"]["runs"] == {"1": 60, "2": 57}
    assert column("changepoints.tsv", "onset") == [40, 180]
    assert column("changepoints.tsv", "run_onset") == [40, 60]


def test_a_runs_events_count_from_its_stimulus_though_a_scan_was_late():
    late_second_run()
    study = fmricp.load_study("files.tsv", tr=TR, runs="concatenate")
    events = [pd.DataFrame({"onset": [onset], "duration": 4}) for onset in (40, 60)]
    assert fmricp.locked_response(study, events).volumes.tolist() == [20, 90]


@pytest.mark.parametrize(
    ("first", "second", "words"),
    [
        ([35, *[40] * 7], [40] * 8, "ends 5 volumes before"),
        ([30, 40] * 4, [50, 40, 50, 43] * 2, "out of step after the first run"),
    ],
)
def test_a_doubtful_join_is_warned_of(first, second, words):
    runs = {
        f"sub-{at}": [own[: first[at]], own[60 : 60 + second[at]]] for at, own in enumerate(film())
    }
    assert words in " ".join(fmricp.load_study(runs, tr=TR, runs="concatenate", start=0).notes)


@pytest.mark.parametrize("smooth", [None, 4])
def test_volumes_taken_out_of_an_image_are_censored_like_blank_ones(smooth):
    removed = np.zeros((8, LENGTH), bool)
    removed[:, 30:33], removed[2, 0], removed[3, -2:] = True, True, True
    for folder in ("cut", "blank"):
        Path(folder).mkdir()
    for at, (values, gone) in enumerate(zip(100 + film(), removed, strict=True)):
        for folder, own in (("cut", values[~gone]), ("blank", values * ~gone[:, None])):
            save_outliers(f"{folder}/sub-{at}_task-a", gone)
            image(own.T.reshape(4, 2, 2, -1)).to_filename(f"{folder}/sub-{at}_task-a_bold.nii.gz")
    mask = np.ones((4, 2, 2), bool)
    cut, blank = (
        fmricp.load_study(f"{each}/*.gz", mask, interpolate=True, smooth=smooth).data
        for each in ("cut", "blank")
    )
    np.testing.assert_allclose(cut, blank, atol=1e-9)
    with pytest.raises(InputError, match=r"Censored.*interpolate") as error:
        fmricp.load_study("cut/*.gz", mask)
    assert "trim" not in str(error.value)


def test_a_list_of_outliers_that_does_not_fit():
    for at, values in enumerate(film()):
        np.save(f"sub-{at}_bold.npy", values)
    save_outliers("sub-3", np.arange(LENGTH + 5) < 2)
    refused("test", "sub-*.npy", *QUICK, saying=["sub-3_outliers.tsv", "times are unknown"])
    Path("sub-3_outliers.tsv").unlink()
    cli("test", "sub-*.npy", *QUICK)


@pytest.mark.parametrize("raw", ["rawbids", "rawdata", "sourcedata/raw"])
def test_onsets_of_raw_bids_data_count_from_the_first_stored_volume(raw):
    for at, values in enumerate(data := film()):
        stem = f"sub-{at}/func/sub-{at}_task-a"
        for folder in (raw, "derivatives/prep"):
            Path(folder, stem).parent.mkdir(parents=True)
        Path(raw, f"{stem}_events.tsv").write_text(f"onset\tduration\n{TR * at}\t50\n")
        np.save(f"derivatives/prep/{stem}_bold.npy", np.vstack([values[::-1][:at], values]))
    times = {"VolumeTiming": list(range(8, 300, TR))}
    Path("derivatives/prep/task-a_bold.json").write_text(json.dumps(times))
    study = fmricp.load_study("derivatives/prep/sub-*/func/*.npy", start="events")
    np.testing.assert_allclose(study.data + study.baseline[:, None], data, atol=1e-9)
    assert study.onsets([20]) == [40]


def test_a_folder_whose_times_an_earlier_release_misread_says_so():
    for at, values in enumerate(film()):
        np.save(f"sub-{at}.npy", values)
    cli("test", "sub-*.npy", *QUICK)
    saved = read_json("study.json")
    saved["steps"]["study"]["version"], saved["study"]["start_time"] = "0.2.0", 8
    Path("fmricp-out/study.json").write_text(json.dumps(saved))
    assert "volumes' times, so its results are wrong" in cli("segment").stderr
