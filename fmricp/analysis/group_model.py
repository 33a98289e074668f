"""The group model: which subjects are analysed, and whether for a mean, a difference or a slope."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from fmricp.arrays import Array
from fmricp.compute.blocks import Blocks
from fmricp.compute.stores import Families, Store, SubjectSubset
from fmricp.options import MethodOptions
from fmricp.stats.design import Comparison, Design, independent_columns
from fmricp.stats.families import family_units, lone_family


@dataclass(frozen=True)
class GroupModel:
    """Who is analysed, and how they are compared. It holds plain lists, to be saved as JSON.

    Attributes
    ----------
    names
        The independent units: subjects, or for paired conditions people, or families.
    rows, minus
        Each unit's row of the study, and for paired conditions the row that is taken from it.
    kind : "mean", "groups", "slope" or "paired"
    compare, levels, adjust
        The name of what is compared, its two levels in order, and the names adjusted for.
    tested, adjusted
        Each unit's value of what is compared, and its row of the other columns.
    families
        The name of the column that says who is related, if the units are families. A family's
        entry in ``rows`` is then its first member's, and in ``tested`` its members' mean.
    members, member_names, member_values
        For each family, its members' rows of the study, their names, and for each member the value
        of what is compared followed by those of the other columns.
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
    families: str = ""
    members: list[list[int]] = field(default_factory=list)
    member_names: list[list[str]] = field(default_factory=list)
    member_values: list[list[list[float]]] = field(default_factory=list)

    @classmethod
    def about_the_mean(cls, names: list[str]) -> "GroupModel":
        """The model of one group's mean."""
        return cls(names, list(range(len(names))))

    @cached_property
    def design(self) -> Design:
        """The model as a `Design`, which is the form that the statistics take."""
        if self.families:
            return self._family_units[1]
        if not self.tested:
            return Design(len(self.rows))
        adjusted = np.array(self.adjusted, float).reshape(len(self.rows), -1)
        others = independent_columns(adjusted, np.ones(len(adjusted)))
        return Comparison(np.array(self.tested), others)

    @cached_property
    def _family_units(self) -> tuple[list[Array], Design]:
        return family_units([np.array(own, float) for own in self.member_values])

    @property
    def unit(self) -> str:
        """What to call one of the independent units."""
        return "family" if self.families else "subject"

    @property
    def sizes(self) -> dict[str, int]:
        """How many units have each level. A family may have both."""
        values = [[each[0] for each in own] for own in self.member_values if self.levels]
        values = values or [[each] for each in self.tested]
        return {level: sum(at in own for own in values) for at, level in enumerate(self.levels)}

    @property
    def people(self) -> list[tuple[str, int]]:
        """Each person's name and the index of their unit, in the study's order."""
        if not self.families:
            return [(name, at) for at, name in enumerate(self.names)]
        each = (
            (row, name, at)
            for at, own in enumerate(zip(self.members, self.member_names, strict=True))
            for row, name in zip(*own, strict=True)
        )
        return [(name, at) for _, name, at in sorted(each)]

    @property
    def direction(self) -> str:
        """Which way the effect runs, in a few words. Empty for the mean."""
        adjusted = f", adjusted for {', '.join(self.adjust)}" if self.adjust else ""
        if self.kind == "slope":
            return f"the slope on {self.compare}{adjusted}"
        if self.kind == "mean":
            return ""
        paired = ", paired" if self.kind == "paired" else ""
        return f"{self.compare}: {self.levels[1]} - {self.levels[0]}{paired}{adjusted}"

    def options(self, options: MethodOptions) -> MethodOptions:
        """The test's options as they apply here."""
        return options if self.kind == "mean" else options.for_comparison()

    def store(self, store: Store) -> Store:
        """The units' series, from the study's."""
        if self.families:
            return Families(store, self.members, self._family_units[0])
        if self.rows == list(range(store.shape[0])):
            return store
        return SubjectSubset(
            store, np.array(self.rows), np.array(self.minus) if self.minus else None
        )

    def blocks(self, blocks: Blocks) -> Blocks:
        """The units' blocks, from the study's."""
        return blocks.over(self.store(blocks.store))

    def without_comparison(self) -> "GroupModel":
        """The model of the same units' mean. Paired conditions stay each person's difference."""
        if self.kind in ("mean", "paired"):
            return self
        values: list[list[list[float]]] = [[[] for _ in own] for own in self.members]
        related: Any = {
            name: getattr(self, name) for name in ("families", "members", "member_names")
        }
        return GroupModel(self.names, self.rows, **related, member_values=values)

    def only(self, units: list[int]) -> "GroupModel":
        """The same model for some of the units, less any family that is left on its own."""
        values = [np.array(self.member_values[at], float) for at in units if self.families]
        lone = lone_family(values)
        units = [unit for at, unit in enumerate(units) if at != lone]
        by_unit = ("names", "rows", "minus", "tested", "adjusted")
        by_family = ("members", "member_names", "member_values")
        kept: Any = {
            name: [own[at] for at in units]
            for name in by_unit + by_family
            if (own := getattr(self, name))
        }
        return replace(self, **kept)

    def weights(self, n_rows: int) -> Array:
        """Weights on the study's rows, (1 or 3, rows): for the effect, then each side's mean."""
        weights = np.zeros((1 if self.kind == "mean" else 3, n_rows))
        rows, effect = self.rows, np.linalg.pinv(self.design.matrix)[0]
        tested = self.tested
        if self.families:
            rows = [row for own in self.members for row in own]
            tested = [each[0] for own in self.member_values for each in own if each]
            shares = zip(effect, self._family_units[0], strict=True)
            effect = np.concatenate([share * own for share, own in shares])
        weights[0, rows] = effect
        if self.kind == "paired":
            weights[1, self.minus], weights[2] = 1 / len(self.minus), weights[0]
            weights[0] -= weights[1]
        elif tested:
            high = np.array(tested) > np.mean(tested)
            weights[1, rows], weights[2, rows] = ~high / (~high).sum(), high / high.sum()
        return weights

    @property
    def sides(self) -> list[str]:
        """What to call the two means of `weights`."""
        if self.kind == "slope":
            return [f"{self.compare} {side} its mean" for side in ("below", "above")]
        return self.levels
