from types import SimpleNamespace

from helpers import stepped

import fmricp
from fmricp.report import states
from fmricp.report.style import Pictures
from fmricp.results.record import StepRecord


def test_the_curve_is_drawn_and_an_older_folder_has_none(tmp_path):
    segment = StepRecord({"alpha": 0.05, "n_changes": None, "max_changes": 2}, "", "")
    contents = SimpleNamespace(
        record=SimpleNamespace(steps={"segment": segment}), has_evidence=True
    )
    assert states.count_section(contents, Pictures(tmp_path.joinpath)) is None
    segment.result = {
        "volumes": [5, 9],
        "p_states": 0.2,
        "count_range": [3, 4],
        "count_curve": [[1, 2.0], [3, 8.0], [4, 7.9], [9, 5.0]],
    }
    shown = states.count_section(contents, Pictures(tmp_path.joinpath))
    assert (shown["kept"], shown["fewest"], shown["most"]) == (2, 3, 4)
    assert shown["is_limited"] and not shown["is_abrupt"] and not shown["is_asked_for"]
    assert (tmp_path / "figure-count.pdf").read_bytes().startswith(b"%PDF")


def test_a_curve_that_ends_at_its_best_is_carried_past_a_peak():
    found = fmricp.find_changepoints(stepped(shape=(12, 80, 60), at=(20, 40, 60)), "multiscale")
    (last, best), more = found.count_curve[-1], found._beyond_curve
    assert found.volumes.tolist() == [20, 40, 60] and last == 3
    assert len(more) and (more[:, 0] > 3).all() and (more[:, 1] < best).all()
