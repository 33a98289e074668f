"""What is concluded from change-points: conditions' maps, half-lives, and how many subjects."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

import fmricp
from benchmarks.runner import Scores
from benchmarks.trials import datasets, scoring
from fmricp.analysis.analysis import Analysis, Loaded
from fmricp.analysis.comparing import from_values
from fmricp.analysis.timescales import timescales
from fmricp.arrays import Array
from fmricp.compute.blocks import Blocks
from fmricp.compute.stores import ArrayStore
from fmricp.inputs.people import Subject
from fmricp.options import StudyOptions
from fmricp.stats.regions import voxel_isc
from fmricp.study.clock import Clock

FILMS = {**datasets.FILMS, "Forrest Gump": "forrest/run1"}
HALF_LIFE_CASES = {
    "Random halves": 400,
    "One half with twice its SD of noise added": 400,
    "A covariate that only the noise rises with": 400,
    "One half smoothed by a Gaussian of SD 2.5 s": 100,
    "One half smoothed by one of FWHM 2.5 s": 100,
    "A covariate that smoothing rises with, to SD 2.5 s": 100,
}


def own_ways(rng: np.random.Generator) -> Scores:
    """14 subjects in resting noise. Each has a pattern of their own at every onset, with mean 0."""
    data = datasets.windows(rng, datasets.standardised("song/rest1"), 14, 120)
    volumes = np.arange(10, 120, 10)
    data += (np.arange(120) // 10 % 2)[:, None] * rng.normal(size=(14, 1, 200))
    maps = fmricp.condition_maps(
        data, volumes, ["on", None] * 5 + ["on"], window="segment", fdr=0.05, fdr_method="bh"
    )
    return {"shows anything": float(maps.significant.any())}


def haxby_labels() -> Array:
    """(runs, edges): the category that starts at each edge of a block, or None."""
    labels = np.full((12, 16), None)
    for run, own in enumerate(labels, 1):
        own[::2] = datasets.column(f"haxby/conditions/run-{run:02}_events.tsv", "trial_type")
    return labels


def beside_a_glm(rng: np.random.Generator) -> Scores:
    """Houses less faces in Haxby's slice, beside a t-test of each run's contrast from a GLM."""
    from scipy import stats

    data, labels, edges = datasets.haxby("haxby", "detrended"), haxby_labels(), datasets.HAXBY_EDGES
    ours = fmricp.condition_maps(
        data,
        edges,
        labels,
        contrasts=[("house", "face")],
        window="segment",
        fdr=0.05,
        fdr_method="bh",
    )
    times = np.arange(data.shape[1])[:, None]
    model = np.hstack([(edges[::2] <= times) & (times < edges[1::2]), np.vander(times[:, 0], 2)])
    weights = (labels[:, ::2] == "house") * 1.0 - (labels[:, ::2] == "face")
    theirs = stats.ttest_1samp(
        np.einsum("sc,scv->sv", weights, (np.linalg.pinv(model) @ data)[:, :8]), 0
    )
    return {
        "r": np.corrcoef(ours.t[-1], theirs.statistic)[0, 1],
        "ours": ours.significant[-1].sum(),
        "GLM": (stats.false_discovery_control(theirs.pvalue) <= 0.05).sum(),
    }


def half_lives(rng: np.random.Generator, case: str) -> Scores:
    """Whether any of the sitcom's 7 networks differs, at an FDR of 0.05."""
    data = datasets.array(datasets.FILMS["sitcom"])[rng.permutation(26)]
    values = np.linspace(0, 1, 26) if "covariate" in case else np.repeat([0.0, 1.0], 13)
    for series, value in zip(data, values, strict=True):
        if value and "noise" in case:
            series += 2 * value * series.std(axis=0) * rng.standard_normal(series.shape, np.float32)
        elif value and "smooth" in case:
            series[:] = gaussian_filter1d(
                series, value * 2.5 / (2.355 if "FWHM" in case else 1), axis=0
            )
    # As `region_changepoints` does it, without the time that segmenting would take.
    subjects = [Subject(str(at), (at,), {}) for at in range(26)]
    loaded = Loaded(Blocks(ArrayStore(data, data.dtype), 1), None, 2**30)
    group_model = from_values(subjects, "value", values.tolist(), {})[0]
    analysis = Analysis(
        lambda: loaded, subjects, Clock(data.shape[1:2]), group_model, StudyOptions()
    )
    networks = [np.flatnonzero(datasets.networks()[0] == label) for label in range(1, 8)]
    found, _ = timescales(analysis, networks, np.ones(7, bool))
    return {"any differs": float((found.half_life_q <= 0.05).any())}


def two_groups(rng: np.random.Generator, film: str, size: int) -> Scores:
    """How well two independent groups of this size agree on the change-points."""
    data = datasets.array(FILMS[film])[:, 2 if film == "Forrest Gump" else 0 :]
    groups = rng.permutation(len(data))[: 2 * size].reshape(2, size)
    one, other = (
        fmricp.find_changepoints(data[each], "multiscale", flips=199).volumes for each in groups
    )
    return {"agreement": scoring.agreement(one, other, data.shape[1])}


def inter_subject_correlation(rng: np.random.Generator, film: str) -> Scores:
    """Each viewer's with the mean of the others, averaged over viewers and columns."""
    return {"ISC": float(voxel_isc(datasets.standardised(FILMS[film])).mean())}
