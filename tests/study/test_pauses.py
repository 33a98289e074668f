"""A film that was paused at a different place for each person."""

from pathlib import Path

import numpy as np
import pytest
from helpers import cli, column, refused, stepped

import fmricp
from fmricp import InputError

FILM = stepped(shape=(8, 80, 8), at=(12, 66), size=6)
PAUSES = [[30], [33], [30], [50], [33, 50], [31], [50], [30]]


def save(pauses=PAUSES, extra=lambda person: 0):
    """Every run has a level of its own, as after a pause."""
    for person, (values, own) in enumerate(zip(FILM, pauses, strict=True)):
        values = np.vstack([values, values[: extra(person)]])
        for run, part in enumerate(np.split(values, own), 1):
            np.save(f"sub-{person}_run-{run}.npy", part + 100 * run)
    return "sub-*.npy"


@pytest.mark.parametrize("dropped", [0, 2])
def test_the_study_is_the_stretches_in_which_nobody_paused(dropped):
    study = fmricp.load_study(save(), tr=2, runs="concatenate", drop_first=dropped)
    pieces = [FILM[:, start + dropped : stop] for start, stop in ((0, 30), (33, 50), (50, 80))]
    wanted = np.hstack([each - each.mean(axis=1, keepdims=True) for each in pieces])
    np.testing.assert_allclose(study.data, wanted, atol=1e-9)
    assert "paused at different places (volume 30, 31, 33, 50)" in study.notes[0]


def test_changes_keep_the_films_own_volumes_and_no_pause_is_one():
    cli("test", save(), "--tr", "2", "--runs", "concatenate", "--method", "multiscale")
    cli("activation", "--window", "segment", "--max-changes", "2")
    assert column("changepoints.tsv", "volume") == [12, 66]
    assert column("changepoints.tsv", "onset") == [24, 132]
    assert column("segments.tsv", "volume") == [0, 12, 33, 50, 66]
    refused("activation", "--changepoints", "32", saying=["from 1 to 29 or from 34 to 49"])


def test_events_are_on_the_films_own_time():
    command = ["check", save(), "--tr", "2", "--runs", "concatenate", "--events"]
    for name in ("film_events.tsv", "film_run-1_events.tsv"):
        Path(name).write_text("onset\n20\n")
    assert "first run" not in cli(*command, "film_events.tsv").stderr
    assert "start of the film" in cli(*command, "film_run-1_events.tsv", status=1).stderr


def test_runs_are_joined_before_they_are_trimmed():
    pattern = save(extra=lambda person: person % 3)
    with pytest.raises(InputError, match="add up to 80, 81, 82 volumes"):
        fmricp.load_study(pattern, tr=2, runs="concatenate")
    assert fmricp.load_study(pattern, tr=2, runs="concatenate", trim=True).data.shape[1] == 77


def test_runs_that_were_only_stopped_late_are_trimmed_one_by_one():
    for person, values in enumerate(FILM):
        np.save(f"sub-{person}_run-1.npy", values[: 30 + person])
        np.save(f"sub-{person}_run-2.npy", values[40 : 70 + person % 3])
    study = fmricp.load_study("sub-*.npy", tr=2, runs="concatenate", trim=True)
    assert study._clock.spans == [(0, 30), (30, 60)]


def test_parts_in_another_order_are_not_a_pause():
    with pytest.raises(InputError, match="different orders"):
        fmricp.load_study(save([[30], [50]] * 4), tr=2, runs="concatenate")


@pytest.mark.parametrize(
    ("pauses", "extra"),
    [([[30], [31], [32], [30]] * 2, 0), ([[20, 40], [20, 55]] * 4, 1)],
    ids=["nearly the same place", "only the second pause differs"],
)
def test_trimming_does_not_hide_a_pause(pauses, extra):
    pattern = save(pauses, lambda person: extra * (person % 2))
    study = fmricp.load_study(pattern, tr=2, runs="concatenate", trim=True)
    last = FILM[:, max(map(max, pauses)) :]
    wanted = last - last.mean(axis=1, keepdims=True)
    np.testing.assert_allclose(study.data[:, -last.shape[1] :], wanted, atol=1e-9)
