"""Found change-points against true ones."""

import numpy as np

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
