"""Working out, from the events, the volumes at which the signal is expected to change."""

from bisect import bisect
from dataclasses import dataclass

import numpy as np

from fmricp.arrays import Array
from fmricp.hrf import half_rise, predicted_bold
from fmricp.study.clock import Clock
from fmricp.study.events import Events

_UNSEEN_GAP = 4.0  # seconds: the response does not come down between events this close
_SAME_MOMENT = 1.0  # seconds within which one event's end is the next one's start
_BRIEF = 0.5  # seconds given to an event of no duration


@dataclass(frozen=True)
class Edge:
    """A ``volume`` where a change is expected, and the conditions that start or end there."""

    volume: int
    starts: tuple[str, ...]
    ends: tuple[str, ...]

    @property
    def condition(self) -> str:
        return (self.starts or self.ends)[0]

    @property
    def side(self) -> str:
        return "start" if self.starts else "end"


def blocks_of(events: Events, tr: float, is_delayed: bool) -> dict[str, Array]:
    """Each condition's (blocks, 2) starts and ends in seconds. A cut's end is NaN.

    Brief trials in quick succession are one block. Scenes back to back stay apart.
    """
    blocks, gap = {}, tr if is_delayed else _UNSEEN_GAP
    are_cuts = _are_cuts(events)
    for condition, timing in events.items():
        onsets, durations = timing[:, 0], np.nan_to_num(timing[:, 1])
        if np.isnan(timing[:, 1]).all() or are_cuts:
            blocks[condition] = np.column_stack([onsets, np.full(len(onsets), np.nan)])
            continue
        spans: list[list[float]] = []
        are_trials, previous = _are_trials(onsets, durations), 0.0
        for start, length in zip(
            onsets, np.maximum(durations, tr if is_delayed else _BRIEF), strict=True
        ):
            if spans and start - spans[-1][1] < gap:
                if are_trials and max(previous, length) <= 2 * _UNSEEN_GAP:
                    spans[-1][1] = max(spans[-1][1], start + length)
                    continue
                spans[-1][1] = max(spans[-1][1], start)
            spans.append([start, start + length])
            previous = length
        blocks[condition] = np.array(spans)
    return blocks


def _are_cuts(events: Events) -> bool:
    """Whether no event has a duration, and they are not trials that come in blocks of one type."""
    if any(np.nan_to_num(timing[:, 1]).any() for timing in events.values()):
        return False
    gaps = np.concatenate([[], *(np.diff(timing[:, 0]) for timing in events.values())])
    return len(events) == 1 or not len(gaps) or bool(np.median(gaps) > _UNSEEN_GAP)


def _are_trials(onsets: Array, durations: Array) -> bool:
    """Whether events are mostly brief, and are not a film's shots, which leave no time between."""
    leave_no_time = np.allclose(np.diff(onsets), durations[:-1], rtol=0, atol=0.1)
    are_shots = leave_no_time and np.ptp(durations) > _SAME_MOMENT
    return bool(np.median(durations) <= _UNSEEN_GAP and not are_shots)


def expected_edges(blocks: dict[str, Array], lag: float | None, clock: Clock) -> list[Edge]:
    """Where each response passes half its height, or with a ``lag`` that long after each edge."""
    moments = []
    for condition, spans in blocks.items():
        for start, end in spans.tolist():
            rise, fall = (start + lag, end + lag) if lag is not None else _half_heights(start, end)
            moments += [(start, False, rise, condition)] + (
                [(end, True, fall, condition)] if end == end else []
            )
    # An end that is also the next one's start is one cut, however long each of the two lasts.
    rises = {round(time, 1): rise for time, is_end, rise, _ in moments if not is_end}
    moments = [
        (time, is_end, rises.get(round(time, 1), response) if is_end else response, condition)
        for time, is_end, response, condition in moments
    ]
    groups: list[list[tuple[float, bool, float, str]]] = []
    for moment in sorted(each for each in moments if _is_in_one_run(*each[:3], clock)):
        if (
            groups
            and moment[0] - groups[-1][0][0] <= _SAME_MOMENT
            and moment[2] - groups[-1][0][2] <= 2 * _SAME_MOMENT
        ):
            groups[-1].append(moment)
        else:
            groups.append([moment])
    by_volume: dict[int, list[tuple[float, bool, float, str]]] = {}
    for group in groups:
        first_start = min(group, key=lambda moment: moment[1])
        by_volume.setdefault(int(clock.volume_at(first_start[2])), []).extend(group)
    return [
        Edge(
            volume,
            *(
                tuple(dict.fromkeys(m[3] for m in group if m[1] == is_end))
                for is_end in (False, True)
            ),
        )
        for volume, group in sorted(by_volume.items())
        if any(start < volume < stop for start, stop in clock.spans)
    ]


def _is_in_one_run(time: float, is_end: bool, response: float, clock: Clock) -> bool:
    """A response that comes after its run has ended is not seen in the next."""
    stops = [stop for _, stop in clock.spans[:-1]]
    own = (time - clock.start) / (clock.tr or 1) + (-1e-6 if is_end else 1e-6)
    return bisect(stops, int(clock.volume_at(response))) <= bisect(stops, own)


def predicted_signal(spans: Array, lag: float | None, times: Array) -> Array:
    """The response to some blocks. With a ``lag`` it is the blocks themselves, that much later."""
    lengths = np.nan_to_num(spans[:, 1] - spans[:, 0], nan=times[1] - times[0])
    if lag is None:
        return predicted_bold(spans[:, 0], lengths, times)
    since = times[:, None] + 1e-6 - spans[:, 0] - lag
    return np.asarray(((since >= 0) & (since < lengths)).any(axis=1).astype(float))


def _half_heights(start: float, end: float) -> tuple[float, float]:
    """When a block's response first and last stands at half its height."""
    if np.isnan(end):
        return start + half_rise(), end
    after = np.arange(0, 16, 0.05)
    times = np.union1d(start + after, end + after)
    response = predicted_bold(np.array([start]), np.array([end - start]), times)
    high = times[response >= min(1, response.max()) / 2]
    return float(high[0]), float(high[-1])
