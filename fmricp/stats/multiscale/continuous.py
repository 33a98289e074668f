"""Segmenting a signal that changes throughout, as in a film: the partition into its main states.

Nearly every window is then significant, so significance cannot say how many changes to report.
A change must instead be large beside the signal's own local movement. That yardstick does not
depend on the changes kept, so the count cannot slide.
"""

from collections.abc import Iterable
from itertools import islice
from operator import methodcaller

import numpy as np

from fmricp.arrays import Array
from fmricp.stats.components import capped_level, krylov_basis
from fmricp.stats.contrasts import mean_difference
from fmricp.stats.multiscale.distinctness import Distinctness
from fmricp.stats.partition import best_partitions, boundary_shares
from fmricp.stats.products import Products
from fmricp.stats.similarity import Shared

# docs/comparison.md shows the effect of halving and doubling each of these.
WINDOW = 32  # volumes over which the local movement is measured
MOVEMENT = 5.0  # the highest price of a change, in volumes' worth of local movement ...
NOISE = 4.0  # ... plus this many standard errors of a step's fit
NOISE_WIDTH = 8  # the half-width of the windows in which that error is measured
LEAST_NOISE = 1.5  # the lowest price, in those standard errors
RANGE = 8  # how many times lower than the highest the price may be
THRIFT = 0.5  # distinctness is weighted by this power of the price, which settles near-ties
TOLERANCE = 0.25  # of the price: partitions this much worse than the best still have a say
PARTS = 12  # no pattern may hold more than one part in this many of the movement within states
CLEAR = 2.0  # ... but none is turned down to under this many times the noise in that estimate

_PRICES_PER_DOUBLING = 8
_NOISE_SAMPLE = 256  # windows
_BLUR = np.exp(-0.5 * np.arange(-3, 4) ** 2)  # votes for neighbouring volumes count together
_STACK = 2**22  # values in the fits that are worked through together
_LEAST_VOTE = 0.1  # of all partitions


class Continuous:
    """The main changes of a moving signal.

    Attributes
    ----------
    volumes
        The change-points. There may be none.
    shared
        The similarity in which they were found.
    """

    def __init__(self, products: Products, shared: Shared, min_size: int) -> None:
        noise = _step_noise(products)
        self._noise_in_mean, self._timeline = products.similarity().total_noise, shared.timeline
        self._parts, self._min_size = min(PARTS, products.n_voxels // 2), min_size
        self._price, self._first = _most_distinct(products, shared, noise, min_size)
        self.shared, best = self._steadied(shared), self._first
        if self.shared is not shared:
            self._price, best = _most_distinct(products, self.shared, noise, min_size)
        self._count, self._explained = len(best), self.shared.explained(self._first)
        # Far longer segments than the best partition has would get no votes, and cost much.
        longest = int(np.diff(self._timeline.edges(best)).max())
        self._longest = min(max(2 * longest, 2 * WINDOW), self._timeline.longest)
        (self.volumes,) = self._placed([self.shared]) if len(best) else [best]

    def place_again(self, others: Iterable[Shared]) -> list[Array]:
        """As many change-points, at the same price, in each similarity of other subjects."""
        return self._placed(map(self._like_the_whole, others))

    def _like_the_whole(self, other: Shared) -> Shared:
        """Steadied, and then on the same scale: fewer subjects are turned down further."""
        steadied = self._steadied(other)
        if steadied is not other and (explained := steadied.explained(self._first)) > 0:
            steadied.matrix *= self._explained / explained
        return steadied

    def _placed(self, matrices: Iterable[Shared]) -> list[Array]:
        fits = map(methodcaller("short_fits", self._longest), matrices)
        step = max(1, _STACK // (self._timeline.n_volumes * self._longest))
        placed: list[Array] = []
        while stack := list(islice(fits, step)):
            tolerance = TOLERANCE * self._price
            votes = boundary_shares(np.array(stack), self._price, tolerance, self._min_size)
            placed += map(self._most_voted, votes)
        return placed

    def _most_voted(self, votes: Array) -> Array:
        """The places at which good partitions most often have a change.

        The single best partition hangs on small differences, and repeats less well.
        """
        votes[self._timeline.edges()] = 0
        near = np.convolve(votes, _BLUR)[len(_BLUR) // 2 :][: len(votes)]
        peaks = 1 + np.flatnonzero((near[1:-1] > near[:-2]) & (near[1:-1] >= near[2:]))
        peaks = peaks[near[peaks] >= _LEAST_VOTE]
        free = np.ones(len(votes), bool)
        chosen: list[int] = []

        def occupy(place: int) -> None:
            free[max(0, place - self._min_size + 1) : place + self._min_size] = False

        for end in self._timeline.edges():
            occupy(end)
        for place in peaks[np.argsort(-near[peaks].round(9), kind="stable")]:
            if free[place] and len(chosen) < self._count:
                chosen.append(place)
                occupy(place)
        return np.array(sorted(chosen), int)

    def _steadied(self, shared: Shared) -> Shared:
        """The similarity with any pattern turned down that dominates the movement within states.

        This is the whitening again, applied to what the first partition leaves of the group's
        mean. It keeps one wandering pattern, such as a global signal, from placing the changes.
        """
        if self._parts < 2 or not len(self._first):
            return shared
        edges = self._timeline.edges(self._first)
        lengths = np.diff(edges)

        def within(courses: Array) -> Array:
            means = np.add.reduceat(courses, edges[:-1], axis=0) / lengths[:, None]
            return np.asarray(courses - np.repeat(means, lengths, axis=0))

        def times(courses: Array) -> Array:
            return np.asarray(shared.matrix @ within(courses).astype(shared.matrix.dtype))

        start = np.random.default_rng(0).standard_normal((shared.n_volumes, self._parts))
        basis, images = krylov_basis(lambda each: within(times(each)), start, 4)
        sizes, turn = np.linalg.eigh(basis.T @ images)
        left = max(shared.total - shared.explained(self._first), 0) + self._noise_in_mean
        level = max(capped_level(sizes[::-1], left, self._parts), 1e-9 * abs(shared.total))
        # Only noise makes a variance negative. Patterns of about that size are not to be trusted.
        level = max(level, -CLEAR * sizes[0])
        if not (over := sizes > level).any():
            return shared
        courses = times(basis @ turn[:, over])
        courses *= np.sqrt((1 - level / sizes[over]) / sizes[over])
        matrix = -courses @ courses.T
        matrix += shared.matrix
        return Shared(matrix, shared.timeline)


def _most_distinct(
    products: Products, shared: Shared, noise: float, min_size: int
) -> tuple[float, Array]:
    """The price of a change, within its range, whose partition has the most distinct states."""
    highest = MOVEMENT * _local_movement(shared) + NOISE * noise
    if highest <= 0:
        return 0.0, np.zeros(0, int)
    doublings = np.arange(np.log2(RANGE) * _PRICES_PER_DOUBLING + 1) / _PRICES_PER_DOUBLING
    prices = np.maximum(highest / 2**doublings, LEAST_NOISE * noise)
    partitions = best_partitions(shared, prices, min_size)
    distinctness = Distinctness(products, shared, WINDOW)
    scores = np.array([distinctness.of(each) for each in partitions]) * prices**THRIFT
    best = partitions[int(scores.argmax())]
    same = prices[[np.array_equal(each, best) for each in partitions]]
    return float(same[len(same) // 2]), best


def _step_noise(products: Products) -> float:
    """The typical standard error of the sum of squares that a step explains by chance."""
    timeline = products.timeline
    split = timeline.splits[:: 1 + len(timeline.splits) // _NOISE_SAMPLE]
    first, last = timeline.run_around(split)
    start, stop = np.maximum(split - NOISE_WIDTH, first), np.minimum(split + NOISE_WIDTH, last)
    errors = np.sqrt(products.windows(*mean_difference(start, split, stop)).variance("ustat"))
    return float(np.median(errors * (split - start) * (stop - split) / (stop - start)))


def _local_movement(shared: Shared) -> float:
    """The shared variance of a volume about the mean of the volumes around it, on average."""
    squares = np.concatenate([[0], np.cumsum(shared.matrix.diagonal())])
    variances = []
    for first, last in shared.timeline.runs:
        width = min(WINDOW, last - first)
        start = np.arange(first, last - width + 1)
        spread = squares[start + width] - squares[start] - shared.fit(start, start + width)
        variances.append(spread / (width - 1))
    return max(float(np.concatenate(variances).mean()), 0.0)
