"""What halving or doubling each of the multiscale method's main constants does."""

from unittest import mock

import numpy as np

import fmricp
from benchmarks.runner import Scores
from benchmarks.trials import datasets, real, scoring
from benchmarks.trials.scenarios import SCENARIOS
from fmricp.arrays import Array
from fmricp.stats.multiscale import constants

# Those that decide what counts as a change come first in their file.
CONSTANTS = tuple(name for name in vars(constants) if name.isupper())[:8]


def varied(rng: np.random.Generator, constant: str, factor: float) -> Scores:
    """One draw of each kind of data, at 199 flips, with one constant multiplied by ``factor``."""
    value = getattr(constants, constant)

    def found(data: Array) -> Array:
        return fmricp.find_changepoints(data, method="multiscale", flips=199).volumes

    def score(data: Array, true: Array) -> float:
        return scoring.f1(found(data), true)

    film, runs = datasets.array(datasets.FILMS["Partly Cloudy"]), datasets.haxby("haxby25", "raw")
    with mock.patch.object(constants, constant, type(value)(value * factor)):
        one, other = (found(film[each]) for each in rng.permutation(len(film))[:40].reshape(2, 20))
        return {
            "Haxby, F1": score(
                runs[rng.permutation(12)[:10]][:, :, rng.permutation(129)[:77]],
                datasets.HAXBY_EDGES,
            ),
            "Partly Cloudy, agreement": scoring.agreement(one, other, film.shape[1]),
            "Partly Cloudy, count": (len(one) + len(other)) / 2,
            "Weak steps, F1": score(*real.steps_in_parcels(rng, real.STEP_SHAPES[0])),
            "Ramps, F1": score(*SCENARIOS["Slow haemodynamic ramps"](rng)),
            "Simulated film, F1": score(*SCENARIOS["Film, haemodynamic transitions"](rng)),
        }
