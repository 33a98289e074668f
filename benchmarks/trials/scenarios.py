"""Data with known change-points on which the methods are compared."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.ndimage import gaussian_filter1d

from benchmarks.trials.noises import autoregressive, resting
from fmricp.arrays import Array
from fmricp.hrf import half_rise, predicted_bold
from fmricp.simulate import paper

Case = tuple[Array, Array]  # the data, and its change-points


def spaced(rng: np.random.Generator, n_volumes: int, count: int, gap: int) -> Array:
    """Random change-points that leave every segment at least ``gap`` volumes."""
    slack = np.sort(rng.integers(0, n_volumes - gap * (count + 1) + 1, count))
    return slack + gap * np.arange(1, count + 1)


def states(volumes: Array, n_volumes: int, tr: float | None = None) -> Array:
    """(volumes, states) weights. With a TR, each transition is half done at its change-point."""
    if tr is None:
        return np.eye(len(volumes) + 1)[np.searchsorted(volumes, np.arange(n_volumes), "right")]
    edges = np.concatenate([[-100], volumes - 0.5, [n_volumes + 100]]) * tr - half_rise()
    times, lengths = np.arange(n_volumes) * tr, np.diff(edges)
    each = [predicted_bold(edges[[s]], lengths[[s]], times) for s in range(len(lengths))]
    return np.column_stack(each)


def _smooth(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    field = gaussian_filter1d(rng.standard_normal(shape), 1.5, axis=-1, mode="wrap")
    return field / field.std()


def _noise(rng: np.random.Generator, n_volumes: int) -> Array:
    return autoregressive(_smooth(rng, (14, n_volumes, 100)), 0.3)


def two_changes(rng: np.random.Generator) -> Case:
    """The paper's design with 14 subjects, 100 volumes, 200 voxels and delta 0.5."""
    study = paper.steps(rng, (14, 100, 200), 0.5, n_changes=2)
    return study.data, study.volumes


def steps_in_rest(rng: np.random.Generator, size: float) -> Case:
    """Four steps in real resting noise, each of ``size`` standard deviations in 8 of 20 regions."""
    noise, volumes = resting(rng, 14, 120), spaced(rng, 120, 4, 10)
    jumps = [paper.sparse_change(rng, 20, size * noise.std()) for _ in range(5)]
    return noise + states(volumes, 120) @ np.cumsum(jumps, axis=0), volumes


def ramps(rng: np.random.Generator) -> Case:
    """Four blocks through the haemodynamic response at a TR of 1 s."""
    volumes = spaced(rng, 240, 8, 18)
    on = states(volumes, 240, tr=1.0)[:, 1::2].sum(axis=1)
    return _noise(rng, 240) + 0.6 * np.outer(on, _smooth(rng, (100,))), volumes


def short_events(rng: np.random.Generator) -> Case:
    """Four events that last 2 or 3 volumes."""
    onsets = spaced(rng, 160, 4, 15)
    volumes = np.sort(np.concatenate([onsets, onsets + rng.integers(2, 4, 4)]))
    signal = states(volumes, 160)[:, 1::2] @ _smooth(rng, (4, 100))
    return _noise(rng, 160) + 0.5 * signal, volumes


def unequal_sizes(rng: np.random.Generator) -> Case:
    """Six steps whose sizes span a factor of 12."""
    volumes = spaced(rng, 200, 6, 15)
    sizes = np.append(0, rng.permutation(np.geomspace(0.25, 3, 6)))
    levels = np.cumsum(sizes[:, None] * _smooth(rng, (7, 100)), axis=0)
    return _noise(rng, 200) + states(volumes, 200) @ levels, volumes


def film(rng: np.random.Generator, tr: float | None, size: float = 0.5) -> Case:
    """40 states of uneven length in 500 volumes, under a shared global signal that drifts."""
    lengths = 4 + rng.multinomial(500 - 4 * 40, rng.dirichlet(np.full(40, 1.5)))
    volumes = np.cumsum(lengths)[:-1]
    drift = gaussian_filter1d(rng.standard_normal(500), 2)
    signal = states(volumes, 500, tr) @ _smooth(rng, (40, 100)) + (drift / drift.std())[:, None]
    return _noise(rng, 500) + size * signal, volumes


SCENARIOS: dict[str, Callable[[np.random.Generator], Case]] = {
    "Paper's two changes": two_changes,
    "Resting noise, weak steps": partial(steps_in_rest, size=0.25),
    "Resting noise, strong steps": partial(steps_in_rest, size=1.0),
    "Slow haemodynamic ramps": ramps,
    "Short events": short_events,
    "Very unequal sizes": unequal_sizes,
    "Film, sharp transitions": partial(film, tr=None),
    "Film, haemodynamic transitions": partial(film, tr=2.0),
    "Film, faint": partial(film, tr=2.0, size=0.2),
}
