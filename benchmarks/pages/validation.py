"""The figures of docs/validation.md."""

import numpy as np

from benchmarks.pages import designs, paper
from benchmarks.pages.plots import panels, points
from benchmarks.tables import Rows, distinct, load, where

_METHODS = {"storey": "Storey", "bh": "BH"}


def write() -> None:
    """Rewrite every table and plot from data/."""
    paper.write()
    _false_alarms(load("false-alarms"))
    _fdr(load("fdr"))
    designs.write()


def _false_alarms(rows: Rows) -> None:
    tests, noises = distinct(rows, "measure"), distinct(rows, "noise")
    with panels("false-alarms", len(noises)) as row_of_axes:
        for axes, noise in zip(row_of_axes, noises, strict=True):
            axes.axhline(0.05, color="0.6", lw=1, ls="--")
            for look, test in enumerate(tests):
                own = where(rows, noise=noise, measure=test)
                points(axes, [int(row["n_subjects"]) for row in own], own, look, test)
            axes.set(title=noise.capitalize().replace(" ", "\n"), xlabel="Subjects")
        row_of_axes[0].set(ylabel="False alarms at alpha 0.05", ylim=(0, None))


def _fdr(rows: Rows) -> None:
    images = list(dict.fromkeys((row["fwhm"], row["effect"]) for row in rows))
    sources = distinct(rows, "source")
    with panels("fdr", len(images)) as row_of_axes:
        for axes, (fwhm, effect) in zip(row_of_axes, images, strict=True):
            axes.axhline(0.05, color="0.6", lw=1, ls="--")
            for look, (method, name) in enumerate(_METHODS.items()):
                own = where(rows, fwhm=fwhm, effect=effect, measure=f"FDR segment {method} 0.05")
                points(axes, np.arange(len(own)) + 0.16 * look - 0.08, own, look, name, False)
            axes.set_xticks(range(len(sources)), sources)
            axes.set(title=f"FWHM {fwhm} voxels, effect {effect} SD", xlabel="Change-points")
        row_of_axes[0].set(ylabel="FDR at 0.05, whole segments", ylim=(0, None))
