"""The realised error of each correction of the maps, with and without held-out subjects."""

import numpy as np

import fmricp
from benchmarks.runner import Scores
from benchmarks.trials.activation import GRID, WINDOWS, smooth_study, truly_changed
from fmricp.analysis.comparing import held_out
from fmricp.analysis.group_model import GroupModel
from fmricp.arrays import Array
from fmricp.stats.maps.clusters import find_clusters

CORRECTIONS = ("BH", "fwe", "cluster")
_FLIPS = 199


def realised(
    rng: np.random.Generator, fwhm: float, effect: float, source: str, holdout: float
) -> Scores:
    """Over one study's maps, at 0.05: BH's share of false voxels, and the others' share of maps
    with a false voxel or a cluster that is wholly false."""
    import nibabel as nib

    data, mean = smooth_study(rng, fwhm, effect)
    images = [nib.Nifti1Image(each.T.reshape(*GRID, -1), np.eye(4)) for each in data]
    study, seed = (
        fmricp.load_study(images, nib.Nifti1Image(np.ones(GRID), np.eye(4)), tr=1),
        int(rng.integers(2**31)),
    )
    held = held_out(GroupModel.about_the_mean(list(study.subjects)), holdout, seed)
    volumes = np.array([12, 24])
    if source != "true":
        searched = np.delete(data, held, axis=0)
        volumes = fmricp.find_changepoints(searched, method=source, flips=999, seed=seed).volumes
    scores: Scores = {}
    mapped = study.select(subjects=held) if held else study
    for window in WINDOWS if len(volumes) else ():
        changed = truly_changed(mean, volumes, window)
        for name in CORRECTIONS:
            correction = "fdr" if name == "BH" else name
            maps = fmricp.activation_maps(
                mapped, volumes, 0.05, "bh", window, correction=correction, flips=_FLIPS, seed=seed
            )
            errors = [
                _error(name, t, own)
                for t, own in zip(maps.t * maps.significant, changed, strict=True)
            ]
            scores[f"error {window} {name}"] = float(np.mean(errors))
            scores[f"power {window} {name}"] = (
                maps.significant[changed].mean() if changed.any() else np.nan
            )
    return scores


def _error(correction: str, thresholded: Array, changed: Array) -> float:
    false = (thresholded != 0) & ~changed
    if correction == "cluster":
        return any(
            not changed[voxels].any()
            for _, voxels in find_clusters(thresholded.reshape(GRID), np.eye(4))
        )
    return float(
        false.any() if correction == "fwe" else false.sum() / max(1, np.count_nonzero(thresholded))
    )
