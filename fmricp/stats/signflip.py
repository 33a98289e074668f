"""Sign-flip tests: the null distribution that comes from negating subjects' series at random."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from fmricp.arrays import Array
from fmricp.stats.pairs import pair_indices

# Values this close are ties, and ties count as exceedances. All scores are of order 1.
TIE = 1e-9
QUICK_TIE = 2e-5  # the same, where single precision may have been used
_SIGNS = 2**22  # values in the matrices of pairs' signs that are held at once
_LEAST_ROWS = 128  # below this, matrix products are slow
_HEAVY = 2e8  # multiply-adds from which single precision saves time worth having
_MANY = 48  # subjects


class _Lot(NamedTuple):
    """Some patterns that agree on the first subjects, who can therefore be merged into one.

    ``merge`` turns the pairs that those subjects are in into far fewer terms: their own sum, and
    one for each other subject. ``signs`` is (patterns, terms), for those and the remaining pairs.
    """

    patterns: Array
    merge: Array
    signs: Array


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

    ``patterns`` is (patterns, subjects), with the observed one first. If an ``order`` of the
    subjects is given, signs are assigned in it, so that the p-value does not depend on the order
    of their files. ``quick`` allows single precision, for a caller who compares scores with
    `QUICK_TIE`.
    """

    def __init__(
        self,
        n_subjects: int,
        flips: int,
        seed: int,
        order: Array | None = None,
        quick: bool = False,
    ) -> None:
        # With many subjects no pattern is drawn twice, so rounding has no ties to break.
        self._allows_single = quick or n_subjects > _MANY
        self.count = n_patterns(n_subjects, flips)
        if is_enumerated(n_subjects, flips):
            codes = np.arange(self.count, dtype="<u4").view(np.uint8).reshape(-1, 4)
            bits = np.unpackbits(codes, axis=1, count=n_subjects, bitorder="little").view(np.int8)
        else:
            shape = (self.count, n_subjects)
            bits = np.random.default_rng(seed).integers(0, 2, shape, dtype=np.int8)
            bits[0] = 0
            bits = bits if order is None else bits[:, np.argsort(order)]
        self.patterns = 1 - 2 * bits
        self._kept: dict[Any, list[_Lot]] = {}

    def maxima(self, table: Array, scale: Array, groups: Array) -> dict[int, Array]:
        """For each group of a (rows, pairs) table, its largest scaled mean under each pattern."""
        is_heavy = table.size * self.count > _HEAVY
        dtype = np.float32 if is_heavy and self._allows_single else np.float64
        scaled = np.multiply(table.T, scale / table.shape[1], out=np.empty(table.T.shape, dtype))
        if dtype not in self._kept and self.count * table.shape[1] <= _SIGNS:
            self._kept[dtype] = list(self._lots(dtype))
        names, starts = np.unique(groups, return_index=True)
        largest, leading = np.empty((len(names), self.count)), None
        for patterns, merge, signs in self._kept.get(dtype) or self._lots(dtype):
            leading = scaled[: merge.shape[1]].copy() if leading is None else leading
            terms = scaled[-signs.shape[1] :]
            np.matmul(merge, leading, out=terms[: len(merge)])
            largest[:, patterns] = np.maximum.reduceat(signs @ terms, starts, axis=1).T
        return dict(zip(names.tolist(), largest, strict=True))

    def _lots(self, dtype: Any) -> Iterator[_Lot]:
        """All the patterns, with as many subjects merged as leaves each lot large enough."""
        n = self.patterns.shape[1]
        first, second = pair_indices(n)
        merged = max(2, (self.count // _LEAST_ROWS).bit_length() * (n <= _MANY))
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
