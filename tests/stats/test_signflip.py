"""The largest scores under sign flips, beside the same sums written literally."""

import numpy as np
import pytest

from fmricp.compute.flips import TiledFlips
from fmricp.stats.signflip import SignFlips


@pytest.mark.parametrize(
    ("n_subjects", "flips"),
    [(2, 9), (3, 9), (10, 999), (11, 9999), (12, 9999), (16, 2999), (50, 1500)],
)
@pytest.mark.parametrize("kind", [SignFlips, TiledFlips])
def test_maxima_equal_the_literal_sums(kind, n_subjects, flips):
    rng, (first, second) = np.random.default_rng(0), np.triu_indices(n_subjects, 1)
    groups = np.repeat([2, 3, 4], [1, 140, 9])
    table, scale = rng.standard_normal((len(groups), len(first))), rng.uniform(1, 2, len(groups))
    null = kind(n_subjects, flips, 0)
    scores = scale[:, None] * table @ (null.patterns[:, first] * null.patterns[:, second]).T
    for _ in range(2):  # the second time with the signs that were kept
        maxima = null.maxima(table, scale, groups)
        assert list(maxima) == [2, 3, 4]
        for group, largest in maxima.items():
            literal = scores[groups == group].max(axis=0) / len(first)
            np.testing.assert_allclose(largest, literal, atol=1e-6)
