"""The frozen results that the statistics return."""

from dataclasses import dataclass, field

import numpy as np

from fmricp.arrays import Array


class _ReadOnly:
    """Freezes a dataclass's arrays as well as its fields."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False


@dataclass(frozen=True, eq=False, kw_only=True)
class HomogeneityResult(_ReadOnly):
    """Whether the group mean changes over time.

    Attributes
    ----------
    statistic, p_value, reject
        The verdict, under the null distribution that was asked for.
    critical_value
        The statistic above which that null is rejected.
    p_gumbel, p_signflip
        The p-value under each null. ``p_gumbel`` is None for the multiscale method.
    p_smallest
        The smallest sign-flip p-value that this many subjects and flips can give.
    curve : (n_volumes - 1,)
        The statistic at each split; entry 0 is the split after the first volume.
    notes
        Warnings about this result, as sentences.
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
    curve: Array = field(repr=False)
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class ChangePoints(_ReadOnly):
    """When the group mean changes. There are k change-points, in time order.

    Attributes
    ----------
    volumes : (k,) int
        The number of stored volumes before each change.
    ranks : (k,) int
        1 is the strongest.
    statistics, p_values : (k,)
        The evidence for each. Multiscale p-values are adjusted for the whole search;
        Zhong and Li's are those of the stretch that was cut, and are not.
    intervals : (k, 2) int
        Inclusive 95% bounds on each volume.
    variance_explained : (k,)
        The share of the subjects' common variance that each adds to those ranked above it.
    participation : (n_subjects, k)
        About 1 for a typical subject and 0 for one without the change. NaN where the
        subjects share no difference between the two segments.
    notes
        Warnings about this result, as sentences.
    """

    volumes: Array
    ranks: Array
    statistics: Array
    p_values: Array
    intervals: Array
    variance_explained: Array
    participation: Array = field(repr=False)
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class ActivationMaps(_ReadOnly):
    """Where the group mean changes, at each of k change-points.

    Attributes
    ----------
    effect, t, p, q, significant : (k, n_voxels)
        The mean of after minus before, its paired t-test, the q-value within the map, and
        whether q is at most the FDR. A voxel with no variance has t = 0 and p = q = 1.
    pi0 : (k,)
        The share of unchanged voxels that the q-values assume.
    notes
        Warnings about this result, as sentences.
    """

    volumes: Array
    effect: Array = field(repr=False)
    t: Array = field(repr=False)
    p: Array = field(repr=False)
    q: Array = field(repr=False)
    significant: Array = field(repr=False)
    pi0: Array
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Cut:
    """A change-point as a search finds it, before it is ranked and described."""

    volume: int
    statistic: float
    p_value: float
