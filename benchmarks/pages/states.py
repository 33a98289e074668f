"""The tables of docs/states.md."""

from benchmarks.pages.real import figure
from benchmarks.tables import distinct, load, markdown, publish, where, with_error


def write() -> None:
    """Rewrite every table from data/."""
    rows = load("states")
    levels = distinct(rows, "noise")
    lines = [
        [name.capitalize(), *(figure(rows, noise=noise, measure=name) for noise in levels)]
        for name in distinct(rows, "measure")
    ]
    header = ["Noise, in SDs of the signal", *levels]
    publish("states", "states", markdown(header, lines))

    responses, matches = load("responses"), load("region-matches")
    lines = [
        [
            "Responses around 40 random times: the share of draws with any significant",
            with_error(where(responses, times="40 random", measure="significant")),
        ],
        [
            "Responses around the 12 switches of storyline: the smallest family-wise p",
            figure(responses, 3, times="switches", measure="smallest p"),
        ],
        [
            "Match to the switches, under each of the 1,486 shifts: the share with any significant",
            figure(matches, 3, events="shifted", measure="any significant"),
        ],
        [
            "Match to the switches as marked: the networks that are significant, of 14",
            figure(matches, 0, events="as marked", measure="networks"),
        ],
    ]
    publish("states", "shifts", markdown(["", "Measured"], lines))

    rows = load("half-lives")
    lines = [
        [name, *(figure(rows, 2, which, measure=name) for which in ("mean", "lowest", "highest"))]
        for name in distinct(rows, "measure")
    ]
    publish("states", "half-lives", markdown(["Half-lives", "Mean", "Lowest", "Highest"], lines))
