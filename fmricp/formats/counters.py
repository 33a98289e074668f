"""Finding columns that only count rows or seconds, and the missing rows that they reveal."""

import re
from itertools import takewhile

import numpy as np

from fmricp.arrays import Array
from fmricp.formats.source import Gaps

_LONG = 16  # rows, from which no real series is even by chance
_JITTER = 0.05  # of a step: logged times are never quite even
_CLOCK = re.compile(r"(?:.* |.*T)?(\d+):(\d\d):(\d\d(?:\.\d+)?)")


def index_gaps(column: Array) -> Gaps | None:
    """The places of the rows, if this column counts rows or seconds, with or without gaps."""
    if len(column) < 4 or not np.isfinite(column).all() or (steps := np.diff(column)).min() <= 0:
        return None
    counts = np.round(steps / (step := float(np.median(steps[steps < 1.5 * steps.min()]))))
    has_gaps, slack = counts.max() > 1, (_JITTER * step if len(column) >= _LONG else 0)
    is_even = np.allclose(steps, counts * step, rtol=2e-3, atol=slack)
    if not is_even or counts.sum() > 10 * len(column):
        return None
    if has_gaps and (len(column) < 8 or (counts == 1).mean() < 0.5):
        return None
    places = np.append(0, counts.cumsum()).astype(int)
    return Gaps(places, round(float(np.clip(column[0] / step, -1e9, 1e9))), 0, from_index=True)


def counting_columns(values: Array) -> list[int]:
    """Which of (rows, columns) count on evenly, perhaps with gaps or starting again."""
    if len(values) < _LONG:
        return list(takewhile(lambda at: index_gaps(values[:, at]), range(values.shape[1])))
    rising = np.flatnonzero((values[1:] > values[:-1]).mean(axis=0) > 0.8).tolist()
    return [at for at in rising if index_gaps(values[:, at]) or _starts_again(values[:, at])]


def clock_gaps(cells: list[str]) -> Gaps | None:
    """`index_gaps` for times that are written like 0 days 00:01:02."""
    matches = [match for cell in cells if (match := _CLOCK.fullmatch(cell))]
    if not matches or len(matches) < len(cells):
        return None
    seconds = np.array([match.groups() for match in matches], float) @ [3600, 60, 1]
    return index_gaps(seconds)


def _starts_again(column: Array) -> bool:
    steps = np.diff(column.astype(float))
    step = np.median(steps)
    return bool(step > 0 and (np.abs(steps - step) <= _JITTER * step).mean() > 0.8)
