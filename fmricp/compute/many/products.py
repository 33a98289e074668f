"""Sums over pairs taken a few rows at a time, and sign flips by whichever way costs less."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from fmricp.arrays import Array
from fmricp.compute.blocks import Blocks
from fmricp.compute.many.rows import Rows, RunningSums, Splits, Windows
from fmricp.compute.passes import PassProducts
from fmricp.compute.threads import stop_if_abandoned
from fmricp.stats.design import Design
from fmricp.stats.pairs import Pairs, Tile, pair_indices, variance
from fmricp.stats.signflip import SignFlips

_TASK_VALUES = 2**21  # in the flipped scores that one task returns
_MEANS_VALUES = 2**24  # in the flipped group sums that are made at once


class ManySubjectProducts(PassProducts):
    """Products whose memory does not grow with the square of the subjects.

    With ``hold``, the running sums are made once and kept in memory.
    """

    def __init__(self, blocks: Blocks, design: Design, hold: bool) -> None:
        super().__init__(blocks, design)
        store = blocks.store
        size = math.prod(store.shape[:2]) * store.n_voxels * store.dtype.itemsize
        self.sums = RunningSums(store, hold and blocks.has_room_for(size))

    def free(self) -> None:
        super().free()
        self.sums.free()

    def splits(self, stretches: Sequence[tuple[int, int]]) -> Pairs:
        return _PairsInParts(self, Splits(stretches, self.floor))

    def windows(self, positions: Array, weights: Array) -> Pairs:
        return _PairsInParts(self, Windows(positions, weights, self.timeline.edges(), self.floor))

    def contrasts(self, positions: Array, weights: Array) -> Array:
        if not self.sums.hold:
            return super().contrasts(positions, weights)
        rows = Windows(positions, weights, self.timeline.edges(), self.floor)
        return self.design.pairs(np.concatenate(list(rows.tables(self.sums)))[:, :-1])


def flips_use_means(shape: tuple[int, ...], n_rows: int, design: Design) -> bool:
    """Whether flipping the data costs less than flipping the table of pairs."""
    n_subjects, n_volumes, n_voxels = shape
    by_means = (n_subjects + 40 * n_rows / n_volumes) * n_volumes * n_voxels + 100 * n_rows
    return not design.is_comparison and by_means < n_rows * math.comb(n_subjects, 2)


class _PairsInParts(Pairs):
    def __init__(self, products: ManySubjectProducts, rows: Rows) -> None:
        self._products, self._rows, self._design = products, rows, products.design
        if products.sums.hold:
            products.sums.blocks()  # made before the threads share them
        self._variances: dict[str, Array] = {}
        self.variance("mixture")

    def variance(self, estimator: str, rows: Array | slice = slice(None)) -> Array:
        if estimator not in self._variances:
            blocks, task = (
                self._products.blocks,
                partial(_moments, self._products.sums, self._design, estimator),
            )
            parts = blocks.each("Comparing windows", task, self._rows.shares(8 * blocks.jobs))
            self.mean, self._own, self._variances[estimator] = np.concatenate(list(parts), axis=1)
        return np.asarray(self._variances[estimator][rows])

    def _tiles(self, flips: SignFlips, scale: Array, order: Array, quick: bool) -> Iterator[Tile]:
        products, rows, label = self._products, self._rows, "Flipping signs"
        blocks, n, scale = products.blocks, products.n_subjects, scale[order]
        if flips_use_means(
            (n, products.timeline.n_volumes, products.n_voxels), len(rows), products.design
        ):
            step = max(64, _TASK_VALUES // len(rows))
            lots = [slice(at, min(at + step, flips.count)) for at in range(0, flips.count, step)]
            task = partial(_flipped_squares, products.sums, rows)
            results = blocks.each(label, task, [flips.patterns[some] for some in lots])
            for some, squares in zip(lots, results, strict=True):
                squares -= n * self._own[:, None]
                yield slice(0, len(rows)), some, squares[order] * (scale / (n * (n - 1)))[:, None]
            return
        if isinstance(rows, Windows):
            rows = Windows(
                rows.positions[order], rows.weights[order], products.timeline.edges(), rows.floor
            )
        count = max(8 * blocks.jobs, len(rows) * flips.count // _TASK_VALUES)
        task = partial(_flipped_pairs, products.sums, products.design, flips.patterns)
        done = 0
        for tile in blocks.each(label, task, rows.shares(count)):
            some_rows = slice(done, done := done + len(tile))
            yield some_rows, slice(0, flips.count), tile * scale[some_rows, None]


def _moments(sums: RunningSums, design: Design, estimator: str, rows: Rows) -> Array:
    """(3, rows): the mean over pairs, the mean of subjects' own products, and the variance."""
    parts = []
    for table in rows.tables(sums):
        terms = design.pairs(table[:, :-1])
        spread = variance(
            design.evened(terms) if estimator == "ustat" else terms, design.n_subjects, estimator
        )
        parts.append([terms.mean(axis=1), table[:, -1].copy(), spread])
    return np.concatenate(parts, axis=1)


def _flipped_squares(sums: RunningSums, rows: Rows, patterns: Array) -> Array:
    """(rows, patterns): each row's product with itself in the signed sum of all subjects."""
    total = np.zeros((len(rows), len(patterns)))
    for running in sums.blocks():
        step = max(32, _MEANS_VALUES // (len(running) * running.shape[2]))
        for first in range(0, len(patterns), step):
            stop_if_abandoned()
            signs = patterns[first : first + step].astype(running.dtype)
            total[:, first : first + step] += rows.squares(signs @ running)
    return total


def _flipped_pairs(sums: RunningSums, design: Design, patterns: Array, rows: Rows) -> Array:
    """(rows, patterns): each row's mean over pairs under each pattern."""
    signs, (first, second) = patterns.astype(sums.store.dtype), pair_indices(design.n_subjects)
    upper, means = np.zeros((design.n_subjects,) * 2, signs.dtype), []
    for table in rows.tables(sums):
        for terms in design.pairs(table[:, :-1]):
            stop_if_abandoned()
            size = np.abs(terms).max() or 1.0
            upper[first, second] = terms / size
            means.append(np.einsum("fs,fs->f", signs @ upper, signs) * (size / len(terms)))
    return np.array(means)
