"""The multiscale test: differences of means in windows of every width, under sign flips."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from fmricp.arrays import Array
from fmricp.options import MethodOptions
from fmricp.stats import signflip
from fmricp.stats.cautions import design_notes
from fmricp.stats.contrasts import mean_difference
from fmricp.stats.multiscale.records import Records, patterns_reaching
from fmricp.stats.outcomes import HomogeneityResult
from fmricp.stats.pairs import Tile
from fmricp.stats.products import Products
from fmricp.stats.timeline import Timeline

# Windows times subjects squared, from which flipping twice costs more than keeping records does.
_COSTLY = 5e5


def half_widths(n_volumes: int) -> list[int]:
    """1, 2, 4 ... up to half the run, and last the whole run."""
    return [2**power for power in range((n_volumes // 2).bit_length())] + [n_volumes]


class Scan:
    """Every window's score, and the test of the best against the best of each sign pattern.

    Attributes
    ----------
    start, split, stop, score : (windows,)
        Each compares [start, split) with [split, stop).
    null : (patterns,)
        The best score under each sign pattern. The observed one is first.
    result
        The verdict.
    """

    def __init__(
        self, products: Products, options: MethodOptions, flips: signflip.SignFlips
    ) -> None:
        timeline = products.timeline
        self._widths, splits = half_widths(timeline.longest), timeline.splits
        self.split = np.tile(splits, len(self._widths))
        first, last = timeline.run_around(self.split)
        width = np.repeat(self._widths, len(splits))
        self.start = np.maximum(self.split - width, first)
        self.stop = np.minimum(self.split + width, last)
        pairs = products.windows(*mean_difference(self.start, self.split, self.stop))

        scale = pairs.inverse_spread()
        # The whole run is weighted as a CUSUM and not studentised: that favours the middle, where
        # a lasting change is best seen, and leaves the ends to the short windows.
        whole = slice(-len(splits), None)
        cusum = self._step_weight(whole) ** 2
        size = np.sqrt(pairs.variance("mixture", whole)) @ cusum / len(splits)
        scale[whole] = cusum / size if size > 0 else 0

        self._pairs, self._flips, self._scale = pairs, flips, scale
        observed = pairs.mean * scale
        self._records: Records | None = None
        if len(observed) * products.n_subjects**2 > _COSTLY:
            walk = np.lexsort((observed, np.repeat(np.arange(len(self._widths)), len(splits))))
            tiles = pairs.flipped(flips, scale, walk, quick=True)
            self._records = Records(tiles, walk, len(self._widths), flips.count)
            maxima = self._records.maxima
        else:
            starts = np.arange(len(self._widths)) * len(splits)
            maxima = flips.maxima(pairs.flipped(flips, scale, quick=True), starts)
        # Put the scales on one footing, or the many short windows would take all the power. The
        # observed pattern counts like any other here, which keeps the test exact.
        spread = maxima.std(axis=0)
        gain = np.divide(1.0, spread, out=np.zeros_like(spread), where=spread > signflip.QUICK_TIE)
        centre = maxima.mean(axis=0) * gain
        self.null = (maxima * gain - centre).max(axis=1)
        self._gain, self._offset = np.repeat(gain, len(splits)), np.repeat(centre, len(splits))
        self.score = observed * self._gain - self._offset

        p_value = float(signflip.p_values(self.null, signflip.QUICK_TIE))
        curve = np.full(timeline.n_volumes - 1, np.nan)
        curve[splits - 1] = self.score.reshape(len(self._widths), -1).max(axis=0)
        self.result = HomogeneityResult(
            method="multiscale",
            statistic=float(self.null[0]),
            p_value=p_value,
            reject=bool(p_value <= options.alpha),
            alpha=float(options.alpha),
            critical_value=signflip.critical_value(self.null, options.alpha),
            p_gumbel=None,
            p_signflip=p_value,
            p_smallest=1 / flips.count,
            curve=curve,
            notes=tuple(design_notes(products.design, timeline.n_volumes, options)),
        )

    @cached_property
    def p_value(self) -> Array:
        """Westfall and Young's p-values: each window against the best of those no better than it.

        Strong changes inflate the flipped scores of their own windows. Stepping down keeps that
        from hiding weak changes elsewhere.
        """
        order = np.argsort(self.score, kind="stable")
        if records := self._records:
            scores = records.scores * self._gain[records.windows] - self._offset[records.windows]
        else:
            records = Records(self._flipped_scores(order), order, 1, self._flips.count)
            scores = records.scores
        places, adjusted = np.argsort(order)[records.windows], np.empty(len(order))
        reached = patterns_reaching(
            self.score[order] - signflip.QUICK_TIE, places, records.patterns, scores
        )
        adjusted[order] = (
            np.maximum.accumulate(np.maximum(reached, 1)[::-1])[::-1] / self._flips.count
        )
        return adjusted

    def _flipped_scores(self, order: Array) -> Iterator[Tile]:
        for rows, some, tile in self._pairs.flipped(
            self._flips, self._scale * self._gain, order, True
        ):
            tile -= self._offset[order[rows], None].astype(tile.dtype)
            yield rows, some, tile

    def best_window(self, start: int, volume: int, stop: int) -> int:
        """The best window inside [start, stop) with ``volume`` in its middle half."""
        splits = self.split[: len(self.split) // len(self._widths)]
        near = np.arange(*np.searchsorted(splits, [start + 1, stop]))
        rows = (np.arange(len(self._widths))[:, None] * len(splits) + near).ravel()
        first, split, last = self.start[rows], self.split[rows], self.stop[rows]
        fits = (start <= first) & (first < volume) & (volume < last) & (last <= stop)
        # One always fits: the two volumes on either side of the change-point.
        rows = rows[fits & (4 * np.abs(split - volume) <= last - first)]
        return int(rows[self.score[rows].argmax()])

    def evidence(self, timeline: Timeline, volumes: Array) -> tuple[Array, Array]:
        """The score and p-value of each change-point's best window between its neighbours."""
        before, after = timeline.neighbours(volumes)
        rows = [self.best_window(*each) for each in zip(before, volumes, after, strict=True)]
        return self.score[rows], self.p_value[rows]

    def _step_weight(self, rows: Array | slice) -> Array:
        """What turns a window's squared difference of means into a sum of squares."""
        start, split, stop = self.start[rows], self.split[rows], self.stop[rows]
        return np.asarray((split - start) * (stop - split) / (stop - start))
