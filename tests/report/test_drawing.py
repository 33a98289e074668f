"""The parts that the report's figures and the notebook's plots share."""

import numpy as np
from matplotlib.figure import Figure

from fmricp import drawing


def test_of_two_ranks_that_would_touch_only_the_larger_changes_is_written():
    axes, times = Figure().subplots(), np.array([10.0, 11, 12, 200])
    evidence = np.column_stack([times, times]), np.array([3, 2, 1, 4])
    drawing.change_points(axes, times, np.array([5, 5.1, 9, 4.9]), "Size", np.ones(4), evidence)
    assert [each.get_text() for each in axes.texts] == ["1", "2", "4"]
