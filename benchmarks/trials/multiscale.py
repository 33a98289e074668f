"""The multiscale method's power and accuracy, the intervals' coverage, and participation."""

import numpy as np

import fmricp
from benchmarks.runner import Scores
from benchmarks.trials import scoring
from benchmarks.trials.scenarios import SCENARIOS
from fmricp.options import METHODS
from fmricp.simulate import paper


def power(rng: np.random.Generator, method: str) -> Scores:
    """The paper's one-change design with 30 subjects, 100 volumes, 100 voxels and delta 0.2."""
    data = paper.steps(rng, (30, 100, 100), 0.2).data
    return {"power": fmricp.homogeneity_test(data, method=method).reject}


def exact_places(rng: np.random.Generator, method: str) -> Scores:
    """FP+FN in the paper's two-change design, where only the exact volume counts."""
    data, volumes = SCENARIOS["Paper's two changes"](rng)
    return {"FP+FN": scoring.errors(fmricp.find_changepoints(data, method=method).volumes, volumes)}


def participation(rng: np.random.Generator, method: str, reading: str) -> Scores:
    """How well participation tells who has each true change, if it was found within 3 volumes.

    The second area also scores the changes that were missed, as chance.
    """
    study = paper.mixture(rng, (30, 100, 100), (0.5, 0.7, 0.8), reading=reading)
    found = fmricp.find_changepoints(study.data, method=method)
    areas = []
    for volume, has in zip(study.volumes, study.has_change.T, strict=True):
        distance = np.abs(found.volumes - volume)
        if (distance <= 3).any() and not has.all():
            areas.append(scoring.auc(np.nan_to_num(found.participation[:, distance.argmin()]), has))
    return {
        "AUC, changes found": float(np.mean(areas)) if areas else np.nan,
        "AUC, a missed change as 0.5": (sum(areas) + 0.5 * (2 - len(areas))) / 2,
        "share of changes found": len(areas) / 2,
    }


def intervals(rng: np.random.Generator, scenario: str) -> Scores:
    """Coverage and width, over the true changes that are each other's nearest with one found."""
    data, true = SCENARIOS[scenario](rng)
    scores: Scores = {}
    for method in METHODS:
        found = fmricp.find_changepoints(data, method=method)
        if len(found.volumes):
            covered, widths = scoring.intervals(found, true)
            scores |= {f"coverage {method}": covered.mean(), f"width {method}": widths.mean()}
    return scores
