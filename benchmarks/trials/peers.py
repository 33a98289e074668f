"""fmricp and its peers on the same data."""

import contextlib
import io
import time
import warnings
from collections.abc import Callable

import numpy as np
from scipy.signal import detrend
from scipy.stats import zscore

import fmricp
from benchmarks.runner import Scores
from benchmarks.trials import scoring
from benchmarks.trials.noises import real_data
from benchmarks.trials.scenarios import SCENARIOS
from fmricp.arrays import Array

HAXBY_EDGES = np.array([6, 15, 21, 30, 35, 44, 49, 58, 63, 72, 78, 87, 92, 101, 106, 115])


def _group(data: Array) -> Array:
    """What GSBS and the HMM are meant to get: z-scored series, averaged and z-scored again."""
    return np.asarray(zscore(zscore(data, axis=1).mean(axis=0), axis=0))


def _ruptures(data: Array, count: int) -> Array:
    from ruptures import KernelCPD

    return np.array(KernelCPD("linear", min_size=1).fit(data.mean(axis=0)).predict(count)[:-1])


def _ruptures_scaled(data: Array, count: int) -> Array:
    return _ruptures(_group(data)[None], count)


def _gsbs(data: Array, count: int) -> Array:
    from statesegmentation import GSBS

    # It picks the number itself. Searching to half the volumes would only make it slower.
    states = GSBS(x=_group(data), kmax=data.shape[1] // 4, statewise_detection=True)
    states.fit()
    return np.flatnonzero(states.deltas)


def _hmm(data: Array, count: int) -> Array:
    from brainiak.eventseg.event import EventSegment

    model = EventSegment(count + 1, split_merge=True).fit(_group(data))
    return np.flatnonzero(np.diff(model.segments_[0].argmax(axis=1))) + 1


FINDERS: dict[str, Callable[[Array, int], Array]] = {
    "zhong-li": lambda data, _: fmricp.find_changepoints(data).volumes,
    "multiscale": lambda data, _: fmricp.find_changepoints(data, method="multiscale").volumes,
    "ruptures": _ruptures,
    "ruptures, z-scored": _ruptures_scaled,
    "GSBS": _gsbs,
    "HMM": _hmm,
}


def _scored(finder: str, data: Array, true: Array) -> Scores:
    quiet = io.StringIO()
    with warnings.catch_warnings(), contextlib.redirect_stderr(quiet):
        warnings.simplefilter("ignore")
        FINDERS[finder](data[:, :24], 1)  # imports are not timed
        start = time.process_time()
        found = FINDERS[finder](data, len(true))
        seconds = time.process_time() - start
    hits = scoring.hits(found, true, 1)
    return {"F1": scoring.f1(found, true), "seconds": seconds, "found": len(found), "hits": hits}


def simulated(rng: np.random.Generator, scenario: str, finders: list[str]) -> Scores:
    """Several finders on one data set."""
    data, true = SCENARIOS[scenario](rng)
    scores = {finder: _scored(finder, data, true) for finder in finders}
    return {
        f"{name} {finder}": value for finder in finders for name, value in scores[finder].items()
    }


def haxby(rng: np.random.Generator, cleaning: str, block: int, finder: str) -> Scores:
    """Real runs, with voxels averaged in squares of ``block`` a side. Nothing here is random."""
    study = fmricp.load_study(
        f"{real_data('haxby')}/run-*_bold.nii.gz", real_data("haxby/mask.nii.gz")
    )
    squares = np.unique(np.argwhere(study.mask) // block, axis=0, return_inverse=True)[1].ravel()
    members = np.eye(squares.max() + 1)[squares]
    data = study.data @ (members / members.sum(axis=0))
    return _scored(finder, detrend(data, axis=1) if cleaning == "detrend" else data, HAXBY_EDGES)
