"""The public functions. They write no files, print nothing and never modify their arguments."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fmricp.arrays import Array
from fmricp.compute.blocks import Blocks
from fmricp.compute.choose import expected_passes, gram_bytes, gram_is_cheaper, make_products
from fmricp.compute.given import array_store, has_masked
from fmricp.compute.resources import available_cores, available_memory
from fmricp.compute.threads import blas_threads
from fmricp.errors import InputError
from fmricp.options import ActivationOptions, MethodOptions, SegmentOptions, StudyOptions
from fmricp.stats.activation import checked_volumes, thresholded
from fmricp.stats.changepoints import Search
from fmricp.stats.fdr import q_values
from fmricp.stats.outcomes import ActivationMaps, ChangePoints, HomogeneityResult
from fmricp.stats.paired import paired_t, windows
from fmricp.study.loaded import Study


def load_study(
    subjects: Any,
    mask: Any = None,
    *,
    mask_threshold: float | None = None,
    tr: float | None = None,
    drop_first: int = 0,
    trim: bool = False,
    detrend: bool = False,
    high_pass: float | None = None,
    standardize: str = "none",
    smooth: float | None = None,
    confounds: Any = None,
    confound_columns: Sequence[str] = (),
) -> Study:
    """Read, check, mask and clean one series per subject, into memory.

    Parameters
    ----------
    subjects
        A list of paths or nibabel images, a pattern, or ``"@list.txt"``.
    mask
        A path or image. Left out, it is computed from the data. Surfaces and tables take none.
    confounds
        A pattern or a list of paths that gives one table per subject, or ``"fmriprep"``.

    The other parameters are the command line's options of the same names: ``tr`` in seconds,
    ``high_pass`` in Hz, and ``smooth`` in mm. Warnings are in the result's ``notes``.
    """
    from fmricp.compute.loading import load_in_memory
    from fmricp.study.recipe import make_recipe

    columns = confound_columns.split(",") if isinstance(confound_columns, str) else confound_columns
    options = StudyOptions(
        mask_threshold=mask_threshold,
        tr=tr,
        drop_first=drop_first,
        trim=trim,
        detrend=detrend,
        high_pass=high_pass,
        standardize=standardize,
        smooth=smooth,
        confound_columns=tuple(columns or ()),
    )
    return load_in_memory(make_recipe(subjects, mask, confounds, options))


def homogeneity_test(
    data: ArrayLike | Study,
    method: str = "zhong-li",
    variance: str = "mixture",
    null: str = "gumbel",
    alpha: float = 0.05,
    flips: int = 9999,
    seed: int = 0,
) -> HomogeneityResult:
    """Test whether the group's mean is constant over time.

    Parameters
    ----------
    data : (subjects, volumes, voxels) array, or Study
    method : "zhong-li" or "multiscale"
    variance : "mixture" or "ustat"
        For ``zhong-li`` with the Gumbel null.
    null : "gumbel" or "signflip"
        For ``zhong-li``. The multiscale method always flips signs.
    flips, seed
        Sign patterns are enumerated if ``flips`` allows, and otherwise drawn with ``seed``.
    """
    options = MethodOptions(method, variance, null, alpha, flips, seed)
    with _opened(data) as (blocks, _, notes):
        result = _search(blocks, options, segmenting=False).test()
    return replace(result, notes=(*notes, *result.notes))


def find_changepoints(
    data: ArrayLike | Study,
    method: str = "zhong-li",
    variance: str = "mixture",
    null: str = "gumbel",
    alpha: float = 0.05,
    flips: int = 9999,
    seed: int = 0,
    min_size: int = 1,
    max_changes: int | None = None,
) -> ChangePoints:
    """Find when the group's mean changes.

    Takes the options of `homogeneity_test`, and ``min_size``, the shortest segment in volumes,
    and ``max_changes``, how many of the strongest to keep. The volumes found count any that a
    Study dropped from its start.
    """
    options = MethodOptions(method, variance, null, alpha, flips, seed)
    limits = SegmentOptions(min_size, max_changes)
    with _opened(data) as (blocks, first_volume, notes):
        found = _search(blocks, options, segmenting=True).segment(limits, first_volume)
    return replace(found, notes=(*notes, *found.notes))


def activation_maps(
    data: ArrayLike | Study,
    volumes: ArrayLike,
    fdr: float = 0.01,
    fdr_method: str = "storey",
    window: int | str = 1,
) -> ActivationMaps:
    """Find where the mean changes: a paired t-test per change-point and voxel.

    Parameters
    ----------
    data : (subjects, volumes, voxels) array, or Study
    volumes
        Ascending change-points, as `find_changepoints` gives them.
    fdr, fdr_method : float, "storey" or "bh"
        The false discovery rate within each map.
    window : int or "segment"
        Volumes averaged on each side, never past a neighbouring change-point.
    """
    options = ActivationOptions(fdr, fdr_method, window)
    with _opened(data) as (blocks, first_volume, notes):
        checked = checked_volumes(volumes, blocks.n_volumes, first_volume)
        spans = windows(checked - first_volume, blocks.n_volumes, window)
        tests = blocks.per_voxel("Testing voxels", partial(paired_t, spans=spans))
    maps = thresholded(tests, checked, options)
    return replace(maps, notes=(*notes, *maps.notes))


def qvalues(p_values: ArrayLike) -> tuple[Array, float]:
    """Storey's q-values, in the shape of ``p_values``, and pi0, the share of true nulls.

    pi0 is 1 when there are under 100 p-values, none reaches 0.95, or the estimate is not positive.
    """
    if has_masked(p_values):
        raise InputError("p_values has masked values. Leave them out: p_values.compressed().")
    try:
        p = np.asarray(p_values, dtype=float)
    except (TypeError, ValueError):
        raise InputError("p_values must be an array of numbers.") from None
    if len(bad := p[~((p >= 0) & (p <= 1))]):
        raise InputError(f"p_values must be between 0 and 1; got {bad[0]}.")
    q, pi0 = q_values(p.ravel(), "storey")
    return q.reshape(p.shape), pi0 or 1.0


@contextmanager
def _opened(data: ArrayLike | Study) -> Iterator[tuple[Blocks, int, list[str]]]:
    """The data's blocks, the number of volumes dropped from its start, and warnings."""
    array, first = (data.data, data.first_volume) if isinstance(data, Study) else (data, 0)
    store, notes = array_store(array)
    cores = available_cores()
    with blas_threads(cores):
        yield Blocks(store, cores), first, notes


def _search(blocks: Blocks, options: MethodOptions, segmenting: bool) -> Search:
    store = blocks.store
    passes = expected_passes(options.method, blocks.n_volumes, segmenting)
    use_gram = (
        gram_is_cheaper(store.shape, passes)
        and gram_bytes(store.shape, store.dtype.itemsize) < available_memory() / 2
    )
    return Search(make_products(blocks, options.method, use_gram), options)
