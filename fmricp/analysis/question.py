"""What is asked of a study's subjects: their mean, a difference, or a slope."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from fmricp.arrays import Array
from fmricp.compute.blocks import Blocks
from fmricp.compute.stores import Chosen, Store
from fmricp.options import MethodOptions
from fmricp.stats.design import Comparison, Design


@dataclass(frozen=True)
class Question:
    """Who is analysed, and how they are compared. It holds plain lists, so that it can be recorded.

    Attributes
    ----------
    names
        The independent units: subjects, or for paired conditions people.
    rows, minus
        Each unit's row of the study, and for paired conditions the row that is taken from it.
    kind : "mean", "groups", "slope" or "paired"
    compare, levels, adjust
        The name of what is compared, its two levels in order, and the names adjusted for.
    tested, adjusted
        Each unit's value of what is compared, and its row of the other columns.
    """

    names: list[str]
    rows: list[int]
    minus: list[int] = field(default_factory=list)
    kind: str = "mean"
    compare: str = ""
    levels: list[str] = field(default_factory=list)
    adjust: list[str] = field(default_factory=list)
    tested: list[float] = field(default_factory=list)
    adjusted: list[list[float]] = field(default_factory=list)

    @classmethod
    def about_the_mean(cls, names: list[str]) -> "Question":
        """One group."""
        return cls(names, list(range(len(names))))

    @cached_property
    def design(self) -> Design:
        """The same, as the statistics take it."""
        if not self.tested:
            return Design(len(self.rows))
        adjusted = np.array(self.adjusted, float).reshape(len(self.rows), -1)
        left, sizes, _ = np.linalg.svd(adjusted - adjusted.mean(axis=0), full_matrices=False)
        return Comparison(np.array(self.tested), left[:, sizes > 1e-9 * sizes.max(initial=0)])

    @property
    def direction(self) -> str:
        """Which way the effect runs, in a few words. Empty for the mean."""
        adjusted = f", adjusted for {', '.join(self.adjust)}" * bool(self.adjust)
        if self.kind == "slope":
            return f"the slope on {self.compare}{adjusted}"
        if self.kind == "mean":
            return ""
        paired = ", paired" * (self.kind == "paired")
        return f"{self.compare}: {self.levels[1]} - {self.levels[0]}{paired}{adjusted}"

    def options(self, options: MethodOptions) -> MethodOptions:
        """The test's options as they apply here."""
        return options if self.kind == "mean" else options.for_comparison()

    def store(self, store: Store) -> Store:
        """The units' series, from the study's."""
        if self.rows == list(range(store.shape[0])):
            return store
        return Chosen(store, np.array(self.rows), np.array(self.minus) if self.minus else None)

    def blocks(self, blocks: Blocks) -> Blocks:
        """The units' blocks, from the study's."""
        return blocks.over(self.store(blocks.store))

    def only(self, units: list[int]) -> "Question":
        """The same question of some of the units."""
        by_unit = ("names", "rows", "minus", "tested", "adjusted")
        kept: Any = {
            name: [own[at] for at in units] for name in by_unit if (own := getattr(self, name))
        }
        return replace(self, **kept)

    def weights(self, n_rows: int) -> Array:
        """Weights on the study's rows, (1 or 3, rows): for the effect, then each side's mean."""
        weights = np.zeros((1 if self.kind == "mean" else 3, n_rows))
        weights[0, self.rows] = np.linalg.pinv(self.design.matrix)[0]
        if self.kind == "paired":
            weights[1, self.minus], weights[2] = 1 / len(self.minus), weights[0]
            weights[0] -= weights[1]
        elif self.tested:
            high = np.array(self.tested) > np.mean(self.tested)
            weights[1, self.rows], weights[2, self.rows] = ~high / (~high).sum(), high / high.sum()
        return weights

    @property
    def sides(self) -> list[str]:
        """What to call the two means of `weights`."""
        return (
            [f"{self.compare} {side} its mean" for side in ("below", "above")]
            if self.kind == "slope"
            else self.levels
        )
