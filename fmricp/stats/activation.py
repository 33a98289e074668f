"""From each change-point's voxelwise t-tests to its q-values and significant voxels."""

import numpy as np

from fmricp.arrays import Array
from fmricp.errors import InputError, listed
from fmricp.options import ActivationOptions
from fmricp.stats.fdr import FEWEST, q_values
from fmricp.stats.outcomes import ActivationMaps

# Past these, the realised false discovery rate is above the level (docs/validation.md).
LOW_PI0 = 0.8
MARGINAL_P = 0.002
LOOSE_VOLUMES = 2  # in the interval on a location


def checked_volumes(volumes: object, n_volumes: int, first_volume: int = 0) -> Array:
    """Users' change-points as ascending whole numbers inside the run."""
    try:
        given = np.atleast_1d(np.asarray(volumes))
    except ValueError:
        given = np.array([None])
    if given.ndim != 1 or given.dtype.kind not in "iuf" or (given != np.round(given)).any():
        raise InputError(f"Change-points must be a list of whole volumes; got {volumes!r}.")
    lowest, highest = first_volume + 1, first_volume + n_volumes - 1
    if len(outside := given[(given < lowest) | (given > highest)]):
        raise InputError(
            f"Change-points must be from {lowest} to {highest}, the number of stored volumes "
            f"before the change; got {', '.join(f'{each:g}' for each in outside[:8])}."
        )
    whole = given.astype(int)
    if (np.diff(whole) <= 0).any():
        raise InputError(f"Change-points must be ascending, with no repeats; got {whole.tolist()}.")
    return whole


def thresholded(tests: Array, volumes: Array, options: ActivationOptions) -> ActivationMaps:
    """Add q-values to the (3, change-points, voxels) output of `paired.paired_t`."""
    effect, t, p = tests
    q, pi0 = np.ones(p.shape), np.ones(len(p))
    notes = []
    for row, tested in enumerate(~np.isnan(p)):
        q[row, tested], estimate = q_values(p[row, tested], options.fdr_method)
        if estimate is None:
            notes.append(
                f"Where pi0 could not be estimated (under {FEWEST} p-values, none of 0.95 or more, "
                "or no positive estimate) it is 1, which gives Benjamini and Hochberg's q-values."
            )
        else:
            pi0[row] = estimate
        found = q[row][q[row] <= options.fdr]
        if pi0[row] < LOW_PI0 and (found > options.fdr * pi0[row]).any():
            notes.append(
                f"Some voxels are significant only because pi0 was estimated below {LOW_PI0}. On "
                "smooth images that estimate is noisy, and the false discovery rate can then "
                "exceed the level asked for; --fdr-method bh avoids this."
            )
        if not tested.all():
            notes.append(
                "Voxels whose change is the same in every subject cannot be tested, and have p = 1."
            )
    return ActivationMaps(
        volumes=volumes,
        effect=effect,
        t=t,
        p=np.nan_to_num(p, nan=1.0, copy=False),
        q=q,
        significant=q <= options.fdr,
        pi0=pi0,
        notes=tuple(dict.fromkeys(notes)),
    )


def is_uncertain(p_values: Array, intervals: Array) -> Array:
    """Which change-points noise had a hand in choosing, or in placing."""
    return (p_values > MARGINAL_P) | (intervals[:, 1] - intervals[:, 0] + 1 > LOOSE_VOLUMES)


def selection_notes(uncertain: Array, volumes: Array, n_significant: Array) -> list[str]:
    """A warning for the maps, at ``volumes``, that show something at an uncertain change-point."""
    named = np.intersect1d(uncertain, volumes[n_significant > 0])
    note = (
        f"The false discovery rate can exceed the level asked for in the maps at "
        f"{listed(list(map(str, named)))}: each change-point was chosen on the same data, and has "
        f"p above {MARGINAL_P} or an interval of over {LOOSE_VOLUMES} volumes."
    )
    return [note] if len(named) else []
