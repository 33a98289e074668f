"""The paper's own experiments, and false alarms beyond its assumptions."""

import numpy as np

import fmricp
from benchmarks.runner import Scores
from benchmarks.trials import noises, scoring
from fmricp.arrays import Array
from fmricp.simulate import paper


def _deltas(text: str) -> tuple[float, ...]:
    return tuple(float(word) for word in text.split())


def _rejects(data: Array, variance: str) -> float:
    # The Gumbel verdict needs no sign flips, so the fewest are drawn.
    return fmricp.homogeneity_test(data, variance=variance, flips=1).reject


def one_change(
    rng: np.random.Generator, n_subjects: int, n_volumes: int, n_voxels: int, noise: str
) -> Scores:
    """Table 1: the same noise under each delta."""
    shape = (n_subjects, n_volumes, n_voxels)
    study = paper.steps(rng, shape, 1.0, noise=noise)
    return {
        delta: _rejects(study.data + (float(delta) - 1) * study.means, "ustat")
        for delta in ("0", "0.2", "0.3")
    }


def mixture_power(
    rng: np.random.Generator, n_subjects: int, n_volumes: int, n_voxels: int, reading: str
) -> Scores:
    """Table 2. The stronger design is the weaker one doubled."""
    shape = (n_subjects, n_volumes, n_voxels)
    study = paper.mixture(rng, shape, (0.25, 0.35, 0.4), reading=reading)
    return {
        "0.25 0.35 0.4": _rejects(study.data, "mixture"),
        "0.5 0.7 0.8": _rejects(study.data + study.means[study.groups], "mixture"),
    }


def segmentation(
    rng: np.random.Generator, delta: str, n_subjects: int, n_volumes: int, n_voxels: int
) -> Scores:
    """FP+FN: one delta means the two-change design, and three the mixture."""
    shape, deltas = (n_subjects, n_volumes, n_voxels), _deltas(delta)
    if len(deltas) == 1:
        study, variance = paper.steps(rng, shape, deltas[0], n_changes=2), "ustat"
    else:
        study, variance = paper.mixture(rng, shape, deltas), "mixture"
    found = fmricp.find_changepoints(study.data, variance=variance)
    return {"FP+FN": scoring.errors(found.volumes, study.volumes)}


def false_alarms(rng: np.random.Generator, noise: str, n_subjects: int) -> Scores:
    """Each test's verdict at alpha 0.05 on 100 volumes in which nothing changes."""
    data = noises.noise(rng, noise, (n_subjects, 100, 50))
    seed = int(rng.integers(2**31))
    mixture = fmricp.homogeneity_test(data, flips=199, seed=seed)
    # The multiscale method reports a change-point exactly when its test rejects.
    multiscale = fmricp.homogeneity_test(data, method="multiscale", flips=199, seed=seed)
    return {
        "ustat, Gumbel": _rejects(data, "ustat"),
        "mixture, Gumbel": mixture.reject,
        "sign flips": mixture.p_signflip <= 0.05,
        "multiscale": multiscale.reject,
    }
