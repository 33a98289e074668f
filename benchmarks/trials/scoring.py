"""Found change-points against true ones."""

import numpy as np

import fmricp
from fmricp.arrays import Array


def hits(found: Array, true: Array, tolerance: int) -> int:
    """The size of the largest one-to-one matching within ``tolerance`` volumes."""
    waiting, count = sorted(found), 0
    for volume in sorted(true):
        waiting = [each for each in waiting if each >= volume - tolerance]
        if waiting and waiting[0] <= volume + tolerance:
            count += 1
            del waiting[0]
    return count


def errors(found: Array, true: Array) -> int:
    """The paper's FP+FN: only the exact volume counts."""
    return len(found) + len(true) - 2 * hits(found, true, 0)


def f1(found: Array, true: Array, tolerance: int = 1) -> float:
    """The harmonic mean of precision and recall."""
    return 2 * hits(found, true, tolerance) / (len(found) + len(true))


def auc(scores: Array, labels: Array) -> float:
    """The chance that a case labelled True scores above one labelled False."""
    difference = np.subtract.outer(scores[labels], scores[~labels])
    return float((difference > 0).mean() + (difference == 0).mean() / 2)


def agreement(one: Array, other: Array, n_volumes: int) -> float:
    """F1 within 2 volumes, above its mean with one set shifted in a circle: 0 is chance."""
    if not len(one) or not len(other):
        return 0.0
    shifts = np.linspace(0, n_volumes, 42).astype(int)[1:-1]
    chance = float(np.mean([f1((one + shift) % n_volumes, other, 2) for shift in shifts]))
    return (f1(one, other, 2) - chance) / (1 - chance)


def intervals(found: fmricp.ChangePoints, true: Array) -> tuple[Array, Array]:
    """Whether each interval holds its true change, and its width, for mutual nearest neighbours."""
    distance = np.abs(np.subtract.outer(true, found.volumes))
    nearest = distance.argmin(axis=1)
    mutual = distance.argmin(axis=0)[nearest] == np.arange(len(true))
    low, high = found.intervals[nearest[mutual]].T
    return (low <= true[mutual]) & (true[mutual] <= high), high - low + 1
