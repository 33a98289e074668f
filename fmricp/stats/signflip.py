"""The sign-flip null: negating a subject's centred series multiplies its pairs by -1."""

import math
from bisect import bisect, bisect_left
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from fmricp.arrays import Array
from fmricp.stats.pairs import Tile, pair_indices

# Values this close are ties, and ties count as exceedances. All scores are of order 1.
TIE = 1e-9
QUICK_TIE = 2e-5  # the same, where single precision may have been used
_TILE = 2**19  # values in one tile of scores
_SIGNS = 2**22  # values in one matrix of pairs' signs
_LEAST_ROWS = 128  # below this, matrix products are slow
_LOT = 512  # rows whose shared sums are made at once
_HEAVY = 5e8  # multiply-adds from which single precision saves time worth having


def n_patterns(n_subjects: int, flips: int) -> int:
    """How many patterns are used, counting the observed one."""
    return min(2 ** (int(n_subjects) - 1), int(flips) + 1)


def is_enumerated(n_subjects: int, flips: int) -> bool:
    """Whether every pattern is used, so that the seed plays no part."""
    return bool(n_patterns(n_subjects, flips) == 2 ** (int(n_subjects) - 1))


def subjects_needed(alpha: float) -> int:
    """The fewest subjects whose smallest p-value is at most ``alpha``."""
    return 1 + math.ceil(-math.log2(alpha))


class SignFlips:
    """The sign patterns of one null distribution, made once and used for every test.

    ``patterns`` is (patterns, subjects), with the observed one first. Signs are dealt to the
    subjects in this ``order``, if one is given.
    """

    def __init__(self, n_subjects: int, flips: int, seed: int, order: Array | None = None) -> None:
        self.count = n_patterns(n_subjects, flips)
        self._is_enumerated = is_enumerated(n_subjects, flips)
        if self._is_enumerated:
            codes = np.arange(self.count, dtype="<u4").view(np.uint8).reshape(-1, 4)
            bits = np.unpackbits(codes, axis=1, count=n_subjects, bitorder="little").view(np.int8)
        else:
            shape = (self.count, n_subjects)
            bits = np.random.default_rng(seed).integers(0, 2, shape, dtype=np.int8)
            bits[0] = 0
            bits = bits if order is None else bits[:, np.argsort(order)]
        self.patterns = 1 - 2 * bits
        self._step = max(_LEAST_ROWS, _SIGNS // math.comb(n_subjects, 2))
        self._kept: dict[Any, Array] = {}

    def means(self, products: Array, scale: Array, order: Array, quick: bool) -> Iterator[Tile]:
        """Each row's scaled mean over pairs, under each pattern. See `pairs.Pairs.flipped`."""
        dtype = np.float32 if quick and products.size * self.count > _HEAVY else np.float64
        factor = scale / products.shape[1]
        if self._is_enumerated and 2**10 <= self.count <= _TILE:
            for first in range(0, len(order), _LOT):
                at = order[first : first + _LOT]
                yield from self._means_by_halves(products[at] * factor[at, None], dtype, first)
            return
        for first in range(0, self.count, self._step):
            some = slice(first, min(first + self._step, self.count))
            signs = self._pair_signs(some, dtype)
            step = max(2 * _LEAST_ROWS, _TILE // signs.shape[1])
            for row in range(0, len(order), step):
                rows = slice(row, min(row + step, len(order)))
                scaled = products[order[rows]] * factor[order[rows], None]
                yield rows, some, scaled.astype(dtype, copy=False) @ signs

    def maxima(self, tiles: Iterable[Tile], starts: Array) -> Array:
        """(patterns, groups): the largest score in each group of rows, given where each starts."""
        largest, bounds = np.full((len(starts), self.count), -np.inf), [*starts.tolist(), math.inf]
        for rows, some, tile in tiles:
            for group in range(bisect(bounds, rows.start) - 1, bisect_left(bounds, rows.stop)):
                part = tile[
                    max(0, bounds[group] - rows.start) : min(bounds[group + 1], rows.stop)
                    - rows.start
                ]
                np.maximum(largest[group, some], part.max(axis=0), out=largest[group, some])
        return largest.T

    def _means_by_halves(self, scaled: Array, dtype: Any, offset: int) -> Iterator[Tile]:
        """The same for all patterns, ten times faster: they are every combination of the signs of
        the first subjects with those of the rest, so most sums can be shared."""
        n_subjects = self.patterns.shape[1]
        first, second = pair_indices(n_subjects)
        half = n_subjects // 2
        low, high = (
            each.astype(dtype) for each in (self.patterns[: 2**half], self.patterns[:: 2**half])
        )
        scaled, in_low, in_high = scaled.astype(dtype), second < half, first >= half
        within_low = scaled[:, in_low] @ (low[:, first[in_low]] * low[:, second[in_low]]).T
        within_high = scaled[:, in_high] @ (high[:, first[in_high]] * high[:, second[in_high]]).T
        across = scaled[:, ~in_low & ~in_high].reshape(len(scaled), half, -1)
        step = max(1, _TILE // (4 * self.count))
        left = np.ones((len(scaled), half + 2, len(high)), dtype)
        left[:, :half], left[:, half] = across @ high[:, half:].T, within_high
        right = np.ones((len(scaled), half + 2, len(low)), dtype)
        right[:, :half], right[:, half + 1] = low[:, :half].T, within_low
        for row in range(0, len(scaled), step):
            rows = slice(row, min(row + step, len(scaled)))
            tile = left[rows].transpose(0, 2, 1) @ right[rows]
            yield (
                slice(offset + row, offset + rows.stop),
                slice(0, self.count),
                tile.reshape(-1, self.count),
            )

    def _pair_signs(self, some: slice, dtype: Any) -> Array:
        """(pairs, patterns). They are kept if one tile holds them all."""
        if dtype in self._kept:
            return self._kept[dtype]
        first, second = pair_indices(self.patterns.shape[1])
        signs = np.ascontiguousarray(self.patterns[some].T)
        both = (signs[first] * signs[second]).astype(dtype)
        if self._step >= self.count:
            self._kept[dtype] = both
        return both


def p_values(maxima: Array, tie: float = TIE) -> Array:
    """The share of patterns that reach the observed one, which is first."""
    return (maxima >= maxima[0] - tie).mean(axis=0)


def share_reaching(null: Array, observed: Array, tie: float = QUICK_TIE) -> Array:
    """For each observed value, the share of the ``null`` maxima that reach it."""
    return np.asarray(1 - np.searchsorted(np.sort(null), observed - tie) / len(null))


def critical_value(maxima: Array, alpha: float) -> float:
    """The value that the observed maximum must exceed for p to be at most ``alpha``."""
    allowed = np.count_nonzero(np.arange(1, len(maxima) + 1) / len(maxima) <= alpha)
    return float(np.sort(maxima)[-1 - allowed])
