"""The paper's cross-check: do the change-points fall where the experiment predicts a change?"""

import math

import numpy as np

from fmricp.analysis.result import Columns, run_columns, time_columns
from fmricp.arrays import Array
from fmricp.stats.matching import closeness, match_p_value, near, rhythm_p_value
from fmricp.study.clock import Clock
from fmricp.study.event_edges import Edge, blocks_of, expected_edges
from fmricp.study.events import Events
from fmricp.wording import counted, for_shell, option

_HALF_RAMP = 2.5  # seconds on each side of half-way in which the response is still moving fast
# Another delay is suggested if it matches this much more of the change-points, and more than a few.
_CLEAR_GAIN, _FEW = 0.3, 5
_LEVEL = 0.05
# The second best phase has twice the least p-value, so this admits only the best.
_NEAR_THE_FLOOR = 1.5
_LAGS = (-10.0, 20.0)  # seconds


class CrossCheck:
    """The change-points at ``volumes`` beside the events. With no ``lag``, a response is modelled.

    Attributes
    ----------
    blocks, edges
        As `event_edges.blocks_of` and `event_edges.expected_edges` give them.
    distances : (change-points, edges)
        In volumes. Up to ``tolerance`` they are a match.
    chance, p_value
        The share of all places that would match, and of shifts in time that match as closely.
    p_smallest, p_rhythm
        The ``p_value`` of a perfect match, and the p-value of a match at any delay at all.
    by_lag : (lags, 3)
        A fixed delay, the share of change-points that then match, and the share by chance.
    """

    def __init__(self, events: Events, lag: float | None, clock: Clock, volumes: Array) -> None:
        assert clock.tr
        self.lag, self.volumes, self._clock = lag, volumes, clock
        self.onsets = onsets_among(events, lag, clock, volumes)
        self.blocks = blocks_of(events, clock.tr, lag is not None)
        self.edges = expected_edges(self.blocks, lag, clock)
        self.tolerance = _tolerance(lag, clock.tr)
        self.distances = np.abs(np.subtract.outer(volumes, [edge.volume for edge in self.edges]))
        self.chance = self._near(self.edges, self.tolerance)[1]
        places = np.array([edge.volume for edge in self.edges])
        scores = closeness(places, self.tolerance, clock.n_stored)
        self.p_value = match_p_value(volumes, scores, clock.spans)
        self.p_smallest = min(self.p_value, match_p_value(places.astype(int), scores, clock.spans))
        self.p_rhythm = rhythm_p_value(volumes, scores, clock.spans)
        rows = []
        for delay in (
            np.arange(math.ceil(_LAGS[0] / clock.tr), _LAGS[1] / clock.tr + 1e-6) * clock.tr
        ):
            is_expected, chance = self._near(expected_edges(self.blocks, delay, clock), 1)
            rows.append((delay, is_expected[volumes].mean() if len(volumes) else np.nan, chance))
        self.by_lag = np.array(rows)

    @property
    def expected(self) -> Array:
        """Which change-points match an edge."""
        return np.asarray((self.distances <= self.tolerance).any(axis=1))

    @property
    def missed(self) -> list[Edge]:
        """The edges that no change-point matches."""
        found = np.asarray((self.distances <= self.tolerance).any(axis=0))
        return [edge for edge, hit in zip(self.edges, found, strict=True) if not hit]

    @property
    def better_lag(self) -> tuple[float, float] | None:
        """A fixed delay that matches clearly more change-points, with the share that it matches."""
        delays, matched, chance = self.by_lag.T
        if not len(self.volumes) or not self.edges:
            return None
        # Of delays that match equally, the one whose neighbours match best is in the middle.
        at = np.lexsort((np.convolve(matched, [1, 1, 1])[1:-1], matched))[-1]
        gain, now = matched[at] - chance[at], self.expected.mean() - self.chance
        is_clear = gain > _CLEAR_GAIN + max(now, 0) and matched[at] * len(self.volumes) > _FEW
        return (float(delays[at]), float(matched[at])) if is_clear else None

    @property
    def has_rhythm(self) -> bool:
        """Whether the change-points are spaced as the edges are."""
        return self.p_rhythm <= _LEVEL

    @property
    def is_matched(self) -> bool:
        """Whether they fall on the edges: beyond chance, or as surely as this design can show."""
        at_floor = self.has_rhythm and self.p_value <= _NEAR_THE_FLOOR * self.p_smallest
        return self.p_value <= _LEVEL or (at_floor and self.expected.mean() > self.chance)

    @property
    def verdict(self) -> str:
        """What the two p-values say, in a few words."""
        if self.is_matched:
            return "The change-points match the design"
        if self.has_rhythm:
            return "The change-points have the design's rhythm, but are not in phase with it"
        return "The change-points were not shown to match the design"

    def in_words(self) -> str:
        """The match, for the terminal. Later lines are indented to stand under the first."""
        lines = [
            f"{self.expected.sum()} of {counted(len(self.volumes), 'change-point')} fall on an "
            f"edge of the events, and {self.chance * len(self.volumes):.1f} would by chance"
        ]
        if len(self.volumes) and self.edges:
            lines.append(
                f"{self.verdict}: rhythm p = {self.p_rhythm:.2g}, phase p = {self.p_value:.2g} "
                f"(a perfect match has {self.p_smallest:.2g})"
            )
        if better := self.better_lag:
            lines.append(
                for_shell(
                    f"With {option('lag')} {better[0]:g}, {better[1]:.0%} of them would match"
                )
            )
        return f"\n{'':13}".join(lines)

    def lag_columns(self) -> Columns:
        """The columns of crosscheck_lags.tsv."""
        return dict(zip(("lag", "matched", "chance"), self.by_lag.T, strict=True))

    def columns(self) -> Columns:
        """The columns of crosscheck.tsv."""
        nearest = [self.edges[row.argmin()] if self.edges else None for row in self.distances]
        edges = [*nearest, *self.edges]
        volumes = [*self.volumes.tolist(), *(edge.volume for edge in self.edges)]
        least = [min(row, default=math.inf) for row in (*self.distances, *self.distances.T)]
        return {
            "kind": ["changepoint"] * len(nearest) + ["edge"] * len(self.edges),
            **time_columns(self._clock, volumes),
            "condition": [edge and edge.condition for edge in edges],
            "edge": [edge and edge.side for edge in edges],
            "distance": least,
            "matched": [int(each <= self.tolerance) for each in least],
            "chance": [self.chance] * len(edges),
            "p_value": [self.p_value] * len(edges),
            **run_columns(self._clock, volumes),
            "p_smallest": [self.p_smallest] * len(edges),
            "p_rhythm": [self.p_rhythm] * len(edges),
        }

    def _near(self, edges: list[Edge], tolerance: int) -> tuple[Array, float]:
        marks = near(np.array([edge.volume for edge in edges]), tolerance, self._clock.n_stored)
        return marks, float(
            np.concatenate([marks[start + 1 : stop] for start, stop in self._clock.spans]).mean()
        )


def onsets_among(
    events: Events, lag: float | None, clock: Clock, volumes: Array
) -> dict[str, Array]:
    """For each condition, which change-points are the nearest match of one of its starts."""
    assert clock.tr
    onsets = {condition: np.zeros(len(volumes), bool) for condition in events}
    for edge in expected_edges(blocks_of(events, clock.tr, lag is not None), lag, clock):
        distances = np.abs(volumes - edge.volume)
        if (distances <= _tolerance(lag, clock.tr)).any():
            for condition in edge.starts:
                onsets[condition][distances.argmin()] = True
    return onsets


def _tolerance(lag: float | None, tr: float) -> int:
    return 1 if lag is not None else max(1, round(_HALF_RAMP / tr))
