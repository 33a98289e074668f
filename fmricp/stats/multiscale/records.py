"""The flipped scores that beat all before them, which is all that the step-down needs."""

from collections.abc import Iterable

import numpy as np

from fmricp.arrays import Array
from fmricp.stats.pairs import Tile

_MOST_ROWS = 128


class Records:
    """A ``walk`` through each scale's windows, from the weakest observed to the strongest.

    Attributes
    ----------
    maxima : (patterns, scales)
        The best flipped score of each scale.
    windows, patterns, scores
        Where a pattern's score passed its best so far in that scale, and that score.
        A few more than those are kept, which does no harm.
    """

    def __init__(self, tiles: Iterable[Tile], walk: Array, n_scales: int, n_patterns: int) -> None:
        per_scale = len(walk) // n_scales
        best, found = np.full((n_scales, n_patterns), -np.inf), []
        for rows, some, tile in tiles:
            first = rows.start
            while first < rows.stop:
                scale, done = divmod(first, per_scale)
                # Records thin out as the walk goes on, so the strides can grow.
                stride = min(max(done, 4), _MOST_ROWS, per_scale - done, rows.stop - first)
                part, so_far = tile[first - rows.start :][:stride], best[scale, some]
                highest = part.max(axis=0)
                beaten = np.flatnonzero(highest > so_far)
                row, at = np.nonzero(part[:, beaten] > so_far[beaten].astype(part.dtype))
                place = (first + row).astype(np.int32), (some.start + beaten[at]).astype(np.int32)
                found.append((*place, part[row, beaten[at]]))
                so_far[beaten] = highest[beaten]
                first += stride
        self.maxima = best.T
        steps, self.patterns, self.scores = map(np.concatenate, zip(*found, strict=True))
        self.windows = walk[steps]


def patterns_reaching(observed: Array, places: Array, patterns: Array, scores: Array) -> Array:
    """For each of some ascending ``observed`` scores, the patterns that reach it there or earlier.

    Each record is at one of those ``places``, and reaches from there up to its own score.
    """
    stops, span = np.searchsorted(observed, scores, "right"), len(observed) + 1
    useful = stops > places
    offsets = patterns[useful].astype(np.int64) * span
    order = np.argsort(starts := offsets + places[useful])
    starts, stops = starts[order], np.maximum.accumulate((offsets + stops[useful])[order])
    # A pattern counts once, however many of its records overlap.
    starts[1:] = np.maximum(starts[1:], stops[:-1])
    steps = np.bincount(starts % span, minlength=span) - np.bincount(stops % span, minlength=span)
    return np.asarray(steps.cumsum()[:-1])
