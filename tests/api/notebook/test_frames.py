from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import cli, stepped, write_tables

import fmricp

NAMES = ["<b>a</b> $x^{$", "b", "c", "d"]


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    """The same analyses by Python and by the command line, by the name of their table."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("frames"))
        files = write_tables(stepped(shape=(8, 60, 4), at=(20, 31, 45), size=3), NAMES)
        Path("events.txt").write_text("36\n58\n")
        Path("networks.tsv").write_text("index\tnetwork\n1\tone\n2\tone\n3\ttwo\n4\ttwo\n")
        common = ["--method", "multiscale", "--max-changes", "3", "--events", "events.txt"]
        cli("run", *files, "--drop-first", "2", *common, "--no-report")
        cli("states", "--events", "events.txt")
        cli("regions", "--atlas", "networks.tsv", *common)
        study = fmricp.load_study("sub-*.tsv", tr=2, drop_first=2)
        found = fmricp.find_changepoints(study, "multiscale", max_changes=3)
        return fmricp.open_results(), {
            "test": fmricp.homogeneity_test(study, "multiscale"),
            "changepoints": found,
            "activation": fmricp.activation_maps(study, found.volumes),
            "regions": fmricp.region_changepoints(
                study, "networks.tsv", max_changes=3, events=[18, 29]
            ),
            "states": fmricp.describe_states(study, found),
            "responses": fmricp.locked_response(study, [18, 29]),
        }


def test_each_frame_is_the_command_lines_table(both):
    folder, results = both
    for name, result in results.items():
        pd.testing.assert_frame_equal(result.to_frame(), folder.tables[name], check_dtype=False)
    assert folder.regions["match_lag"][0] == 4
    assert results["regions"].changepoints[0].to_frame()["onset"].tolist() == [40, 62, 90]


def test_each_is_drawn_on_the_axes_given_and_names_stay_text(both):
    for result in both[1].values():
        figure, axes = plt.subplots()
        assert result.plot(ax=axes) is axes and axes.has_data()
        figure.canvas.draw()
        assert type(result).__name__ in result._repr_html_() and "<b>a" not in result._repr_html_()
    axes = both[1]["changepoints"].plot()
    assert axes.get_xlabel() == "Time (s)" and axes.get_xlim() == (4, 120)
    assert axes.collections[1].get_offsets()[:, 0].tolist() == [40, 62, 90]
    assert "&lt;b&gt;a" in both[1]["responses"]._repr_html_()
    plt.close("all")


def test_an_array_has_no_seconds_and_nothing_found_is_an_empty_table():
    frame = fmricp.find_changepoints(stepped(size=3), "multiscale", max_changes=1).to_frame()
    assert frame["volume"].tolist() == [12] and np.isnan(frame["onset"][0])
    nothing = fmricp.find_changepoints(stepped(size=0), "multiscale", alpha=1e-6)
    assert nothing.to_frame().columns.tolist() == frame.columns.tolist()
    assert "0 change-points" in nothing._repr_html_() and not nothing.plot().has_data()
    plt.close("all")
