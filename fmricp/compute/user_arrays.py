"""Checking an array that a Python caller gave, and wrapping it as a store of voxels."""

from typing import Any

import numpy as np

from fmricp.arrays import Array
from fmricp.compute.stores import EVERYONE, ArrayStore, Store, working_dtype
from fmricp.errors import InputError
from fmricp.options import StudyOptions
from fmricp.study.checks import censoring, orientation
from fmricp.study.checks.artefacts import odd_scales, shared_artefacts
from fmricp.study.checks.identical_values import same_columns
from fmricp.study.checks.subjects import dropped_voxels
from fmricp.study.reading import sketch_voxels, typical_scale
from fmricp.wording import listed

_SHAPE = "data must be a real array of shape (subjects, volumes, voxels), or a Study"


def array_store(data: object, is_raw: bool = True) -> tuple[Store, list[str]]:
    """The store, and warnings. Data that ``is_raw`` has not been through `load_study`'s checks."""
    array = _as_array(data)
    if is_raw:
        _refuse_censored(array)
    with np.errstate(over="ignore", invalid="ignore"):
        ranges = np.subtract(array.max(axis=1), array.min(axis=1), dtype=float)
    if len(bad := np.flatnonzero(~np.isfinite(ranges).all(axis=0))):
        if empty := np.flatnonzero(~np.isfinite(ranges).any(axis=1)).tolist():
            raise InputError(
                f"data has NaN or infinite values in every voxel of subject {listed(empty)}, "
                f"counted from 0. Leave such subjects out: np.delete(data, {empty}, axis=0)."
            )
        remedy = "Drop them: data[:, :, np.isfinite(data).all(axis=(0, 1))]"
        if len(bad) == array.shape[2]:
            remedy = "No voxel is whole in everyone, so leave out the subjects who lack the most"
        raise InputError(
            f"data has NaN or infinite values in {len(bad)} of {array.shape[2]} voxels (the first "
            f"is {bad[0]}). {remedy}."
        )
    largest = float(ranges.max())
    if largest and not 1e-60 < largest < 1e60:
        raise InputError(f"data varies by {largest:.3g}, too extreme to multiply. Rescale it.")
    single = np.can_cast(array.dtype, np.float32) and 1e-10 < largest < 1e10
    dtype = working_dtype(array.shape) if single else np.dtype(np.float64)
    notes = []
    if not largest:
        notes.append(
            "Every voxel is constant over time, so there is nothing to test. Check the data."
        )
    corner = array[: orientation.SUBJECTS, : orientation.SIDE, : orientation.SIDE]
    if is_raw and (turned := orientation.axes_notes(array)):
        notes += turned
    elif is_raw and (
        orientation.looks_transposed(corner) or orientation.has_standardised_rows(array[0])
    ):
        notes.append(orientation.transposed_note("transpose each subject, to volumes by voxels"))
    if not (is_raw and largest):
        return ArrayStore(array, dtype), notes
    unused, more = _review(array, ranges)
    return _Blanked(array, dtype, unused), notes + more


class _Blanked(ArrayStore):
    """An array with its ``unused`` voxels at 0. They add nothing, yet maps keep their shape."""

    def __init__(self, data: Array, dtype: np.dtype[Any], unused: Array) -> None:
        super().__init__(data, dtype)
        self.unused = unused

    def block(self, span: slice, subjects: slice = EVERYONE) -> Array:
        block = super().block(span, subjects)
        block[:, :, self.unused[span][self.keep[span]]] = 0
        return block


def without_blanks(store: Store) -> Store:
    """The store less any voxels that `array_store` set to 0, for results that have no voxels."""
    return store.restricted(~store.unused) if isinstance(store, _Blanked) else store


def _review(array: Array, ranges: Array) -> tuple[Array, list[str]]:
    """The voxels that `load_study` would leave out, and the warnings that it would give."""
    names, varies = [f"subject {at}" for at in range(len(array))], ranges > 0
    same = varies.all(axis=0) & (ranges == ranges[0]).all(axis=0)
    for series in array[1:]:
        same[same] = (series[:, same] == array[0][:, same]).all(axis=0)
    unused, constant = same | ~varies.all(axis=0), list(map(np.flatnonzero, ~varies))
    notes = dropped_voxels(names, constant, "constant over time", len(same), "voxel")
    if unused.all():
        # Files would be refused. An array like this is a worked example that has no noise.
        unused[:], same[:], notes = False, False, []
    scales = np.array([typical_scale(*each) for each in zip(array, varies, strict=True)])
    some = sketch_voxels(*array.shape)
    sketches = np.subtract(array[:, :, some], array[:, :1, some], dtype=float) * ~same[some]
    sketches -= sketches.mean(axis=1, keepdims=True)
    sketches /= np.where(scales > 0, scales, 1)[:, None, None]
    brightness = array.mean(axis=2, dtype=float)
    notes += odd_scales(names, scales) + same_columns(same)
    return unused, notes + shared_artefacts(
        names, sketches.astype(np.float32), brightness, StudyOptions()
    )


def has_masked(values: object) -> bool:
    """Whether an array, or a list of them, hides values that `np.asarray` would bring back."""
    if isinstance(values, list | tuple) and values and hasattr(values[0], "__len__"):
        return any(map(has_masked, values))
    return isinstance(values, np.ma.MaskedArray) and bool(np.ma.is_masked(values))


def _as_array(data: object) -> Array:
    if has_masked(data):
        raise InputError("data has masked values. Drop those voxels for every subject.")
    try:
        array = np.asarray(data)
    except ValueError:
        raise InputError(f"{_SHAPE}; got subjects of unequal shapes.") from None
    if array.ndim != 3 or array.dtype.kind not in "iuf":
        raise InputError(f"{_SHAPE}; got {array.dtype} of shape {array.shape}.")
    if array.shape[0] < 2 or array.shape[1] < 2 or array.shape[2] < 1:
        raise InputError(
            f"data needs at least 2 subjects, 2 volumes and 1 voxel; got shape {array.shape}."
        )
    return array


def _refuse_censored(array: Array) -> None:
    censored, some = {}, slice(None, None, 1 + array.shape[2] // 256)
    for subject, series in enumerate(array):
        if not (blank := censoring.blank_volumes(series)).any() or blank.all():
            continue
        if np.isnan(series[blank]).all(axis=1).any() or censoring.zeros_are_censored(
            series[~blank, some]
        ):
            censored[f"subject {subject}"] = np.flatnonzero(blank)
    if censored:
        raise InputError(censoring.censoring_error(censored, "load_study(data, interpolate=True)"))
