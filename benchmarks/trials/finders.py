"""fmricp and its peers, each as a function of the data and the true number of changes."""

import contextlib
import io
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.stats import zscore

import fmricp
from fmricp.arrays import Array


def _group(data: Array) -> Array:
    """What GSBS and the HMM are meant to get: z-scored series, averaged and z-scored again."""
    return np.asarray(zscore(zscore(data, axis=1).mean(axis=0), axis=0))


def _ruptures(data: Array, count: int, scaled: bool, centred: bool) -> Array:
    from ruptures import KernelCPD

    mean = (_group(data) if scaled else data.mean(axis=0)).astype(float)
    mean -= mean.mean(axis=1, keepdims=True) * centred
    return np.array(KernelCPD("linear", min_size=1).fit(mean).predict(count)[:-1])


def _gsbs(data: Array, count: int) -> Array:
    from statesegmentation import GSBS

    # It picks the number itself. Searching further would only make it slower.
    # In a real film, the state-wise search takes many minutes to place its first states.
    is_short = data[0].size <= 100_000
    most = data.shape[1] // 4 if is_short else 2 * count
    states = GSBS(x=_group(data), kmax=most, statewise_detection=is_short)
    states.fit()
    return np.flatnonzero(states.deltas)


def _hmm(data: Array, count: int) -> Array:
    from brainiak.eventseg.event import EventSegment

    model = EventSegment(count + 1, split_merge=True).fit(_group(data))
    return np.flatnonzero(np.diff(model.segments_[0].argmax(axis=1))) + 1


# "Centred" takes each volume's mean over voxels from it.
RUPTURES = {
    "ruptures" + ", z-scored" * scaled + ", centred" * centred: partial(
        _ruptures, scaled=scaled, centred=centred
    )
    for centred in (False, True)
    for scaled in (False, True)
}
FINDERS: dict[str, Callable[[Array, int], Array]] = {
    "zhong-li": lambda data, _: fmricp.find_changepoints(data).volumes,
    "multiscale": lambda data, _: fmricp.find_changepoints(data, method="multiscale").volumes,
    "multiscale, told": lambda data, count: (
        fmricp.find_changepoints(data, method="multiscale", n_changes=count).volumes
    ),
    **RUPTURES,
    "GSBS": _gsbs,
    "HMM": _hmm,
}


def find(finder: str, data: Array, count: int) -> Array:
    """One finder's change-points, without its chatter."""
    with warnings.catch_warnings(), contextlib.redirect_stderr(io.StringIO()):
        warnings.simplefilter("ignore")
        return FINDERS[finder](data, count)
