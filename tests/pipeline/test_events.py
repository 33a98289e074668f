"""A folder's results never change, or fall out of step with the events, without a warning."""

from pathlib import Path

import pytest
from helpers import SmallStudy, cli

pytestmark = pytest.mark.usefixtures("blank_figures")


@pytest.fixture
def analysed():
    for name, onset in (("one", 14), ("other", 26)):
        Path(f"{name}.tsv").write_text(f"onset\tduration\n{onset}\t8\n")
    options = "--method multiscale --searchlight 5 --stride 3 --events one.tsv --before 1 --after 3"
    cli("run", *SmallStudy().arguments, *options.split())


@pytest.mark.usefixtures("analysed")
def test_results_that_rest_on_other_events_are_named_until_they_are_made_again():
    assert "other events" not in cli("report", "--events", "one.tsv", "--lag", "4").stderr
    said = cli("report", "--events", "other.tsv", "-q").stderr
    for text in (said, Path("fmricp-out/report.html").read_text()):
        assert "matches in this folder were measured on other events" in text
        assert "responses in this folder were measured on other events" in text
    cli("regions", "--events", "other.tsv")
    cli("states", "--events", "other.tsv")
    assert "other events" not in cli("report", "--events", "other.tsv").stderr


@pytest.mark.usefixtures("analysed")
def test_quiet_does_not_hide_that_results_are_removed():
    assert "comparison with the events is removed" in cli("report", "-q").stderr
    assert "is removed" not in cli("report", "-q").stderr
    assert "Removed, being out of date" in cli("test", "--method", "zhong-li", "-q").stderr
