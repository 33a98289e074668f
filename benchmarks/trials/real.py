"""The segmentation on real data: block designs, films, and weak steps in resting noise."""

import numpy as np

import fmricp
from benchmarks.runner import Scores
from benchmarks.trials import datasets, scoring
from benchmarks.trials.finders import RUPTURES, find
from benchmarks.trials.scenarios import spaced, states
from fmricp.arrays import Array

CLEANINGS = ("raw", "detrended", "z-scored")
STEP_SHAPES = ("40 of 200 parcels", "shaped like the noise", "uniform")


def blocks(rng: np.random.Generator, name: str, cleaning: str, finder: str) -> Scores:
    """Haxby's 16 edges. The ``subsets`` have 8 to 12 runs, 60% of the voxels and any cleaning."""
    data = datasets.haxby(name, CLEANINGS[rng.integers(3)] if cleaning == "subsets" else cleaning)
    if cleaning == "subsets":
        runs, voxels = rng.permutation(12)[: rng.integers(8, 13)], rng.permutation(data.shape[2])
        data = data[runs][:, :, voxels[: round(0.6 * len(voxels))]]
    found = find(finder, data, len(datasets.HAXBY_EDGES))
    return {"F1": scoring.f1(found, datasets.HAXBY_EDGES), "found": len(found)}


def halves(rng: np.random.Generator, film: str, finder: str) -> Scores:
    """Two disjoint groups of up to 20 viewers. ruptures is told the number that fmricp found."""
    data = datasets.array((datasets.FILMS | datasets.OTHER_STIMULI)[film])
    groups = [data[each[:20]] for each in np.array_split(rng.permutation(len(data)), 2)]
    found = [find(finder, each, 0) for each in groups]
    counts, n_volumes = list(map(len, found)), data.shape[1]
    scores = {
        "agreement": scoring.agreement(found[0], found[1], n_volumes),
        "count": float(np.mean(counts)),
        "ratio of counts": max(counts) / max(1, min(counts)),
    }
    for peer in RUPTURES if finder == "multiscale" and all(counts) else ():
        if data.shape[2] == 1 and "centred" in peer:  # nothing would be left
            continue
        one, other = (find(peer, each, count) for each, count in zip(groups, counts, strict=True))
        scores[f"agreement {peer}"] = scoring.agreement(one, other, n_volumes)
    return scores


def semantic(rng: np.random.Generator, finder: str) -> Scores:
    """The 16 edges of the semantic blocks, in all 60 subjects. Nothing here is random."""
    edges = datasets.semantic_edges()
    found = find(finder, datasets.array("semantic/blocks"), len(edges))
    return {"F1": scoring.f1(found, edges), "found": len(found)}


def scenes(rng: np.random.Generator, finder: str) -> Scores:
    """Sherlock's scenes, within 3 volumes. Nothing here is random."""
    cuts = datasets.sherlock_cuts()
    found = find(finder, datasets.array(datasets.FILMS["Sherlock"]), len(cuts))
    return {"F1": scoring.f1(found, cuts, 3), "found": len(found)}


def steps_in_parcels(rng: np.random.Generator, shape: str) -> tuple[Array, Array]:
    """Four steps, each as long as 0.3 SD in 40 of the 200 resting parcels; 14 subjects."""
    runs = datasets.standardised("song/rest1")
    noise, volumes, jumps = (
        datasets.windows(rng, runs, 14, 100),
        spaced(rng, 100, 4, 10),
        np.zeros((5, 200)),
    )
    for jump in jumps:
        if shape == STEP_SHAPES[0]:
            jump[rng.choice(200, 40, replace=False)] = rng.choice([-1, 1], 40)
        else:
            jump[:] = (
                rng.choice([-1, 1])
                if shape == "uniform"
                else datasets.windows(rng, runs, 1, 1)[0, 0]
            )
        jump *= 0.3 * np.sqrt(40) / np.linalg.norm(jump)
    return noise + states(volumes, 100) @ jumps.cumsum(axis=0), volumes


def weak_steps(rng: np.random.Generator, shape: str) -> Scores:
    """F1 within a volume, and the intervals' coverage and median width."""
    data, true = steps_in_parcels(rng, shape)
    found = fmricp.find_changepoints(data, method="multiscale")
    scores = {"F1 multiscale": scoring.f1(found.volumes, true)}
    scores |= {
        f"F1 {peer}": scoring.f1(find(peer, data, 4), true) for peer in ("zhong-li", *RUPTURES)
    }
    if len(found.volumes):
        covered, widths = scoring.intervals(found, true)
        scores |= {"coverage": covered.mean(), "width": float(np.median(widths))}
    return scores


def forrest(rng: np.random.Generator, run: int, finders: list[str], group: str) -> Scores:
    """The agreement of two halves of the viewers, or of all of them with the film's cuts.

    The peers that need a number are told the one that fmricp found.
    """
    data, cuts = datasets.forrest(run)
    groups = [data[each] for each in np.array_split(rng.permutation(len(data)), 2)]
    groups = groups if group == "halves" else [data]
    counts, scores = [len(find("multiscale", each, 0)) for each in groups], {}
    for finder in finders:
        found = [find(finder, each, count) for each, count in zip(groups, counts, strict=True)]
        one, other = [*found, cuts][:2]
        scores[f"agreement {finder}"] = scoring.agreement(one, other, data.shape[1])
        scores[f"count {finder}"] = float(np.mean(list(map(len, found))))
    return scores
