"""Inner products from passes over the voxels, a bounded table at a time."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from functools import cached_property, partial
from typing import Any

import numpy as np

from fmricp import progress
from fmricp.arrays import Array
from fmricp.compute import costs, kernels
from fmricp.compute.blocks import Blocks
from fmricp.compute.rows import (
    Rows,
    Splits,
    Windows,
    rounding_floor,
    weighed,
    without_rounding_error,
)
from fmricp.compute.threads import stop_if_abandoned
from fmricp.stats import subgroups
from fmricp.stats.design import Design, Squares
from fmricp.stats.products import Products
from fmricp.stats.scores import Scores, Scoring, joined, scored


class PassProducts(Products):
    """Cheaper than the Gram matrix for few requests, and for long runs or many subjects.

    With ``hold``, the subjects' running sums are made once and kept in memory.
    """

    def __init__(self, blocks: Blocks, design: Design, hold: bool) -> None:
        store = blocks.store
        super().__init__(design, store.timeline, costs.WORKING_VALUES)
        hold = hold and store.surplus is None and blocks.has_room_for(store.n_bytes)
        self._blocks, self._sums = blocks, _RunningSums(blocks, hold)
        self._at_once = costs.rows_at_once(self.n_subjects, hold)

    @cached_property
    def energies(self) -> Array:
        return energies(self._blocks)

    @property
    def _floor(self) -> float:
        return rounding_floor(self.energies[0], self.timeline.n_volumes, self._blocks.store.dtype)

    def score_splits(self, stretches: Sequence[tuple[int, int]], scoring: Scoring) -> Scores:
        return self._scores(Splits(stretches), scoring)

    def score_contrasts(self, positions: Array, weights: Array, scoring: Scoring) -> Scores:
        return self._scores(Windows(positions, weights), scoring)

    def contrasts(self, positions: Array, weights: Array) -> Iterator[Array]:
        rows = Windows(positions, weights)
        for _, table in without_rounding_error(
            rows, rows.tables(self._sums.pairs, self._at_once), self._floor
        ):
            yield weighed(table, self.design)

    def between_subjects(self, edges: Array) -> Array:
        kernel = partial(subgroups.add_products, edges=edges)
        return self._blocks.products("Comparing subjects", kernel, (self.n_subjects,) * 2)

    def bands(self, squares: Squares, reach: int) -> Iterator[Array]:
        n_volumes, n_sums = self.timeline.n_volumes, len(squares.sums)
        step = costs.bands_at_once(n_volumes, reach)
        for first in range(0, len(squares.weights), step):
            weights = squares.weights[first : first + step]
            used = np.append(weights[:, :n_sums].any(axis=0), np.ones(self.n_subjects, bool))
            lot = Squares(squares.sums[used[:n_sums]], weights[:, used], squares.step)
            kernel, shape = partial(kernels.bands, squares=lot), (len(weights), n_volumes, reach)
            stack = self._blocks.products("Comparing volumes", kernel, shape)
            # The caller makes several copies of what it gets, so large ones go one by one.
            yield from np.split(stack, len(stack) if stack.size > costs.BAND_VALUES else 1)
            del stack

    def _scores(self, rows: Rows, scoring: Scoring) -> Scores:
        """One table is summed over blocks on all the cores. Several are made side by side."""
        store, flips = self._blocks.store, scoring.flips
        shape = (*store.shape[:2], store.n_voxels)
        on_data = store.surplus is None and costs.flips_the_data(shape, len(rows), self.design)
        lots = rows.shares(min(-(-len(rows) // self._at_once), 8 * self._blocks.jobs))
        sums = self._sums if len(lots) == 1 else self._sums.on_one_core()
        ends = np.cumsum([0, *map(len, lots)]).tolist()
        wanted = scoring._replace(flips=None) if on_data else scoring
        items = [(lot, slice(*ends[at : at + 2])) for at, lot in enumerate(lots)]
        task = partial(_score_lot, sums, self.design, self._floor, self._at_once, wanted)
        done = self._blocks.each("Comparing windows", task, items) if lots[1:] else map(task, items)
        parts, own = zip(*done, strict=True)
        scores = joined(parts)
        if not (on_data and flips):
            return scores
        starts = np.flatnonzero(np.diff(scoring.groups, prepend=-1))
        given = (rows, np.concatenate(own), scores.scale, starts)
        patterns = np.array_split(flips.patterns, -(-flips.count // costs.PATTERNS_AT_ONCE))
        flip = partial(_flipped_maxima, self._sums.on_one_core(), *given)
        maxima = np.hstack(list(self._blocks.each("Flipping signs", flip, patterns)))
        maxima[:, 0] = np.maximum.reduceat(scores.mean * scores.scale, starts)
        return scores._replace(maxima=dict(enumerate(maxima)))


def energies(blocks: Blocks) -> Array:
    """(2, subjects), as `Products.energies`."""
    return blocks.products("Measuring", kernels.energies, (2, blocks.store.shape[0]))


class _RunningSums:
    """The subjects' running sums, (volumes + 1, subjects, voxels), held whole or made by block."""

    def __init__(self, blocks: Blocks, hold: bool) -> None:
        self._blocks, self._hold = blocks, hold
        self._held: Array | None = None

    def __getstate__(self) -> dict[str, Any]:
        # A worker makes its own from the shared folder.
        return vars(self) | {"_held": None}

    def on_one_core(self) -> "_RunningSums":
        """The same for use within a task. Threads share what is held."""
        other = _RunningSums(Blocks(self._blocks.store, 1), self._hold)
        other._held = self._whole() if self._hold and not self._blocks.is_remote else None
        return other

    def pairs(self, positions: Array, weights: Array, added: bool = False) -> Array:
        """As `rows.Multiply`, with a column for each pair and last the mean of subjects' own."""
        contrasts = kernels.Contrasts(positions, weights)
        shape = (1 if added else len(positions), math.comb(self._blocks.store.shape[0], 2) + 1)
        return self.total(
            contrasts, contrasts.add_all_pairs if added else contrasts.add_pairs, shape
        )

    def total(
        self, contrasts: kernels.Contrasts, add: Callable[..., None], shape: tuple[int, int]
    ) -> Array:
        """What ``add`` makes of the sums that these contrasts need, over all voxels."""
        stop_if_abandoned()
        if not self._hold:
            kernel = partial(_on_running_sums, add, slice(contrasts.first, contrasts.last))
            return self._blocks.products("Comparing windows", kernel, shape)
        add(self._whole()[contrasts.first : contrasts.last + 1], total := np.zeros(shape))
        return total

    def _whole(self) -> Array:
        if self._held is None:
            store = self._blocks.store
            self._held = np.empty((store.shape[1] + 1, store.shape[0], store.n_voxels), store.dtype)
            for first in range(0, store.shape[0], 32):
                some = slice(first, first + 32)
                kernels.running_sums(store.gathered(some), self._held[:, some])
        return self._held


def _on_running_sums(add: Callable[..., None], volumes: slice, block: Array, total: Array) -> None:
    add(kernels.running_sums(block[:, volumes]), total)


def _score_lot(
    sums: _RunningSums,
    design: Design,
    floor: float,
    at_once: int,
    scoring: Scoring,
    lot: tuple[Rows, slice],
) -> tuple[Scores, Array]:
    """Some rows' scores, and the mean of subjects' products with themselves."""
    rows, scoring, parts, own = lot[0], scoring.of_rows(lot[1]), [], []
    with progress.showing(False) if len(rows) > at_once else nullcontext():
        for some, table in without_rounding_error(rows, rows.tables(sums.pairs, at_once), floor):
            parts.append(scored(weighed(table, design), design, scoring.of_rows(some)))
            own.append(table[:, -1].copy())
    return joined(parts), np.concatenate(own)


def _flipped_maxima(
    sums: _RunningSums, rows: Rows, own: Array, scale: Array, starts: Array, patterns: Array
) -> Array:
    """(groups, patterns): the best score, from the square of the signed sum of all subjects.

    That square is the sum over pairs, twice, plus the subjects' ``own`` products. Each group's
    rows begin at one of the ``starts``.
    """

    def squares(positions: Array, weights: Array, added: bool = False) -> Array:
        contrasts = kernels.Contrasts(positions, weights)

        def add(running: Array, total: Array) -> None:
            signs = patterns.astype(running.dtype)
            for first in range(0, running.shape[2], step := costs.flipped_width(len(running))):
                contrasts.add_squares(signs @ running[:, :, first : first + step], total)

        return sums.total(contrasts, add, (len(positions), len(patterns)))

    n = patterns.shape[1]
    with progress.showing(False):
        (table,) = rows.tables(squares, len(rows))
    table = (table - n * own[:, None]) * (scale / (n * (n - 1)))[:, None]
    return np.maximum.reduceat(table, starts)
