"""Subgroups: the paper's mixture, real viewers of different films, and studies of one group."""

import numpy as np

import fmricp
from benchmarks.runner import Scores
from benchmarks.trials import datasets, scoring
from fmricp.arrays import Array
from fmricp.simulate import paper

FLIPS = 199
MIXTURES = {"stronger": (0.5, 0.7, 0.8), "weaker": (0.25, 0.35, 0.4)}
FILMS = ("sitcom", "Partly Cloudy", "Sherlock", "Forrest Gump")
ONE_GROUP = {
    **datasets.FILMS,
    **datasets.OTHER_STIMULI,
    **{f"Forrest Gump {run}": f"forrest/run{run}" for run in range(1, 5)},
    "semantic": "semantic/blocks",
    "multitask": "multitask/first_half",
    **{f"rest {run}": f"song/rest{run}" for run in (1, 2)},
    "rest at 7 T": "rest/mtl7t",
}


def adjusted_rand(one: Array, other: Array) -> float:
    """The share of pairs on which two groupings agree: 0 by chance, and 1 for all."""
    pairs = np.triu_indices(len(one), 1)
    first, second = ((each[:, None] == each)[pairs] for each in (one, other))
    chance = first.mean() * second.mean()
    return float(((first & second).mean() - chance) / ((first.mean() + second.mean()) / 2 - chance))


def mixture(rng: np.random.Generator, size: str, told: bool) -> Scores:
    """The paper's three groups, with n = 30 and T = p = 100."""
    study = paper.mixture(rng, (30, 100, 100), MIXTURES[size])
    count = len(np.unique(study.groups))
    found = fmricp.find_subgroups(study.data, n_subgroups=count if told else None, flips=FLIPS)
    scores = []
    for group in np.unique(study.groups):
        # A group is judged by the subgroup that has most of its members. None scores 0.
        own = found.changepoints[np.bincount(found.labels[study.groups == group]).argmax() - 1]
        true = np.flatnonzero(np.diff(study.means[group], axis=0).any(axis=1)) + 1
        scores.append(scoring.f1(own.volumes, true) if own else 0.0)
    return {
        "adjusted Rand index": adjusted_rand(found.labels, study.groups),
        "right number": found.labels.max() == count,
        "F1": float(np.mean(scores)),
    }


def parts_of_a_film(rng: np.random.Generator, film: str, sizes: str) -> Scores:
    """Groups of different viewers, each given another part of the film."""
    counts = list(map(int, sizes.split(" + ")))
    groups = np.repeat(np.arange(len(counts)), counts)
    if film == "Forrest Gump":
        parts = [datasets.array(f"forrest/run{run + 1}")[:, 2:438] for run in rng.permutation(4)]
    else:
        whole = datasets.array(datasets.FILMS[film])
        length = whole.shape[1] // len(counts)
        parts = [whole[:, at * length :][:, :length] for at in rng.permutation(len(counts))]
    people = rng.permutation(len(parts[0]))
    data = np.array([parts[group][person] for group, person in zip(groups, people, strict=False)])
    found = fmricp.find_subgroups(data, flips=FLIPS)
    notes = fmricp.find_changepoints(data, method="multiscale", flips=FLIPS).notes
    return {
        "all placed rightly": adjusted_rand(found.labels, groups) > 0.999,
        "warned": _has(notes, "subgroups"),
    }


def faint_steps(rng: np.random.Generator, noise: str, size: float) -> Scores:
    """One group of 20 with two steps of this many SDs in a fifth of the columns."""
    if noise == "real rest":
        data = datasets.windows(rng, datasets.standardised("song/rest1"), 20, 100)
    else:
        data = paper.paper_noise(rng, (20, 100, 100), "gaussian")
    data /= data.std()
    for volume in paper.change_volumes(100):
        data[:, volume:] += size * rng.choice([-1, 0, 1], data.shape[2], p=(0.1, 0.8, 0.1))
    found = fmricp.find_subgroups(data, flips=FLIPS)
    return {"split": found.labels.max() > 1, "pairs named": _has(found.notes, "too-alike")}


def one_group(rng: np.random.Generator, name: str, view: str) -> Scores:
    """A real set of one group: whole, or a random part of it."""
    data = datasets.array(ONE_GROUP[name])
    if view == "half of the subjects":
        data = data[rng.permutation(len(data))[: len(data) // 2]]
    elif view == "a quarter of the columns":
        data = data[:, :, rng.permutation(data.shape[2])[: max(1, data.shape[2] // 4)]]
    elif view == "every other volume":
        data = data[:, rng.integers(2) :: 2]
    found = fmricp.find_subgroups(data, flips=FLIPS)
    return {"split": found.labels.max() > 1, "pairs named": _has(found.notes, "too-alike")}


def _has(notes: tuple[str, ...], code: str) -> bool:
    return any(getattr(each, "code", "") == code for each in notes)
