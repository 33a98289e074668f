"""Two measures of each region: its half-life, and how well its change-points match events."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from fmricp.arrays import Array
from fmricp.compute.blocks import Blocks
from fmricp.compute.costs import REGIONS_AT_ONCE
from fmricp.compute.regions import region_means
from fmricp.options import ResponseOptions
from fmricp.stats.states.event_match import Match, event_match
from fmricp.stats.states.half_life import half_life, n_lags, shared_autocovariance
from fmricp.stats.states.responses import Shifts
from fmricp.stats.timeline import Timeline
from fmricp.study.clock import Clock

LONGEST_DELAY = 10.0  # seconds from an event to its change-point: about twice the usual delay
_USUAL_TR = 2.0  # seconds, for an array


def half_lives(blocks: Blocks, regions: Sequence[Array]) -> Array:
    """Each region's half-life, in volumes."""
    timeline = blocks.store.timeline
    mapper = partial(shared_autocovariance, timeline=timeline)
    parts = region_means(blocks, "Measuring half-lives", mapper, n_lags(timeline), regions)
    return np.concatenate([half_life(part) for part in parts])


def match_lags(clock: Clock, lag: float | None = None) -> Array:
    """The delays of the events that are tried, in volumes: just the user's ``lag`` if given."""
    tr = clock.tr or _USUAL_TR
    if lag is not None:
        return np.array([round(lag / tr)])
    return np.arange(1 + math.ceil(LONGEST_DELAY / tr - 1e-6))


def matches(
    changes: Sequence[Array], clock: Clock, events: Array, lags: Array, seed: int
) -> Match | None:
    """How well each region's change-points match events, or None if no event has room for that.

    All are stored volumes.
    """
    if not len(times := clock.with_room_for(events, lags)):
        return None
    shifts = Shifts(Timeline(clock.n_volumes, clock.joins), ResponseOptions.shifts, seed)
    return event_match(list(map(clock.indices, changes)), times, lags, shifts, REGIONS_AT_ONCE)
