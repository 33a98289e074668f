"""The figures of docs/validation.md."""

import itertools

import numpy as np

from benchmarks.pages import paper
from benchmarks.pages.plots import panels, points
from benchmarks.tables import Rows, distinct, load, markdown, publish, where, with_error
from benchmarks.trials.activation import LEVELS, WINDOWS

_METHODS = {"storey": "Storey", "bh": "BH"}


def write() -> None:
    """Rewrite every table and plot from data/."""
    paper.write()
    _false_alarms(load("false-alarms"))
    _fdr(load("fdr"))


def _marked(rows: Rows, level: float) -> str:
    """In bold if it is more than two standard errors above the level."""
    above = rows and float(rows[0]["mean"]) - 2 * float(rows[0]["error"]) > level
    return f"**{with_error(rows)}**" if above else with_error(rows)


def _false_alarms(rows: Rows) -> None:
    tests, noises = distinct(rows, "measure"), distinct(rows, "noise")
    lines = [
        [noise, n, *(_marked(where(own, n_subjects=n, measure=test), 0.05) for test in tests)]
        for noise in noises
        for own in [where(rows, noise=noise)]
        for n in distinct(own, "n_subjects")
    ]
    publish("validation", "false-alarms", markdown(["Noise", "n", *tests], lines))
    with panels("false-alarms", len(noises)) as row_of_axes:
        for axes, noise in zip(row_of_axes, noises, strict=True):
            axes.axhline(0.05, color="0.6", lw=1, ls="--")
            for look, test in enumerate(tests):
                own = where(rows, noise=noise, measure=test)
                points(axes, [int(row["n_subjects"]) for row in own], own, look, test)
            axes.set(title=noise.capitalize(), xlabel="Subjects")
        row_of_axes[0].set(ylabel="False alarms at alpha 0.05", ylim=(0, None))


def _fdr(rows: Rows) -> None:
    images = list(dict.fromkeys((row["fwhm"], row["effect"]) for row in rows))
    sources, columns = distinct(rows, "source"), list(itertools.product(_METHODS, LEVELS))
    names = [f"{_METHODS[method]} {level}" for method, level in columns]
    rates, powers = [], []
    for (fwhm, effect), source, window in itertools.product(images, sources, WINDOWS):
        own = where(rows, fwhm=fwhm, effect=effect, source=source)
        start = [fwhm, effect, source, window]
        warned = (where(own, measure=f"warned {window} {method}")[0] for method in _METHODS)
        rates.append(
            start
            + [_marked(where(own, measure=f"FDR {window} {m} {at}"), at) for m, at in columns]
            + [" / ".join(f"{float(row['mean']):.0%}" for row in warned)]
        )
        powers.append(
            start
            + [with_error(where(own, measure=f"power {window} {m} {at}")) for m, at in columns]
        )
    head = ["FWHM", "Effect", "Change-points", "Window", *names]
    publish("validation", "fdr", markdown([*head, "Maps warned of, Storey / BH"], rates))
    publish("validation", "fdr-power", markdown(head, powers))
    with panels("fdr", len(images)) as row_of_axes:
        for axes, (fwhm, effect) in zip(row_of_axes, images, strict=True):
            axes.axhline(0.05, color="0.6", lw=1, ls="--")
            for look, (method, name) in enumerate(_METHODS.items()):
                own = where(rows, fwhm=fwhm, effect=effect, measure=f"FDR segment {method} 0.05")
                points(axes, np.arange(len(own)) + 0.16 * look - 0.08, own, look, name, False)
            axes.set_xticks(range(len(sources)), sources)
            axes.set(title=f"FWHM {fwhm} voxels, effect {effect} SD", xlabel="Change-points")
        row_of_axes[0].set(ylabel="FDR at 0.05, whole segments", ylim=(0, None))
