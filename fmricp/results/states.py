"""Writing the tables and maps of the states and responses steps."""

from collections.abc import Iterable, Sequence

import numpy as np

from fmricp.analysis.responses import LockedResponse
from fmricp.analysis.result import run_columns, time_columns
from fmricp.analysis.states import States
from fmricp.arrays import Array
from fmricp.formats.spaces import Space
from fmricp.results import names
from fmricp.results.tables import Stage, write_table
from fmricp.study.clock import Clock


def write_states(stage: Stage, states: States) -> str:
    """Write the states and their similarity, and return the first as text."""
    numbers = range(1, len(states.spans) + 1)
    rows = zip(map(str, numbers), states.similarity.tolist(), strict=True)
    write_table(stage, names.STATE_SIMILARITY, {"state": numbers} | dict(rows), states.comparison)
    return write_table(stage, names.STATES, states._columns(), states.comparison)


def write_own_boundaries(
    stage: Stage, clock: Clock, subjects: Sequence[str], volumes: Array, own: Array, lags: Array
) -> None:
    """Write each subject's ``own`` (subjects, changes) volumes, as found and net of their lags."""
    repeated, net = volumes.tolist() * len(subjects), (own - lags[:, None]).ravel().tolist()
    cells = {
        "subject": [name for name in subjects for _ in volumes],
        **time_columns(clock, repeated),
        "own_volume": own.ravel(),
        "own_onset": list(map(clock.onset, own.ravel().tolist())),
        "net_volume": net,
        "net_onset": list(map(clock.onset, net)),
        **run_columns(clock, repeated),
    }
    write_table(stage, names.SUBJECT_CHANGEPOINTS, cells)


def write_state_means(
    stage: Stage, space: Space, n_states: int, means: Iterable[Array], comparison: str
) -> None:
    """Write a map per state. ``means`` gives them some at a time."""
    path = stage(names.STATE_MEANS + space.layout.suffix)
    labels = [f"state {number}" for number in range(1, n_states + 1)]
    with space.writer(path, labels, ("estimate", ()), description=comparison) as add:
        for some in means:
            for values in some:
                add(values)


def write_response_maps(stage: Stage, space: Space, response: LockedResponse) -> None:
    """Write a map per lag of the voxels' response, and of its p-value if it was tested."""
    labels, stats = [f"lag {lag} volumes" for lag in response.lags], {"mean": response.mean}
    stats |= {} if np.isnan(response.p_fwe).all() else {"pfwe": response.p_fwe}
    for stat, maps in stats.items():
        path, is_p = stage(names.response_map_name(stat, space.layout.suffix)), stat == "pfwe"
        intent = ("p value" if is_p else "estimate", ())
        with space.writer(
            path, labels, intent, float(is_p), description=response.comparison
        ) as add:
            for values in maps:
                add(values)
