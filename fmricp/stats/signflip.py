"""The sign-flip null: negating a subject's centred series multiplies its pairs by -1."""

import math
from collections.abc import Iterator

import numpy as np

from fmricp.arrays import Array

# Values this close are ties, and ties count as exceedances. All scores are of order 1.
TIE = 1e-9
_CHUNK = 2**20  # values in one intermediate matrix
_LEAST_ROWS = 64  # below this, matrix products are slow


def n_patterns(n_subjects: int, flips: int) -> int:
    """How many patterns are used, counting the observed one."""
    return min(2 ** (int(n_subjects) - 1), int(flips) + 1)


def subjects_needed(alpha: float) -> int:
    """The fewest subjects whose smallest p-value is at most ``alpha``."""
    return 1 + math.ceil(-math.log2(alpha))


def sign_patterns(n_subjects: int, flips: int, seed: int) -> Array:
    """(patterns, subjects) signs, the observed pattern first. All of them if ``flips`` allows."""
    count = n_patterns(n_subjects, flips)
    if count == 2 ** (n_subjects - 1):
        codes = np.arange(count, dtype="<u4").view(np.uint8).reshape(count, 4)
        bits = np.unpackbits(codes, axis=1, count=n_subjects, bitorder="little").view(np.int8)
    else:
        bits = np.random.default_rng(seed).integers(0, 2, (count, n_subjects), dtype=np.int8)
        bits[0] = 0
    return 1 - 2 * bits


def flipped_means(products: Array, scale: Array, patterns: Array) -> Iterator[Array]:
    """Each row's scaled mean over pairs, a few patterns at a time: (rows, patterns)."""
    first, second = np.triu_indices(patterns.shape[1], 1)
    step = max(_LEAST_ROWS, _CHUNK // max(products.shape))
    scaled = products * (scale / len(first))[:, None]
    for start in range(0, len(patterns), step):
        signs = patterns[start : start + step].T
        yield scaled @ (signs[first] * signs[second]).astype(float)


def null_maxima(products: Array, scale: Array, starts: Array, patterns: Array) -> Array:
    """The largest score in each group of rows under each pattern: (patterns, groups)."""
    maxima = [
        np.column_stack([group.max(axis=0) for group in np.split(means, starts[1:])])
        for means in flipped_means(products, scale, patterns)
    ]
    return np.concatenate(maxima)


def p_values(maxima: Array) -> Array:
    """The share of patterns that reach the observed one, which is first."""
    return (maxima >= maxima[0] - TIE).mean(axis=0)


def critical_value(maxima: Array, alpha: float) -> float:
    """The value that the observed maximum must exceed for p to be at most ``alpha``."""
    allowed = np.count_nonzero(np.arange(1, len(maxima) + 1) / len(maxima) <= alpha)
    return float(np.sort(maxima)[-1 - allowed])
