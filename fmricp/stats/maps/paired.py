"""t-tests of after against before at each change-point (paper, section 6), for any design."""

import numpy as np

from fmricp.arrays import Array
from fmricp.stats.design import Comparison, Design
from fmricp.stats.timeline import Timeline


def windows(volumes: Array, timeline: Timeline, window: int | str) -> Array:
    """(change-points, 3): the start, split and stop of each comparison, within the neighbours."""
    reach = timeline.n_volumes if window == "segment" else min(int(window), timeline.n_volumes)
    before, after = timeline.neighbours(volumes)
    return np.column_stack(
        [np.maximum(before, volumes - reach), volumes, np.minimum(after, volumes + reach)]
    )


class VoxelTest:
    """The t-test of a design's effect on subjects' changes, with errors that allow unequal noise.

    The errors are HC2 (MacKinnon and White, 1985). For one group that is the paired t-test, and
    for two it is Welch's. Other designs have Bell and McCaffrey's (2002) ``degrees`` of freedom.
    """

    def __init__(self, design: Design) -> None:
        self.design = design
        self.slope, self.basis = np.linalg.pinv(design.matrix)[0], np.linalg.qr(design.matrix)[0]
        residual_maker = np.eye(design.n_subjects) - self.basis @ self.basis.T
        self.weights = self.slope**2 / np.maximum(residual_maker.diagonal(), 1e-12)
        weighted = self.weights[:, None] * residual_maker
        self.degrees = round(float(np.trace(weighted) ** 2 / (weighted * weighted.T).sum()), 9)

    def __call__(self, block: Array, spans: Array, keep_changes: bool = False) -> Array:
        """(spans, 3, voxels): effect, t and two-sided p; then each subject's change, if kept.

        Where the subjects' changes do not vary, t is 0 and p is NaN: the voxel is not tested.
        """
        from scipy.special import stdtr

        out = np.zeros((len(spans), 3 + len(block) * keep_changes, block.shape[2]))
        # Centring leaves equal differences unequal in their last bits, which would give a huge t.
        rounding = 4 * np.finfo(block.dtype).eps * np.linalg.norm(self.slope)
        for own, (start, split, stop) in zip(out, spans, strict=True):
            changes = block[:, split:stop].mean(axis=1, dtype=float)
            changes -= block[:, start:split].mean(axis=1, dtype=float)
            squares = (changes - self.basis @ (self.basis.T @ changes)) ** 2
            own[0], error = self.slope @ changes, np.sqrt(self.weights @ squares)
            tested = error > rounding * np.abs(block[:, start:stop]).max(axis=(0, 1))
            t = np.divide(own[0], error, out=own[1], where=tested)
            own[2] = np.where(tested, 2 * stdtr(self._degrees(squares), -np.abs(t)), np.nan)
            if keep_changes:
                own[3:] = changes
        return out

    def _degrees(self, squares: Array) -> Array | float:
        if not (isinstance(self.design, Comparison) and self.design.is_two_groups):
            return self.degrees
        groups = np.array([self.slope > 0, self.slope < 0])
        parts = (groups * self.weights) @ squares
        shares = parts / np.maximum(parts.sum(axis=0), np.finfo(float).tiny)
        return np.asarray(1 / np.maximum(1 / (groups.sum(axis=1) - 1) @ shares**2, 1e-12))


def z_scores(t: Array, p: Array) -> Array:
    """The normal deviates with the same signs and two-sided p-values."""
    from scipy.special import ndtri

    return np.sign(t) * np.abs(ndtri(np.maximum(p / 2, np.finfo(float).tiny)))
