"""What is no events file is named for what it is, and events of no duration are cuts."""

from pathlib import Path

import numpy as np
import pytest

from fmricp import InputError
from fmricp.formats.events import read_events
from fmricp.study.event_edges import blocks_of


@pytest.mark.parametrize(
    ("program", "text"),
    [
        (
            "E-Prime",
            "*** Header Start ***\nSubject: 1\n*** Header End ***\n\tLevel: 2\n\ta: 4\tb\n",
        ),
        ("E-Prime", "Subject\tFilm.OnsetTime\n1\t20500\n1\t31000\n"),
        ("Presentation", "Scenario - film\n\nTrial\tEvent Type\tCode\tTime\n1\tPulse\t99\t81234\n"),
        ("PsychoPy", "3.1052 \tEXP \tCreated win\n9.8810 \tDATA \tKeypress: 5\n"),
        ("PsychoPy", "film.started,date,psychopyVersion\n12.5,2021,2021.2\n"),
    ],
)
def test_a_presentation_log_is_refused_as_one(program, text):
    Path("log.txt").write_text(text, "utf-16")
    with pytest.raises(InputError, match=f"a log of {program}.*first trigger"):
        read_events(Path("log.txt"))


def test_events_of_no_duration_are_cuts_unless_they_come_in_blocks():
    def ends(**onsets):
        events = {name: np.column_stack([own, np.zeros(len(own))]) for name, own in onsets.items()}
        return np.concatenate([each[:, 1] for each in blocks_of(events, 2, False).values()])

    np.testing.assert_array_equal(ends(day=[15, 55], night=[35]), [np.nan] * 3)
    np.testing.assert_array_equal(ends(face=[10, 12, 14], house=[40, 42, 44]), [14.5, 44.5])
