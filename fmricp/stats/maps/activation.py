"""From each change-point's voxelwise t-tests to its q-values and significant voxels."""

from dataclasses import dataclass

import numpy as np

from fmricp.arrays import Array
from fmricp.notes import Note, as_notes, note
from fmricp.options import ActivationOptions
from fmricp.stats.maps.fdr import FEWEST, q_values
from fmricp.wording import counted

# Past these, the realised error rate is above the level (docs/validation.md).
LOW_PI0 = 0.8
MARGINAL_P = 0.002
LOOSE_VOLUMES = 2  # in the interval on a location


@dataclass(frozen=True, eq=False, kw_only=True)
class TestedMaps:
    """Some maps of t-tests, corrected. The public `ActivationMaps` explains each field."""

    effect: Array
    t: Array
    p: Array
    q: Array
    significant: Array
    pi0: Array
    p_fwe: Array | None = None
    notes: tuple[str, ...] = ()


def thresholded(
    tests: Array, options: ActivationOptions, p_fwe: Array | None, alpha: float
) -> TestedMaps:
    """Add q-values to the output of `paired.VoxelTest`. Any ``p_fwe`` decides significance."""
    effect, t, p = tests[:, 0], tests[:, 1], tests[:, 2]
    q, pi0 = np.ones(p.shape), np.ones(len(p))
    notes, unknown = [], 0
    for row, tested in enumerate(~np.isnan(p)):
        q[row, tested], estimate = q_values(p[row, tested], options.fdr_method)
        pi0[row], unknown = estimate or 1.0, unknown + (estimate is None)
        found = q[row][q[row] <= options.fdr]
        if p_fwe is None and pi0[row] < LOW_PI0 and (found > options.fdr * pi0[row]).any():
            notes.append(note("pi0-low", low=LOW_PI0))
        if not tested.all():
            notes.append(note("untested-voxels"))
    if unknown and p_fwe is None:
        notes.insert(0, note("pi0-unknown", fewest=FEWEST, count=unknown))
    return TestedMaps(
        effect=effect.copy(),
        t=t.copy(),
        p=np.nan_to_num(p, nan=1.0),
        q=q,
        significant=q <= options.fdr if p_fwe is None else p_fwe <= alpha,
        pi0=pi0,
        p_fwe=p_fwe,
        notes=as_notes(notes),
    )


def is_uncertain(p_values: Array, intervals: Array) -> Array:
    """Which change-points are weak or loosely placed, so that their maps may show noise."""
    return (p_values > MARGINAL_P) | (intervals[:, 1] - intervals[:, 0] + 1 > LOOSE_VOLUMES)


def weak_evidence_notes(p_values: Array, smallest: float) -> list[Note]:
    """A warning if no change-point is firm. No p-value could have been under ``smallest``."""
    is_weak = len(p_values) and p_values.min() > max(MARGINAL_P, 1.001 * smallest)
    return [note("weak-evidence", p=float(p_values.min()))] if is_weak else []


def empty_map_notes(n_significant: Array, window: int | str) -> list[Note]:
    """Advice on the window, if a third or more of several maps show nothing."""
    count, total = int((n_significant == 0).sum()), len(n_significant)
    if window == "segment" or count < max(2, total / 3):
        return []
    return [note("empty-maps", count=count, total=total, window=counted(int(window), "volume"))]
