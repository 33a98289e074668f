"""The time axis, from volumes to seconds and back."""

from pathlib import Path

import numpy as np
from helpers import cli, column, stepped, write_tables

from fmricp.study.clock import Clock


def test_the_time_of_the_first_volume_is_added_to_onsets_and_taken_from_events():
    clock = Clock((30,), tr=2.0, start=5.0)
    assert clock.onset(10) == 25
    assert clock.volume_at(np.array([25.0, 25.1, 5.0])).tolist() == [10, 11, 0]


def test_a_sidecars_start_time_reaches_the_results():
    arguments = write_tables(stepped(size=4))
    for number in range(1, 11):
        Path(f"sub-{number}.json").write_text('{"StartTime": 5}')
    cli("segment", *arguments, "--max-changes", "1")
    assert column("changepoints.tsv", "onset", float) == [12 * 2 + 5]
