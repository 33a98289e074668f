"""Rows of a table of pairs, described so that any thread or worker can make a few at a time."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from fmricp.arrays import Array
from fmricp.compute import kernels
from fmricp.compute.passes import split_products
from fmricp.compute.rounding import contrast_gain, zero_unresolved
from fmricp.compute.stores import Store
from fmricp.compute.threads import stop_if_abandoned

_IN_CACHE = 2**17  # values


class RunningSums:
    """The subjects' running sums, (volumes + 1, subjects, voxels), held whole or made by block."""

    def __init__(self, store: Store, hold: bool) -> None:
        self.store, self.hold = store, hold
        self._held: Array | None = None

    def __getstate__(self) -> dict[str, Any]:
        # A worker makes its own from the shared folder.
        return vars(self) | {"_held": None}

    def free(self) -> None:
        """Let go of the sums until they are next needed."""
        self._held = None

    def blocks(self) -> Iterable[Array]:
        """The sums of each block of voxels. Threads may share them once they have been made."""
        store = self.store
        if not self.hold:
            return (kernels.running_sums(store.block(span)) for span in store.spans())
        if self._held is None:
            held = np.empty((store.shape[1] + 1, store.shape[0], store.n_voxels), store.dtype)
            for first in range(0, store.shape[0], 32):
                some = slice(first, first + 32)
                kernels.running_sums(store.gathered(some), held[:, some])
            self._held = held
        return [self._held]

    def contrasts(self, positions: Array, weights: Array) -> Array:
        """(contrasts, pairs + 1), as `kernels.contrast_terms` gives them."""
        stop_if_abandoned()
        total = np.zeros((len(positions), math.comb(self.store.shape[0], 2) + 1))
        for running in self.blocks():
            kernels.add_contrasts(running, total, positions, weights)
        return total

    def over_stretch(self, start: int, stop: int) -> Array:
        """(pairs + 1,): the products of a stretch's volumes about its mean, added up."""
        n_subjects = self.store.shape[0]
        square, total = np.zeros((n_subjects,) * 2), np.zeros((1, math.comb(n_subjects, 2) + 1))
        for running in self.blocks():
            mean, step = (
                (running[stop] - running[start]) / (stop - start),
                max(1, 4096 // running.shape[2]),
            )
            for first in range(start, stop, step):
                stop_if_abandoned()
                volumes = kernels.side_by_side(
                    np.diff(running[first : min(first + step, stop) + 1], axis=0) - mean
                )
                square += volumes @ volumes.T
        kernels.add_packed(square[None], total)
        return np.asarray(total[0])

    @property
    def rows_at_once(self) -> int:
        """Few enough to be quick to go through, unless each lot costs a pass over the voxels."""
        return max(1, 2 ** (20 if self.hold else 24) // self.store.shape[0] ** 2)


class Rows(ABC):
    """Some rows of products. ``floor`` is the rounding error in a product of two volumes."""

    def __init__(self, floor: float) -> None:
        self.floor = floor

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def shares(self, count: int) -> list["Rows"]:
        """The same rows in about this many lots, in order."""

    @abstractmethod
    def tables(self, sums: RunningSums) -> Iterator[Array]:
        """The rows in order, a few at a time: (rows, pairs + 1), with own products last."""

    @abstractmethod
    def squares(self, running: Array) -> Array:
        """(rows, series): each series' product with itself, from (volumes + 1, series, voxels)."""


class Windows(Rows):
    """Contrasts over time. See `fmricp.stats.contrasts`."""

    def __init__(self, positions: Array, weights: Array, ends: Array, floor: float) -> None:
        super().__init__(floor)
        self.positions, self.weights, self._ends = positions, weights, ends
        self._by_lag: tuple[list[int], Any] | None = None

    def __len__(self) -> int:
        return len(self.positions)

    def shares(self, count: int) -> list[Rows]:
        lots = np.array_split(np.arange(len(self)), min(count, len(self)))
        return [
            Windows(self.positions[at], self.weights[at], self._ends, self.floor) for at in lots
        ]

    def tables(self, sums: RunningSums) -> Iterator[Array]:
        floors = contrast_gain(self.positions, self.weights) * self.floor
        for first in range(0, len(self), sums.rows_at_once):
            rows = slice(first, first + sums.rows_at_once)
            table = sums.contrasts(self.positions[rows], self.weights[rows])
            zero_unresolved(table[:, :-1], floors[rows])
            yield table

    def squares(self, running: Array) -> Array:
        # Windows of one width need the products of running sums at just a few lags.
        n_places, n_series, n_voxels = running.shape
        lags, weights = self._by_lag = self._by_lag or self._lags_and_weights(n_places)
        products = np.zeros((n_series, len(lags), n_places))
        step = max(1, _IN_CACHE // (n_places * n_voxels))
        for first in range(0, n_series, step):
            some = slice(first, first + step)
            sums = running[:, some].transpose(1, 0, 2).astype(float, order="C")
            for row, lag in enumerate(lags):
                early, late = sums[:, : n_places - lag], sums[:, lag:]
                products[some, row, : n_places - lag] = _dots(early, late)
        return np.asarray(weights @ products.reshape(n_series, -1).T)

    def _lags_and_weights(self, n_places: int) -> tuple[list[int], Any]:
        from scipy.sparse import csr_array

        # Each run is centred, so the running sum is 0 at its ends.
        by = np.where(np.isin(self.positions, self._ends), 0, self.weights)
        both = by[:, :, None] * by[:, None, :]
        row, one, other = np.nonzero(both)
        places = self.positions[row, one], self.positions[row, other]
        lags, lag_row = np.unique(np.abs(places[0] - places[1]), return_inverse=True)
        entries = both[row, one, other], (row, lag_row * n_places + np.minimum(*places))
        return lags.tolist(), csr_array(entries, shape=(len(self), len(lags) * n_places))


class Splits(Rows):
    """Zhong and Li's H at each split of some stretches."""

    def __init__(self, stretches: Sequence[tuple[int, int]], floor: float) -> None:
        super().__init__(floor)
        self.stretches = list(stretches)

    def __len__(self) -> int:
        return sum(stop - start - 1 for start, stop in self.stretches)

    def shares(self, count: int) -> list[Rows]:
        lots = np.array_split(np.arange(len(self.stretches)), min(count, len(self.stretches)))
        return [Splits([self.stretches[at] for at in lot], self.floor) for lot in lots]

    def tables(self, sums: RunningSums) -> Iterator[Array]:
        for start, stop in self.stretches:
            whole, carried = sums.over_stretch(start, stop), np.zeros(1)
            for first in range(start + 1, stop, sums.rows_at_once):
                splits = np.arange(first, min(first + sums.rows_at_once, stop))
                so_far = sums.contrasts(*_centred(start, stop, splits - 1, splits))
                for row in so_far:
                    carried = np.add(row, carried, out=row)
                running = sums.contrasts(*_centred(start, stop, start, splits))
                table = split_products(so_far, whole, running, splits - start, stop - start)
                zero_unresolved(table[:, :-1], 4 * self.floor)
                yield table

    def squares(self, running: Array) -> Array:
        parts = []
        for start, stop in self.stretches:
            before = np.arange(stop - start + 1)
            shares = (before / (stop - start)).astype(running.dtype)[:, None, None]
            sums = running[start : stop + 1] - running[start]
            sums -= shares * sums[-1]
            volumes = np.diff(sums, axis=0)
            so_far = _dots(volumes, volumes).cumsum(axis=0, dtype=float)
            own = _dots(sums[1:-1], sums[1:-1]).astype(float)
            parts.append(split_products(so_far[:-1], so_far[-1], own, before[1:-1], stop - start))
        return np.concatenate(parts)


def _centred(start: int, stop: int, first: Array | int, last: Array) -> tuple[Array, Array]:
    """Contrasts for the sum of each [first, last), with [start, stop) centred on its mean."""
    first, last = np.broadcast_arrays(first, last)
    one, share = np.ones(len(last)), (last - first) / (stop - start)
    positions = np.column_stack([first, last, np.full(len(last), start), np.full(len(last), stop)])
    return positions, np.column_stack([-one, one, share, -share])


def _dots(one: Array, other: Array) -> Array:
    """Inner products along the last axis. Long ones are faster through BLAS."""
    if one.shape[-1] < 32:
        return np.asarray(np.einsum("...v,...v->...", one, other))
    return np.asarray((one[..., None, :] @ other[..., :, None])[..., 0, 0])
