"""Paired t-tests of after against before at each change-point (paper, section 6)."""

import numpy as np

from fmricp.arrays import Array


def windows(volumes: Array, n_volumes: int, window: int | str) -> Array:
    """(change-points, 3): the start, split and stop of each comparison, within the neighbours."""
    reach = n_volumes if window == "segment" else min(int(window), n_volumes)
    edges = np.concatenate([[0], volumes, [n_volumes]]).astype(int)
    split = edges[1:-1]
    start, stop = np.maximum(edges[:-2], split - reach), np.minimum(edges[2:], split + reach)
    return np.column_stack([start, split, stop])


def paired_t(block: Array, spans: Array) -> Array:
    """Effect, t and two-sided p for a (subjects, volumes, voxels) block: (3, spans, voxels).

    Where the subjects' differences do not vary, t is 0 and p is NaN: the voxel is not tested.
    """
    from scipy.special import stdtr

    n_subjects = len(block)
    out = np.zeros((3, len(spans), block.shape[2]))
    # Centring leaves equal differences unequal in their last bits, which would give a huge t.
    rounding = 4 * np.finfo(block.dtype).eps
    for row, (start, split, stop) in enumerate(spans):
        before = block[:, start:split].mean(axis=1, dtype=float)
        after = block[:, split:stop].mean(axis=1, dtype=float)
        difference = after - before
        effect, spread = difference.mean(axis=0), difference.std(axis=0, ddof=1)
        tested = spread > rounding * np.abs(block[:, start:stop]).max(axis=(0, 1))
        t = np.divide(effect * np.sqrt(n_subjects), spread, out=out[1, row], where=tested)
        out[0, row] = effect
        out[2, row] = np.where(tested, 2 * stdtr(n_subjects - 1, -np.abs(t)), np.nan)
    return out


def z_scores(t: Array, p: Array) -> Array:
    """The normal deviates with the same signs and two-sided p-values."""
    from scipy.special import ndtri

    return np.sign(t) * np.abs(ndtri(np.maximum(p / 2, np.finfo(float).tiny)))
