"""Connectivity: false alarms and power in real rest, and real switches beside two peers."""

import numpy as np

import fmricp
from benchmarks.runner import Scores
from benchmarks.trials import datasets, scoring
from fmricp.analysis.analysis import Analysis, Loaded
from fmricp.analysis.connectivity import paired_products
from fmricp.analysis.group_model import GroupModel
from fmricp.arrays import Array
from fmricp.compute.blocks import Blocks
from fmricp.compute.stores import MemoryStore
from fmricp.options import MethodOptions, StudyOptions
from fmricp.stats import connectivity
from fmricp.stats.timeline import Timeline
from fmricp.study.clock import Clock

FLIPS, VOLUMES = 199, 160
SWITCHES = np.array([128, 256, 384])
# Subjects, regions, runs, and whether a film's mean is added.
STUDIES = {
    "Rest, 24 subjects, 40 regions": (24, 40, 1, False),
    "The same under a film's mean": (24, 40, 1, True),
    "Under a film's mean, 13 subjects": (13, 40, 1, True),
    "Under a film's mean, 4 regions": (24, 4, 1, True),
    "Under a film's mean, two runs": (24, 40, 2, True),
    "Under a film's mean, 200 regions": (24, 200, 1, True),
}
_WINDOWS = (15, 30, 60)


def _rest(rng: np.random.Generator, study: str, change: float) -> tuple[Array, Timeline, Array]:
    """Windows of real rest. From a third of the way, some of a subject's regions share a signal."""
    n_subjects, n_regions, n_runs, has_film = STUDIES[study]
    columns = rng.permutation(200)[:n_regions]
    data = datasets.windows(
        rng, datasets.standardised("song/rest1")[:, :, columns], n_subjects, VOLUMES
    )
    if has_film:
        film, start = (
            datasets.standardised(datasets.FILMS["sitcom"])[:, :, columns].mean(axis=0),
            int(rng.integers(1486 - VOLUMES)),
        )
        data += (
            rng.uniform(0.3, 1.7, (n_subjects, 1, 1))
            * film[start : start + VOLUMES]
            / film.std()
            * 0.7
        )
    joined = np.arange(n_regions) < max(2, n_regions // 4)
    own = datasets.windows(rng, datasets.standardised("song/rest2")[:, :, :1], n_subjects, VOLUMES)
    data[:, VOLUMES // 3 :] += change * own[:, VOLUMES // 3 :] * joined
    timeline = Timeline(VOLUMES, (VOLUMES // 2,) if n_runs > 1 else ())
    for start, stop in timeline.runs:
        data[:, start:stop] -= data[:, start:stop].mean(axis=1, keepdims=True)
    return data, timeline, joined


def rejects(rng: np.random.Generator, study: str, change: float) -> Scores:
    """The verdict of `connectivity_changepoints`, without the time that segmenting would take."""
    data, timeline, _ = _rest(rng, study, change)
    store = MemoryStore(data)
    store.timeline, clock = timeline, Clock(tuple(stop - start for start, stop in timeline.runs))
    loaded, everyone = (
        Loaded(Blocks(store, 1), None, 2**30),
        GroupModel.about_the_mean([""] * len(data)),
    )
    analysis = Analysis(lambda: loaded, (), clock, everyone, StudyOptions())
    inner = paired_products(analysis, connectivity.z_scored(data.astype(np.float32), timeline))[1]
    return {
        "rejects": inner.method(inner.group_model, MethodOptions("multiscale", flips=FLIPS), False)
        .test()
        .reject
    }


def false_pairs(rng: np.random.Generator) -> Scores:
    """At an FDR of 0.05: the share of named pairs that have no region whose signal changed."""
    data, _, joined = _rest(rng, "The same under a film's mean", 1.5)
    found = fmricp.connectivity_changepoints(data, flips=FLIPS, n_changes=1, fdr=0.05)
    named = found.significant[0]
    return {
        "false": named[np.ix_(~joined, ~joined)].sum() / max(1, named.sum()),
        "found": named[np.ix_(joined, joined)].sum() / (joined.sum() * (joined.sum() - 1)),
    }


def real_tasks(name: str) -> tuple[Array, Array]:
    """A real study whose task switches, and the volumes at which it does."""
    if name == "multitask":
        return datasets.array("multitask/first_half"), SWITCHES
    middle = "song/attention" if name == "rest, attention, rest" else "song/rest1"
    pieces = [
        datasets.array(each)[:, start : start + 200]
        for each, start in (("song/rest1", 50), (middle, 300), ("song/rest2", 50))
    ]
    scaled = [
        (each - each.mean(axis=1, keepdims=True)) / each.std(axis=1, keepdims=True)
        for each in pieces
    ]
    return np.hstack(scaled), np.array([200, 400] if "attention" in name else [], int)


def beside_peers(rng: np.random.Generator, name: str, n_subjects: int) -> Scores:
    """F1 within 10 volumes. The peers are told the number of switches, and fmricp is not."""
    from ruptures import KernelCPD

    data, true = real_tasks(name)
    data = data[rng.permutation(len(data))[:n_subjects]]
    found = fmricp.connectivity_changepoints(data, flips=FLIPS).volumes
    if not len(true):
        return {"fmricp: found": len(found)}
    timeline = Timeline(data.shape[1])
    series = connectivity.z_scored(data - data.mean(axis=1, keepdims=True), timeline)
    pairs = connectivity.partners(series)
    results = {"fmricp": found}
    for how, own in (
        ("pairs", series[pairs[:, 0]] - series[pairs[:, 1]]),
        ("residuals", series - series.mean(axis=0)),
    ):
        own = connectivity.evened(connectivity.z_scored(own, timeline))
        mean = (own.transpose(1, 2, 0) @ own.transpose(1, 0, 2))[
            :, *np.triu_indices(data.shape[2], 1)
        ].astype(float)
        results[f"ruptures, {how}"] = np.array(
            KernelCPD("linear", min_size=2).fit(mean).predict(len(true))[:-1]
        )
        for width in _WINDOWS:
            results[f"window of {width}, {how}"] = _sliding_window(mean, width, len(true))
    scores = {finder: scoring.f1(each, true, 10) for finder, each in results.items()}
    return scores | {
        "fmricp: found": len(found),
        "fmricp: furthest": np.abs(true[:, None] - found).min(axis=1, initial=999).max(),
    }


def _sliding_window(products: Array, width: int, count: int) -> Array:
    """The highest peaks of the distance between the mean products just before and just after."""
    from scipy.signal import find_peaks

    sums = np.vstack([0 * products[:1], products.cumsum(axis=0)])
    distances = np.linalg.norm(
        sums[2 * width :] - 2 * sums[width:-width] + sums[: -2 * width], axis=1
    )
    peaks = find_peaks(distances, distance=width)[0]
    return np.sort(peaks[np.argsort(-distances[peaks])[:count]]) + width
