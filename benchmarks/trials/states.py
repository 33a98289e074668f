"""What `fmricp states` recovers, the level of its tests, and how well half-lives repeat."""

from functools import cache

import numpy as np

import fmricp
from benchmarks.runner import Scores
from benchmarks.trials import datasets
from fmricp.analysis import regions
from fmricp.analysis.timescales import jackknifed_regions
from fmricp.arrays import Array
from fmricp.compute.blocks import Blocks
from fmricp.compute.stores import ArrayStore
from fmricp.study.clock import Clock

_CHANGES = np.array([20, 38, 60, 82, 100])
_ORDER = np.array([0, 1, 2, 3, 1, 4])  # the second state returns as the fifth


def recovered(rng: np.random.Generator, noise: float) -> Scores:
    """Six states in 14 subjects, in real resting noise. One is 2 volumes late at one boundary."""
    patterns, late, where = rng.standard_normal((5, 200))[_ORDER], rng.integers(14), rng.integers(5)
    own = np.tile(_CHANGES, (14, 1))
    own[late, where] += 2
    signal = patterns[[np.searchsorted(each, np.arange(120), "right") for each in own]]
    rest = datasets.windows(rng, datasets.standardised("song/rest1"), 14, 120)
    states = fmricp.describe_states(signal + noise * rest, _CHANGES)
    truth, is_other = patterns - signal.mean(axis=(0, 1)), own == _CHANGES
    is_exact = np.asarray(states.own_volumes == own)
    return {
        "means: r with the truth": np.corrcoef(states.means.ravel(), truth.ravel())[0, 1],
        "returning state found": np.triu(states.similarity, 1).argmax() == 1 * 6 + 4,
        "late boundary exact": is_exact[late, where],
        "other boundaries exact": is_exact[is_other].mean(),
    }


def responses(rng: np.random.Generator, times: str) -> Scores:
    """The sitcom's 200 parcels, around its switches of storyline or around 40 random times."""
    volumes = _switches() if times != "40 random" else rng.choice(1486, 40, replace=False)
    least = fmricp.locked_response(_means_of_halves(), volumes).p_fwe.min()
    return {"significant": least <= 0.05, "smallest p": least}


def matches(rng: np.random.Generator, events: str) -> Scores:
    """The sitcom's 14 networks against its switches: as marked, or under every possible shift.

    Nothing here is random.
    """
    clock = Clock((1486,), tr=1.0)
    lags, counts = regions.match_lags(clock), []
    changes = [each.volumes for each in _segmented().changepoints]
    for shift in range(1486 if events == "shifted" else 1):
        match = regions.matches(changes, clock, (_switches() + shift) % 1486, lags, 0)
        assert match
        counts.append((match.p_fwe <= 0.05).sum())
    return {
        "any significant": float(np.mean(np.array(counts) > 0)),
        "networks": float(np.mean(counts)),
    }


def half_lives(rng: np.random.Generator) -> Scores:
    """The sitcom's 14 networks: in halves, and with as much noise again added to every viewer."""
    film, order = _sitcom(), rng.permutation(26)
    whole, spread = _half_lives(film), film.std(axis=1, keepdims=True)
    white = _half_lives(film + spread * rng.standard_normal(film.shape, np.float32))
    rest = datasets.windows(rng, datasets.standardised("song/rest1"), 26, 600)
    start = film[:, :600]
    resting = _half_lives(start + spread * rest) / _half_lives(start)

    def agreement(one: Array, other: Array) -> float:
        return float(np.corrcoef(_half_lives(one), _half_lives(other))[0, 1])

    return {
        "r between halves of the viewers": agreement(film[order[:13]], film[order[13:]]),
        "r between halves of the run": agreement(film[:, :743], film[:, 743:]),
        "mean change with white noise, %": 100 * np.abs(white / whole - 1).mean(),
        "mean change with resting noise, %": 100 * np.abs(resting - 1).mean(),
        "shortest, s": whole.min(),
        "longest, s": whole.max(),
    }


def _sitcom() -> Array:
    return datasets.array(datasets.FILMS["sitcom"])


@cache
def _means_of_halves() -> Array:
    """Two subjects with the whole group's mean, which is all that a response depends on."""
    return np.asarray(_sitcom().reshape(2, 13, 1486, 200).mean(axis=1))


def _switches() -> Array:
    return np.array(datasets.column("song/sitcomep1_events.tsv", "onset"), int)[1:]


def _by_hemisphere() -> Array:
    """The label of each parcel, among 7 networks in each hemisphere."""
    return np.asarray(datasets.networks()[0] + 7 * (np.arange(200) >= 100))


@cache
def _segmented() -> fmricp.RegionChangePoints:
    return fmricp.region_changepoints(_sitcom(), _by_hemisphere(), flips=199)


def _half_lives(data: Array) -> Array:
    """As `region_changepoints` gives them, without the time that segmenting would take."""
    store = ArrayStore(data, np.dtype(np.float32))
    networks = [np.flatnonzero(_by_hemisphere() == label) for label in range(1, 15)]
    return jackknifed_regions(Blocks(store, 1), networks, np.zeros(len(data)))[0]
