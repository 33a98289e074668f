"""Descriptions of the rows of a table of pair products, from which any worker can compute them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, Protocol

import numpy as np

from fmricp.arrays import Array
from fmricp.compute.costs import PAIR_VALUES
from fmricp.stats.contrasts import centred_sums, split_products
from fmricp.stats.design import Design


class Multiply(Protocol):
    """Gives the products of some contrasts, (contrasts, columns), or if ``added`` their sum."""

    def __call__(self, positions: Array, weights: Array, added: bool = False) -> Array: ...


class Rows(ABC):
    """Some rows of products. ``gains`` says how far each magnifies an error in single volumes'."""

    gains: Array

    def __len__(self) -> int:
        return len(self.gains)

    @abstractmethod
    def shares(self, count: int) -> list["Rows"]:
        """The same rows in at most this many lots, in order."""

    @abstractmethod
    def tables(self, multiply: Multiply, at_once: int) -> Iterator[Array]:
        """The rows in order, about this many at a time."""


class Windows(Rows):
    """Contrasts over time. See `fmricp.stats.contrasts`."""

    def __init__(self, positions: Array, weights: Array) -> None:
        self._positions, self._weights = positions, weights
        order = positions.argsort(axis=1)
        at, by = np.take_along_axis(positions, order, 1), np.take_along_axis(weights, order, 1)
        self.gains = (np.abs(by.cumsum(axis=1)[:, :-1]) * np.diff(at, axis=1)).sum(axis=1) ** 2

    def shares(self, count: int) -> list[Rows]:
        lots = np.array_split(np.arange(len(self)), min(count, len(self)))
        return [Windows(self._positions[at], self._weights[at]) for at in lots]

    def tables(self, multiply: Multiply, at_once: int) -> Iterator[Array]:
        for first in range(0, len(self), at_once):
            rows = slice(first, first + at_once)
            yield multiply(self._positions[rows], self._weights[rows])


class Splits(Rows):
    """Zhong and Li's H at each split of some stretches."""

    def __init__(self, stretches: Sequence[tuple[int, int]]) -> None:
        self._stretches = list(stretches)
        self.gains = np.full(sum(stop - start - 1 for start, stop in stretches), 4)

    def shares(self, count: int) -> list[Rows]:
        lots = np.array_split(np.arange(len(self._stretches)), min(count, len(self._stretches)))
        return [Splits([self._stretches[at] for at in lot]) for lot in lots]

    def tables(self, multiply: Multiply, at_once: int) -> Iterator[Array]:
        if len(self) <= at_once:
            yield _whole_stretches(multiply, self._stretches)
            return
        for start, stop in self._stretches:
            volumes, carried = np.arange(start, stop), np.zeros(1)
            whole = multiply(*centred_sums(start, stop, volumes, volumes + 1), added=True)
            for first in range(start + 1, stop, at_once):
                splits = np.arange(first, min(first + at_once, stop))
                so_far = multiply(*centred_sums(start, stop, splits - 1, splits))
                for row in so_far:
                    carried = np.add(row, carried, out=row)
                sums = multiply(*centred_sums(start, stop, start, splits))
                yield split_products(so_far, whole, sums, splits - start, stop - start)


def _whole_stretches(multiply: Multiply, stretches: list[tuple[int, int]]) -> Array:
    """H for all the stretches from one request, since a request may be a pass over the voxels."""
    singles = [
        centred_sums(lo, hi, np.arange(lo, hi), np.arange(lo, hi) + 1) for lo, hi in stretches
    ]
    running = [centred_sums(lo, hi, lo, np.arange(lo + 1, hi)) for lo, hi in stretches]
    positions, weights = map(np.vstack, zip(*singles, *running, strict=True))
    terms = multiply(positions, weights)
    parts = np.split(terms, np.cumsum([len(each[0]) for each in singles + running])[:-1])
    tables = []
    for volumes, sums in zip(parts, parts[len(stretches) :], strict=False):
        so_far, before = np.cumsum(volumes, axis=0, out=volumes), np.arange(1, len(volumes))
        tables.append(split_products(so_far[:-1], so_far[-1], sums, before, len(volumes)))
    return np.concatenate(tables)


def without_rounding_error(
    rows: Rows, tables: Iterator[Array], floor: float
) -> Iterator[tuple[slice, Array]]:
    """Each table with the rows that it holds. Rows that are only rounding error are set to 0.

    The statistics are ratios, so they would make much of the residue of a constant stretch. The
    last column, which is not a pair's, plays no part.
    """
    done = 0
    for table in tables:
        own, pairs = slice(done, done := done + len(table)), table[:, :-1]
        pairs[np.maximum(pairs.max(axis=1), -pairs.min(axis=1)) <= floor * rows.gains[own]] = 0
        yield own, table


def rounding_floor(energies: Array, n_volumes: int, dtype: np.dtype[Any]) -> float:
    """The size of the error in a product of two volumes, given each subject's sum of squares."""
    precision = max(float(np.finfo(dtype).eps), np.finfo(float).eps * n_volumes**2)
    return float(energies.mean() / n_volumes * precision)


def weighed(table: Array, design: Design) -> Array:
    """`Design.pairs` of a table, less its last column of subjects' own products, in tiles."""
    if not design.is_comparison:
        return table[:, :-1]
    terms, step = np.empty(table[:, :-1].shape), max(8, PAIR_VALUES // design.n_subjects**2)
    for first in range(0, len(table), step):
        terms[first : first + step] = design.pairs(table[first : first + step, :-1])
    return terms
