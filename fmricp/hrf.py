"""The haemodynamic response, shared by the simulator and the report."""

import math

import numpy as np

from fmricp.arrays import Array

_STEP = 0.05  # seconds
_TIMES = np.arange(0, 32, _STEP)


def _gamma(shape: float) -> Array:
    return _TIMES ** (shape - 1) * np.exp(-_TIMES) / math.gamma(shape)


def _step_response() -> Array:
    """The running integral of SPM's double-gamma response, which ends at 1."""
    integral = np.cumsum(_gamma(6) - _gamma(16) / 6)
    return integral / integral[-1]


def half_rise() -> float:
    """Seconds from the start of a block until its response is at half its plateau."""
    return float(_TIMES[np.argmax(_step_response() >= 0.5)])


def predicted_bold(onsets: Array, durations: Array, times: Array) -> Array:
    """The response at ``times`` to some events, all in seconds. A long block settles at 1."""
    response = _step_response()
    since = times[:, None] - onsets
    rising = np.interp(since, _TIMES, response, left=0)
    return (rising - np.interp(since - durations, _TIMES, response, left=0)).sum(axis=1)
