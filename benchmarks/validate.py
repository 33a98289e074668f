"""`make validate`: the paper reproduced, false alarms, and the realised FDR."""

import itertools
from collections.abc import Callable, Sequence

from benchmarks import command
from benchmarks.runner import Cell
from benchmarks.trials import activation, noises, paper

SEED = 0


def _sizes(
    subjects: Sequence[int] = (30, 60, 90), volumes: Sequence[int] = (50, 100, 150)
) -> list[dict[str, int]]:
    return [
        {"n_subjects": n_subjects, "n_volumes": n_volumes, "n_voxels": n_voxels}
        for n_subjects, n_volumes, n_voxels in itertools.product(subjects, volumes, (50, 100, 200))
    ]


def _table1() -> list[Cell]:
    return [Cell(paper.one_change, {**size, "noise": "gaussian"}, 1000) for size in _sizes()]


def _table2() -> list[Cell]:
    used = [Cell(paper.mixture_power, {**size, "reading": "same"}, 1000) for size in _sizes()]
    return used + [
        Cell(paper.mixture_power, {**size, "reading": reading}, 300)
        for reading in ("fresh", "first")
        for size in _sizes((30, 60))
    ]


def _gamma() -> list[Cell]:
    sizes = _sizes((30, 60), (100,))
    return [Cell(paper.one_change, {**size, "noise": "gamma"}, 1000) for size in sizes]


def _segmentation() -> list[Cell]:
    return [
        Cell(paper.segmentation, {"delta": delta, **size}, 100)
        for delta in ("0.5", "0.6", "0.5 0.7 0.8", "0.7 1.3 0.8")
        for size in _sizes((30, 60))
    ]


def _false_alarms() -> list[Cell]:
    command.require_real_data()
    return [
        Cell(paper.false_alarms, {"noise": noise, "n_subjects": n_subjects}, 1000)
        for noise in ("resting", *noises.SIMULATED)
        for n_subjects in (6, 8, 14, 20, 30)
        if (noise, n_subjects) != ("resting", 30)  # there are only 23
    ]


def _fdr() -> list[Cell]:
    return [
        Cell(activation.discoveries, {"fwhm": fwhm, "effect": effect, "source": source}, 400)
        for fwhm, effect in ((2, 1.5), (5, 1.5), (5, 0.8))
        for source in ("true", "zhong-li", "multiscale")
    ]


EXPERIMENTS: dict[str, Callable[[], list[Cell]]] = {
    "false-alarms": _false_alarms,
    "fdr": _fdr,
    "table1": _table1,
    "table2": _table2,
    "gamma": _gamma,
    "segmentation": _segmentation,
}

if __name__ == "__main__":
    command.main(EXPERIMENTS, SEED, "benchmarks.pages.validation")
