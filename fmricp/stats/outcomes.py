"""The public result classes of the test, the segmentation, the maps and the regions."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from fmricp.arrays import Array
from fmricp.wording import counted, listed

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class _Result:
    """What all results share: frozen arrays, a line of text, a table and a plot.

    The last two are made in `api.notebook`, from the result and the ``_clock`` of its data.
    """

    notes: tuple[str, ...] = ()
    comparison: str = ""
    _clock: Any = None

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def to_frame(self) -> "pd.DataFrame":
        """The result as a DataFrame, with the columns of its table in a results folder."""
        from fmricp.api.notebook.frames import to_frame

        return to_frame(self)

    def plot(self, ax: Any = None) -> Any:
        """Draw the result on the matplotlib Axes ``ax``, or on new ones, and return the Axes."""
        from fmricp.api.notebook.plots import plot

        return plot(self, ax)

    def _repr_html_(self) -> str:
        from fmricp.api.notebook.summaries import summary_html

        return summary_html(self)

    def _in_a_line(self, summary: str) -> str:
        extras = [self.comparison, counted(len(self.notes), "note") * bool(self.notes)]
        return f"<{type(self).__name__}: {'; '.join([summary, *filter(None, extras)])}>"


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class HomogeneityResult(_Result):
    """Whether the group mean changes over time. `homogeneity_test` returns one.

    Attributes
    ----------
    method : str
        The method that was used.
    statistic, p_value : float
        Under the null distribution that was asked for.
    reject : bool
        Whether ``p_value`` is at most ``alpha``, so that the mean is held to change.
    alpha : float
        The share of studies with no change in which a change may be reported.
    critical_value : float
        The statistic above which that null is rejected.
    p_gumbel, p_signflip : float
        The p-value under each null. ``p_gumbel`` is None for the multiscale method, and for
        independent groups and slopes.
    p_smallest : float
        The smallest sign-flip p-value that this many subjects and flips can give.
    curve : (volumes - 1,) array
        The statistic at each split; entry 0 is the split after the first volume. NaN at a join.
    comparison : str
        Which way a comparison runs, such as ``patient - control``. Empty for one group.
    notes : tuple of str
        Warnings about this result.

    Examples
    --------
    >>> result = fmricp.homogeneity_test(data, method="multiscale")
    >>> result
    <HomogeneityResult: the mean changes (multiscale, p = 0.00781, alpha 0.05)>
    >>> result.curve.shape
    (39,)
    """

    method: str
    statistic: float
    p_value: float
    reject: bool
    alpha: float
    critical_value: float
    p_gumbel: float | None
    p_signflip: float
    p_smallest: float
    curve: Array
    notes: tuple[str, ...] = ()
    comparison: str = ""

    def __repr__(self) -> str:
        changes = "the difference changes" if self.comparison else "the mean changes"
        verdict = changes if self.reject else "no change detected"
        return self._in_a_line(
            f"{verdict} ({self.method}, p = {self.p_value:.3g}, alpha {self.alpha:g})"
        )


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class ChangePoints(_Result):
    """When the group mean changes: k change-points, in time order. `find_changepoints` returns one.

    Attributes
    ----------
    volumes : (k,) int array
        The number of stored volumes before each change.
    ranks : (k,) int array
        1 is the largest change.
    statistics, p_values : (k,) array
        The evidence for each. Multiscale p-values are adjusted for the whole search;
        Zhong and Li's are those of the stretch that was cut, and are not.
    intervals : (k, 2) int array
        Inclusive 95% bounds on each volume.
    variance_explained : (k,) array
        The share of the subjects' common variance that the segmentation explains, divided
        among the change-points in proportion to their sizes. Ranks follow it.
    participation : (subjects, k) array
        About 1 for a typical subject and 0 for one without the change. NaN where the
        subjects share no difference between the two segments.
    stability : (k,) array
        The share of random halves of the subjects that find it too, within 2 volumes. NaN if the
        subjects are too few to halve.
    is_staircase : bool or None
        True if the shared signal mostly jumps and is level between, as in a block design. False
        if it also moves between the change-points, as in a film. None for the paper's method, and
        when there is no change.
    p_states : float or None
        Small when the signal is more abrupt than smooth drift. When it is large, the change-points
        may only be cuts in a smooth curve. It says nothing about any one of them. It is 1 when the
        test finds no change, and None for the paper's method.
    count_range : (int, int) or None
        The fewest and the most change-points that fit about as well as the method's own choice.
    count_curve : (counts, 2) array or None
        The curve behind that choice: each number of change-points that was tried, and how distinct
        its states are, as a t-distance. Both are None when ``is_staircase`` is.
    comparison : str
        Which way a comparison runs. Empty for one group.
    notes : tuple of str
        Warnings about this result.

    Examples
    --------
    >>> found = fmricp.find_changepoints(data, method="multiscale")
    >>> found
    <ChangePoints: 1 change-point, at volume 15>
    >>> found.stability.tolist()
    [1.0]
    """

    volumes: Array
    ranks: Array
    statistics: Array
    p_values: Array
    intervals: Array
    variance_explained: Array
    participation: Array
    notes: tuple[str, ...] = ()
    stability: Array = field(default_factory=lambda: np.zeros(0))
    is_staircase: bool | None = None
    p_states: float | None = None
    count_range: tuple[int, int] | None = None
    count_curve: Array | None = None
    comparison: str = ""

    def __repr__(self) -> str:
        where = f", at volume {listed(self.volumes.tolist(), 8)}" * bool(len(self.volumes))
        return self._in_a_line(counted(len(self.volumes), "change-point") + where)

    @classmethod
    def _none(cls, n_subjects: int, notes: tuple[str, ...] = ()) -> "ChangePoints":
        """The result that has no change-points."""
        return cls(
            volumes=np.zeros(0, int),
            ranks=np.zeros(0, int),
            statistics=np.zeros(0),
            p_values=np.zeros(0),
            intervals=np.zeros((0, 2), int),
            variance_explained=np.zeros(0),
            participation=np.zeros((n_subjects, 0)),
            notes=notes,
        )


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class ActivationMaps(_Result):
    """Where the group mean changes, at each of k change-points. `activation_maps` returns one.

    Attributes
    ----------
    volumes : (k,) int array
        The change-points.
    effect, t, p, q : (k, voxels) array
        The mean of after minus before, its t-test, and the q-value within the map. A voxel with
        no variance has t = 0 and p = q = 1.
    significant : (k, voxels) bool array
        Where ``q`` is at most the FDR, or ``p_fwe`` at most alpha.
    pi0 : (k,) array
        The share of unchanged voxels that the q-values assume.
    p_fwe : (k, voxels) array or None
        With a family-wise correction, the p-value of each voxel or of its cluster.
    comparison : str
        Which way a comparison runs. Empty for one group.
    notes : tuple of str
        Warnings about this result.

    Examples
    --------
    >>> fmricp.activation_maps(data, [15], fdr=0.0001, fdr_method="bh", window=10)
    <ActivationMaps: 1 map of 6 voxels, 3 significant in all>
    """

    volumes: Array
    effect: Array
    t: Array
    p: Array
    q: Array
    significant: Array
    pi0: Array
    notes: tuple[str, ...] = ()
    p_fwe: Array | None = None
    comparison: str = ""

    def __repr__(self) -> str:
        size = f"{counted(len(self.t), 'map')} of {counted(self.t.shape[1], 'voxel')}"
        return self._in_a_line(f"{size}, {self.significant.sum():,} significant in all")


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class RegionChangePoints(_Result):
    """Whether and when each of r regions changes. `region_changepoints` returns one.

    Attributes
    ----------
    labels : (r,) int array
        Each region's value in the atlas. Searchlights are numbered from 1.
    names : tuple of str
        Their names. A searchlight's is its centre, in mm.
    voxels : tuple of int arrays
        Each region's columns of the data.
    statistics, p_values : (r,) array
        The multiscale test on the region's own voxels.
    p_fwe, q_values : (r,) array
        Corrected over the regions: family-wise, and by Benjamini and Hochberg's method.
    changepoints : tuple of ChangePoints
        Empty for a region whose q-value is above alpha.
    median_volumes : (r,) array
        The median length of its states. NaN for a region with no change-points.
    isc : (r,) array
        The correlation of a subject with the mean of the others, averaged over subjects and voxels.
    stability : (r,) array
        The mean stability of its change-points.
    p_states : (r,) array
        As in `ChangePoints`, not corrected over regions. NaN for a region with no change-points.
    half_life : (r,) array
        The region's timescale: the volumes until its pattern is half as similar as it was. It is
        taken between different subjects, so noise does not bias it. NaN for a region whose q-value
        is above alpha, when it is over a quarter of the run, and in a comparison.
    match, match_lag, match_p_fwe : (r,) array or None
        With ``events``: the share of them that have a change-point within one volume, less the
        share by chance; the delay in volumes at which that is largest; and its p-value, family-wise
        over regions and delays. NaN for a region with no change-points.
    comparison : str
        Which way a comparison runs. Empty for one group.
    notes : tuple of str
        Warnings, each summed up over the regions.

    Examples
    --------
    >>> each = fmricp.region_changepoints(data, [1, 1, 1, 2, 2, 2])
    >>> each
    <RegionChangePoints: 2 regions, 1 with change-points>
    >>> each.median_volumes.tolist()
    [20.0, nan]
    """

    labels: Array
    names: tuple[str, ...]
    voxels: tuple[Array, ...]
    statistics: Array
    p_values: Array
    p_fwe: Array
    q_values: Array
    changepoints: tuple[ChangePoints, ...]
    median_volumes: Array
    isc: Array
    stability: Array
    p_states: Array = field(default_factory=lambda: np.zeros(0))
    half_life: Array = field(default_factory=lambda: np.zeros(0))
    match: Array | None = None
    match_lag: Array | None = None
    match_p_fwe: Array | None = None
    comparison: str = ""
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        changing = sum(bool(len(each.volumes)) for each in self.changepoints)
        return self._in_a_line(
            f"{counted(len(self.labels), 'region')}, {changing:,} with change-points"
        )
