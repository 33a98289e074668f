"""Least-squares partitions of the shared similarity into segments."""

import heapq
from bisect import bisect
from collections.abc import Callable, Iterable

import numpy as np

from fmricp.arrays import Array
from fmricp.stats.similarity import Shared

_FORBIDDEN = -1e6  # the logarithm of a weight; finite, as a run may be shorter than any segment


def best_step(
    shared: Shared, start: int, stop: int, rho: float, min_size: int
) -> tuple[float, int]:
    """The gain and the place of the best single step in [start, stop)."""
    places = np.arange(start + min_size, stop - min_size + 1)
    gains = shared.gains(start, places, stop, rho)
    return float(gains.max()), int(places[gains.argmax()])


def settle(
    shared: Shared, volumes: Array, rho: float, min_size: int, near: Iterable[int] | None = None
) -> Array:
    """Move each change-point, or those at the indices ``near``, to its best place between its
    neighbours."""
    places, ends = volumes.tolist(), shared.timeline.edges().tolist()
    count = len(places)
    waiting = [at for at in sorted(set(range(count) if near is None else near)) if 0 <= at < count]
    # With autocorrelated noise the local fits share no objective, so they could cycle.
    for _ in range(10 * count):
        if not waiting:
            break
        at = heapq.heappop(waiting)
        run = bisect(ends, now := places[at])
        start = max(ends[run - 1], places[at - 1] if at else 0)
        stop = min(ends[run], places[at + 1] if at + 1 < count else ends[-1])
        places[at] = best_step(shared, start, stop, rho, min_size)[1]
        for beside in (at - 1, at + 1) if places[at] != now else ():
            if 0 <= beside < count and beside not in waiting:
                heapq.heappush(waiting, beside)
    return np.array(places, int)


def each_alone(place: Callable[[Shared], Array], matrices: Iterable[Shared]) -> list[Array]:
    """Change-points in each of several similarities, of which one is held at a time."""
    return list(map(place, matrices))


def strongest_steps(shared: Shared, count: int, rho: float, min_size: int) -> Array:
    """`greedy_steps`, with each then left to settle."""
    return settle(shared, greedy_steps(shared, count, rho, min_size), rho, min_size)


def greedy_steps(shared: Shared, count: int, rho: float, min_size: int) -> Array:
    """Up to ``count`` change-points: the best step of any stretch, again and again."""
    offers: list[tuple[float, int, int, int]] = []

    def offer(start: int, stop: int) -> None:
        if stop - start >= 2 * min_size:
            gain, place = best_step(shared, start, stop, rho, min_size)
            heapq.heappush(offers, (-gain, place, start, stop))

    for run in shared.timeline.runs:
        offer(*run)
    places: list[int] = []
    while offers and len(places) < count:
        _, place, start, stop = heapq.heappop(offers)
        places.append(place)
        offer(start, place)
        offer(place, stop)
    return np.array(sorted(places), int)


def best_partitions(shared: Shared, prices: Array, min_size: int) -> list[Array]:
    """For each price of a change-point, the change-points that explain most after paying it.

    This is optimal partitioning by dynamic programming (Jackson et al., 2005).
    """
    found: list[list[int]] = [[] for _ in prices]
    each = np.arange(len(prices))
    for start, stop in _runs_with_room(shared, min_size):
        best = np.full((len(prices), stop - start + 1), -np.inf)
        best[:, 0] = 0
        previous = np.zeros(best.shape, int)
        for end in range(min_size, stop - start + 1):
            fits = shared.fits_ending(start, start + end - min_size, start + end)
            totals = best[:, : len(fits)] + fits
            previous[:, end] = totals.argmax(axis=1)
            best[:, end] = totals[each, previous[:, end]] - prices
        for places, before in zip(found, previous, strict=True):
            end = stop - start
            while end := before[end]:
                places.append(start + end)
    return [np.array(sorted(places), int) for places in found]


def boundary_shares(fits: Array, price: float, tolerance: float, min_size: int) -> Array:
    """The weighted share of all partitions that have a change at each place.

    A partition's weight falls by a factor of e for each ``tolerance`` by which it explains less
    than the best one does, after paying ``price`` for each segment. ``fits`` stacks several
    `Shared.short_fits`, and is overwritten. The result is (stacked, volumes + 1).
    """
    count, n_volumes, longest = fits.shape
    fits -= price
    fits /= tolerance
    fits[:, :, : min_size - 1] += _FORBIDDEN
    # The logarithm of the total weight of all ways to cut what is before and after a place.
    before, after = np.zeros((2, count, n_volumes + 1))
    lengths = np.arange(longest)
    for end in range(1, n_volumes + 1):
        some, start = lengths[:end], n_volumes - end
        before[:, end] = _log_sum(before[:, end - 1 - some] + fits[:, end - 1 - some, some])
        rest = after[:, start + 1 : start + 1 + longest]
        after[:, start] = _log_sum(rest + fits[:, start, : len(some)])
    return np.asarray(np.exp(np.maximum(before + after - before[:, -1:], -50)))


def _runs_with_room(shared: Shared, min_size: int) -> list[tuple[int, int]]:
    return [(start, stop) for start, stop in shared.timeline.runs if stop - start >= 2 * min_size]


def _log_sum(logarithms: Array) -> Array:
    largest = logarithms.max(axis=1)
    relative = np.maximum(logarithms - largest[:, None], -50)
    return np.asarray(largest + np.log(np.exp(relative).sum(axis=1)))
