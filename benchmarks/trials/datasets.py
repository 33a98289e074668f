"""The public data sets, as (subjects, volumes, columns) arrays."""

import csv
import os
from functools import cache
from pathlib import Path

import numpy as np

import fmricp
from fmricp.arrays import Array

HAXBY_EDGES = np.array([6, 15, 21, 30, 35, 44, 49, 58, 63, 72, 78, 87, 92, 101, 106, 115])
FILMS = {
    "sitcom": "song/sitcomep1",
    "Partly Cloudy": "partlycloudy/film",
    "Sherlock": "sherlock/run1",
}
# Stimuli with a fainter shared signal, or with few columns.
OTHER_STIMULI = {"alice": "alice/story", "attention": "song/attention", "ages": "ages/mentalizing"}
SHERLOCK_TR = 1.5


def real_data(name: str) -> Path | None:
    """A file of the public data that FMRICP_TEST_DATA points to, if it is there."""
    folder = os.environ.get("FMRICP_TEST_DATA")
    return Path(folder, name) if folder and Path(folder, name).exists() else None


@cache
def array(name: str) -> Array:
    """One of the npy files, by its path without the suffix."""
    return np.asarray(np.load(str(real_data(f"{name}.npy"))), np.float32)


@cache
def standardised(name: str) -> Array:
    """The same with every series z-scored."""
    centred = array(name) - array(name).mean(axis=1, keepdims=True)
    return np.asarray(centred / centred.std(axis=1, keepdims=True))


def column(table: str, name: str) -> list[str]:
    """A column of one of the tables."""
    with open(str(real_data(table)), newline="", encoding="utf-8") as file:
        return [row[name] for row in csv.DictReader(file, delimiter="\t")]


@cache
def haxby(name: str, cleaning: str) -> Array:
    """``haxby`` or ``haxby25``: ``raw``, ``detrended`` or ``z-scored``."""
    folder, scaling = real_data(name), "zscore" if cleaning == "z-scored" else "none"
    files = f"{folder}/run-*_bold.nii.gz", f"{folder}/mask.nii.gz"
    return fmricp.load_study(*files, detrend=cleaning == "detrended", standardize=scaling).data


def sherlock_cuts() -> Array:
    """The volumes at which the authors marked a new scene."""
    return np.round(
        np.array(column("sherlock/run1_scenes.tsv", "onset"), float)[1:] / SHERLOCK_TR
    ).astype(int)


def forrest(run: int) -> tuple[Array, Array]:
    """One run less its first two volumes, and the volumes 4 s after each cut to a new setting."""
    onsets = np.array(column(f"forrest/run{run}_cuts.tsv", "onset"), float)
    data, cuts = array(f"forrest/run{run}")[:, 2:], np.round((onsets + 4) / 2).astype(int) - 2
    return data, np.unique(cuts[(cuts > 0) & (cuts < data.shape[1])])


def semantic_edges() -> Array:
    """The volumes at which the response to each semantic block starts and ends."""
    onsets, lengths = (
        np.array(column("semantic/events.tsv", each), float) for each in ("onset", "duration")
    )
    return np.sort(np.round((np.append(onsets, onsets + lengths) + 7.2) / 3.6).astype(int))


def networks() -> tuple[Array, list[str]]:
    """The label of each of the sitcom's parcels, and the networks' names."""
    own = [name.split("_")[2] for name in column("song/regions.tsv", "name")]
    names = list(dict.fromkeys(own))
    return np.array([names.index(each) + 1 for each in own]), names


def windows(rng: np.random.Generator, runs: Array, n_subjects: int, n_volumes: int) -> Array:
    """A random window from each of some randomly chosen subjects: noise with no shared change."""
    chosen = rng.choice(len(runs), n_subjects, replace=False)
    starts = rng.integers(0, runs.shape[1] - n_volumes + 1, n_subjects)
    return np.stack(
        [runs[i, s : s + n_volumes] for i, s in zip(chosen, starts, strict=True)]
    ).astype(float)
