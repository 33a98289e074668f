"""The parts that the report's figures and the notebook's plots share."""

import numpy as np
from helpers import cli, stepped
from matplotlib.figure import Figure

from fmricp import drawing


def test_of_two_ranks_that_would_touch_only_the_larger_changes_is_written():
    axes, times = Figure().subplots(), np.array([10.0, 11, 12, 200])
    evidence = np.column_stack([times, times]), np.array([3, 2, 1, 4])
    drawing.change_points(axes, times, np.array([5, 5.1, 9, 4.9]), "Size", np.ones(4), evidence)
    assert [each.get_text() for each in axes.texts] == ["1", "2", "4"]


def test_the_similarity_of_many_voxels_is_near_the_literal_one():
    data = stepped(shape=(6, 12, 20_000), at=(6,), size=1)
    for number, values in enumerate(data):
        np.save(f"sub-{number}.npy", values)
    cli("activation", "sub-*.npy", "--tr", "2", "--changepoints", "6")
    data -= data.mean(axis=1, keepdims=True)
    literal = np.mean([data[i] @ data[j].T for i in range(6) for j in range(6) if i != j], axis=0)
    ours = np.load("fmricp-out/summary.npz")["similarity"]
    np.testing.assert_allclose(ours, literal, atol=0.1 * literal.max())
