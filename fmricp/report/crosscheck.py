"""The paper's cross-check: do the change-points fall where the experiment predicts a change?"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fmricp.arrays import Array
from fmricp.hrf import predicted_bold
from fmricp.report.events import Events
from fmricp.results.record import Facts

_HALF_RAMP = 2.5  # seconds on each side of half-way in which the response is still moving fast
_UNSEEN_GAP = 4.0  # seconds: the response does not come down between events this close
_BRIEF = 0.5  # seconds given to an event of no duration


class Edge(NamedTuple):
    """Where a block's response is expected to rise (``start``) or fall (``end``)."""

    volume: int
    condition: str
    side: str


@dataclass(frozen=True, eq=False)
class CrossCheck:
    """``curves`` has each condition's predicted signal at every stored volume."""

    curves: dict[str, Array]
    edges: list[Edge]
    tolerance: int
    volumes: Array
    chance: float

    @property
    def distances(self) -> Array:
        """(change-points, edges), in volumes."""
        return np.abs(np.subtract.outer(self.volumes, [edge.volume for edge in self.edges]))

    @property
    def expected(self) -> Array:
        return np.asarray((self.distances <= self.tolerance).any(axis=1))

    @property
    def missed(self) -> list[Edge]:
        found = np.asarray((self.distances <= self.tolerance).any(axis=0))
        return [edge for edge, hit in zip(self.edges, found, strict=True) if not hit]

    def onsets(self) -> dict[str, list[int]]:
        """For each condition, the change-point nearest to each of its starts, by index."""
        matched: dict[str, dict[int, None]] = {condition: {} for condition in self.curves}
        for edge, distance in zip(self.edges, self.distances.T, strict=True):
            if edge.side == "start" and (distance <= self.tolerance).any():
                matched[edge.condition][int(distance.argmin())] = None
        return {condition: list(found) for condition, found in matched.items() if found}

    def rows(self, study: Facts) -> list[tuple[Any, ...]]:
        """crosscheck.tsv."""
        rows: list[tuple[Any, ...]] = []
        for volume, distance in zip(self.volumes, self.distances, strict=True):
            nearest = self.edges[distance.argmin()][1:] if self.edges else (None, None)
            rows.append(
                ("changepoint", volume, study.onset(volume), *nearest, *self._scored(distance))
            )
        for edge, distance in zip(self.edges, self.distances.T, strict=True):
            rows.append(
                ("edge", edge.volume, study.onset(edge.volume), *edge[1:], *self._scored(distance))
            )
        return rows

    def _scored(self, distance: Array) -> tuple[Any, ...]:
        least = min(distance, default=math.inf)
        return least, int(least <= self.tolerance), self.chance


def cross_check(events: Events, lag: float | None, study: Facts, volumes: Array) -> CrossCheck:
    """With a ``lag``, the prediction is the blocks themselves, that much later."""
    assert study.tr
    stop = study.first_volume + study.n_volumes
    times = np.arange(stop) * study.tr + study.start_time
    curves, edges = {}, []
    for condition, timing in events.items():
        onsets, durations = (
            timing[:, 0],
            np.maximum(timing[:, 1], _BRIEF if lag is None else study.tr),
        )
        blocks = _blocks(onsets, onsets + durations, _UNSEEN_GAP if lag is None else study.tr)
        if lag is None:
            curves[condition] = predicted_bold(onsets, durations, times)
            spans = np.array([_half_heights(*block) for block in blocks])
        else:
            spans = np.array(blocks) + lag
            since = times[:, None, None] + 1e-6 - spans
            curves[condition] = (
                ((since[..., 0] >= 0) & (since[..., 1] < 0)).any(axis=1).astype(float)
            )
        for span in np.ceil((spans - study.start_time) / study.tr - 1e-6).astype(int).tolist():
            edges += [
                Edge(at, condition, side) for at, side in zip(span, ("start", "end"), strict=True)
            ]
    edges = sorted(edge for edge in edges if study.first_volume < edge.volume < stop)
    tolerance = 1 if lag is not None else max(1, round(_HALF_RAMP / study.tr))
    splits = np.arange(study.first_volume + 1, stop)
    chance = float(CrossCheck({}, edges, tolerance, splits, 0).expected.mean())
    return CrossCheck(curves, edges, tolerance, volumes, chance)


def _blocks(starts: Array, ends: Array, gap: float) -> list[list[float]]:
    """Events that follow each other closely are one block."""
    blocks: list[list[float]] = []
    for start, end in zip(starts, ends, strict=True):
        if blocks and start - blocks[-1][1] < gap:
            blocks[-1][1] = max(blocks[-1][1], end)
        else:
            blocks.append([start, end])
    return blocks


def _half_heights(start: float, end: float) -> tuple[float, float]:
    """When a block's response first and last stands at half its height."""
    after = np.arange(0, 16, 0.05)
    times = np.union1d(start + after, end + after)
    response = predicted_bold(np.array([start]), np.array([end - start]), times)
    high = times[response >= min(1, response.max()) / 2]
    return float(high[0]), float(high[-1])
