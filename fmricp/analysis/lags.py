"""The public function that measures how early or late each subject is."""

from numpy.typing import ArrayLike

from fmricp.analysis.arguments import analysing
from fmricp.arrays import Array
from fmricp.study.study import Study


def subject_lags(data: ArrayLike | Study) -> Array:
    """Measure how early or late each subject is, beside the others.

    The lag is the peak of a subject's lagged product with the mean of the others, placed between
    volumes by a parabola. Lags of up to 11 volumes are found, or a quarter of a short run.

    Parameters
    ----------
    data : Study, (subjects, volumes, voxels) array, or list of DataFrames
        As in `homogeneity_test`.

    Returns
    -------
    (subjects,) array
        In volumes; positive is later. NaN where there is no shared signal to measure it by.

    Examples
    --------
    >>> import numpy as np
    >>> film = np.sin(np.arange(100)[:, None] * [0.3, 0.5, 0.7])
    >>> viewers = np.array([film[:90], *[film[3:93]] * 7])  # the first is 3 volumes late
    >>> viewers += np.random.default_rng(0).normal(0, 0.2, viewers.shape)
    >>> fmricp.subject_lags(viewers).round().tolist()[0]
    3.0
    """
    with analysing(locals()) as analysis:
        return analysis.quality.lags
