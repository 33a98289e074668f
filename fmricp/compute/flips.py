"""The largest scores under every sign pattern, worked out in tiles that fit the cache."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from fmricp.arrays import Array
from fmricp.stats.pairs import pair_indices
from fmricp.stats.signflip import SignFlips

_TILE = 2**17  # values in one tile of scores
_SIGNS = 2**22  # values in the matrices of pairs' signs that are held at once
_LEAST_ROWS = 128  # below this, matrix products are slow
_HEAVY = 2e8  # multiply-adds from which single precision saves time worth having
_MANY = 48  # subjects
_WORTH_HALVING = 2**10  # patterns


class _Lot(NamedTuple):
    """Some patterns that agree on the first subjects, who can therefore be merged into one.

    ``merge`` turns the pairs that those subjects are in into far fewer terms: their own sum, and
    one for each other subject. ``signs`` is (patterns, terms), for those and the remaining pairs.
    """

    patterns: Array
    merge: Array
    signs: Array


class TiledFlips(SignFlips):
    """`SignFlips` that share sums between patterns, and never hold all the scores at once.

    ``quick`` allows single precision, for a caller who compares scores with `signflip.QUICK_TIE`.
    """

    def __init__(
        self,
        n_subjects: int,
        flips: int,
        seed: int,
        order: Array | None = None,
        quick: bool = False,
    ) -> None:
        super().__init__(n_subjects, flips, seed, order)
        # With many subjects no pattern is drawn twice, so rounding has no ties to break.
        self._allows_single = quick or n_subjects > _MANY
        # As many subjects are merged as leaves each lot large enough.
        self._merged = 2 if n_subjects > _MANY else max(2, (self.count // _LEAST_ROWS).bit_length())
        self._kept: dict[Any, list[_Lot]] = {}

    def maxima(self, table: Array, scale: Array, groups: Array) -> dict[int, Array]:
        is_heavy = table.size * self.count > _HEAVY
        dtype = np.float32 if is_heavy and self._allows_single else np.float64
        scaled = np.multiply(table.T, scale / table.shape[1], out=np.empty(table.T.shape, dtype))
        names, starts = np.unique(groups, return_index=True)
        by_halves = self.is_enumerated and _WORTH_HALVING <= self.count <= _TILE
        largest = (self._by_halves if by_halves else self._by_lots)(scaled, starts)
        return dict(zip(names.tolist(), largest, strict=True))

    def _by_lots(self, scaled: Array, starts: Array) -> Array:
        """(groups, patterns) from (pairs, rows), which is overwritten. ``starts`` begin groups."""
        dtype, largest = scaled.dtype, np.empty((len(starts), self.count))
        leading = scaled[pair_indices(self.patterns.shape[1])[0] < self._merged]
        if dtype not in self._kept and self.count * len(scaled) <= _SIGNS:
            self._kept[dtype] = list(self._lots(dtype))
        for patterns, merge, signs in self._kept.get(dtype) or self._lots(dtype):
            terms = scaled[-signs.shape[1] :]
            np.matmul(merge, leading, out=terms[: len(merge)])
            largest[:, patterns] = np.maximum.reduceat(signs @ terms, starts, axis=1).T
        return largest

    def _by_halves(self, scaled: Array, starts: Array) -> Array:
        """The same when every pattern is used, which is quicker still: the patterns are then every
        combination of the first subjects' signs with the others', so most sums are shared."""
        dtype, half = scaled.dtype, self.patterns.shape[1] // 2
        first, second = pair_indices(self.patterns.shape[1])
        low, high = self.patterns[: 2**half].astype(dtype), self.patterns[:: 2**half].astype(dtype)
        in_low, in_high = second < half, first >= half
        low_pairs = (low[:, first[in_low]] * low[:, second[in_low]]).T
        high_pairs = (high[:, first[in_high]] * high[:, second[in_high]]).T
        largest = np.full((len(starts), self.count), -np.inf, dtype)
        step = max(1, _TILE // self.count)
        for best, rows in zip(largest, np.split(scaled.T, starts[1:]), strict=True):
            for lot in np.split(rows, range(_LEAST_ROWS, len(rows), _LEAST_ROWS)):
                left = np.ones((len(lot), half + 2, len(high)), dtype)
                across = lot[:, ~in_low & ~in_high].reshape(-1, high.shape[1] - half)
                left[:, :half] = (across @ high[:, half:].T).reshape(len(lot), half, -1)
                left[:, half] = lot[:, in_high] @ high_pairs
                right = np.ones((len(lot), half + 2, len(low)), dtype)
                right[:, :half], right[:, half + 1] = low[:, :half].T, lot[:, in_low] @ low_pairs
                for row in range(0, len(lot), step):
                    tile = left[row : row + step].transpose(0, 2, 1) @ right[row : row + step]
                    np.maximum(best, tile.max(axis=0).ravel(), out=best)
        return largest.astype(float)

    def _lots(self, dtype: Any) -> Iterator[_Lot]:
        """All the patterns, in lots that agree on the signs of the merged subjects."""
        n, merged = self.patterns.shape[1], self._merged
        first, second = pair_indices(n)
        most = int(np.clip(_SIGNS // len(first), _LEAST_ROWS, 4 * _LEAST_ROWS))
        is_leading = first < merged
        one, other = first[is_leading], second[is_leading]
        term = (other - merged + 1).clip(0)
        codes = (self.patterns[:, :merged] != self.patterns[:, :1]) @ 2 ** np.arange(merged)
        order = np.argsort(codes, kind="stable")
        for alike in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
            for some in np.split(alike, range(most, len(alike), most)):
                own = np.ascontiguousarray((self.patterns[some] * self.patterns[some, :1]).T)
                merge = np.zeros((n - merged + 1, len(term)), dtype)
                merge[term, np.arange(len(term))] = own[one, 0] * np.where(term, 1, own[other, 0])
                rest = own[first[~is_leading]] * own[second[~is_leading]]
                yield _Lot(some, merge, np.vstack([own[:1], own[merged:], rest], dtype=dtype).T)
