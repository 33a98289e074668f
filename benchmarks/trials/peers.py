"""fmricp and its peers on the same simulated data."""

import numpy as np

from benchmarks.runner import Scores
from benchmarks.trials import scoring
from benchmarks.trials.finders import find
from benchmarks.trials.scenarios import SCENARIOS


def simulated(rng: np.random.Generator, scenario: str, finders: list[str]) -> Scores:
    """Several finders' F1 on one data set."""
    data, true = SCENARIOS[scenario](rng)
    return {f"F1 {finder}": scoring.f1(find(finder, data, len(true)), true) for finder in finders}
