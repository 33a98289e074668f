"""Family-wise p-values within one map, by sign flips: of the largest t, or of cluster mass."""

from collections.abc import Iterator

import numpy as np

from fmricp.arrays import Array
from fmricp.stats.maps.paired import VoxelTest
from fmricp.stats.signflip import SignFlips, share_reaching

_SMALL = 2**24  # up to this many scores in all, double precision is used
_TIE = 1e-5  # relative


class _FlippedScores:
    """A score that rises with t, for each sign pattern and voxel.

    In a comparison it is the residuals from the other columns that are flipped: a wild bootstrap.
    """

    def __init__(self, changes: Array, test: VoxelTest, flips: SignFlips) -> None:
        self._n, self._is_comparison = len(changes), test.design.is_comparison
        self._dtype = np.float64 if changes.shape[1] * flips.count <= _SMALL else np.float32
        self._patterns = flips.patterns
        if self._is_comparison:
            others = test.design.matrix[:, 1:]
            changes = changes - others @ (others.T @ changes)
            # Subjects are sorted by their data, so that p does not depend on the files' order.
            self._patterns = flips.patterns[:, np.argsort(np.argsort((changes**2).sum(axis=1)))]
        changes = changes / np.linalg.norm(changes, axis=0)
        self._changes, self._test = changes.astype(self._dtype), test
        self._own = (test.weights @ changes**2).astype(self._dtype)

    def tiles(self, room: int) -> Iterator[Array]:
        """(patterns, voxels) scores, about ``room`` values at a time."""
        step = max(8, room // self._changes.shape[1])
        for first in range(0, len(self._patterns), step):
            signs = self._patterns[first : first + step].astype(self._dtype)
            yield self._robust_t(signs) if self._is_comparison else signs @ self._changes

    def as_t(self, scores: Array) -> Array:
        """The t that each score stands for."""
        if self._is_comparison:
            return scores.astype(float)
        scores = scores.astype(float)
        return np.asarray(scores * np.sqrt((self._n - 1) / np.maximum(self._n - scores**2, 1e-12)))

    def of_t(self, t: Array | float) -> Array:
        """The score that stands for each t."""
        return np.asarray(t if self._is_comparison else t * np.sqrt(self._n / (self._n - 1 + t**2)))

    def _robust_t(self, signs: Array) -> Array:
        test, basis = self._test, self._test.basis
        weighted = test.weights[:, None] * basis
        # The weighted sum of squared residuals, from a few sums over the flipped subjects.
        partner = basis @ (basis.T @ weighted) - 2 * weighted

        def summed(weights: Array) -> Array:
            return np.asarray((signs * weights.astype(self._dtype)) @ self._changes)

        variance = np.broadcast_to(self._own, (len(signs), len(self._own))).copy()
        for one, other in zip(basis.T, partner.T, strict=True):
            variance += summed(one) * summed(other)
        return np.asarray(summed(test.slope) / np.sqrt(np.maximum(variance, 1e-6 * self._own)))


def max_t_p_values(changes: Array, t: Array, test: VoxelTest, flips: SignFlips, room: int) -> Array:
    """Each voxel's t against the largest |t| of each pattern. ``changes`` is (subjects, voxels)."""
    scores = _FlippedScores(changes, test, flips)
    observed = scores.of_t(np.abs(t))
    null = np.concatenate(
        [np.maximum(tile.max(axis=1), -tile.min(axis=1)) for tile in scores.tiles(room)]
    )
    null = np.append(observed.max(), null[1:])
    return share_reaching(null, observed * (1 - _TIE / 10), 0)


def cluster_p_values(
    changes: Array,
    t: Array,
    test: VoxelTest,
    flips: SignFlips,
    room: int,
    neighbours: Array,
    level: float,
) -> Array:
    """The mass of each voxel's cluster against the largest mass of each pattern; 1 outside any.

    A cluster is touching voxels of one sign whose two-sided p is under ``level``, and its mass is
    the sum of |t| above that threshold. ``neighbours`` is as `clusters.next_voxels` gives it.
    """
    from scipy.special import stdtrit

    scores = _FlippedScores(changes, test, flips)
    threshold = float(stdtrit(test.degrees, 1 - level / 2))
    p = np.ones(len(t))
    if not len(above := np.flatnonzero(np.abs(t) > threshold)):
        return p
    observed = _masses(above, t[above], neighbours, threshold)
    null, cut = [], float(scores.of_t(threshold))
    for tile in scores.tiles(room):
        at = np.flatnonzero(np.abs(tile) > cut)
        masses = _masses(at, scores.as_t(tile.ravel()[at]), neighbours, threshold)
        largest = np.zeros(len(tile))
        np.maximum.at(largest, at // len(t), masses)
        null.append(largest)
    p[above] = share_reaching(
        np.append(observed.max(), np.concatenate(null)[1:]), observed * (1 - _TIE), 0
    )
    return p


def _masses(at: Array, t: Array, neighbours: Array, threshold: float) -> Array:
    """The mass of the cluster that each entry is in. ``at`` ascends through (maps, voxels)."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    if not len(at):
        return np.zeros(0)
    voxels = at % len(neighbours)
    beside = neighbours[voxels]
    wanted = beside + (at - voxels)[:, None]
    found = np.searchsorted(at, wanted).clip(0, len(at) - 1)
    one, side = np.nonzero(
        (beside >= 0) & (at[found] == wanted) & ((t[found] > 0) == (t > 0)[:, None])
    )
    links = one.astype(np.int32), found[one, side].astype(np.int32)
    graph = coo_array((np.ones(len(one), np.int8), links), shape=(len(at),) * 2)
    labels = connected_components(graph, directed=False)[1]
    return np.asarray(np.bincount(labels, np.abs(t) - threshold)[labels])
