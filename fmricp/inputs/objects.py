"""The one way in for objects in Python: arrays, DataFrames and images, alone or in lists and dicts.

xarray's and nilearn's objects are known by their attributes, so neither is imported.
"""

import glob
import os
import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fmricp.errors import InputError
from fmricp.formats.gifti import stated_side
from fmricp.inputs.people import Labels, labels_of, without_run

# What xarray's dimensions may be called. Any other is taken for the voxels.
_AXES = {
    "subjects": r"(sub(j(ect)?)?|participant|person|people|id)s?(_?ids?)?",
    "volumes": r"(t|tr|time(_?point)?|vol(ume)?|frame|second)s?",
}
_VOXELS = r"(vox(el)?|region|roi|parcel|vertex|vertices|node|feature|channel|column|space)s?"


class Rows:
    """One subject's (volumes, columns) array, as a table whose ``columns`` may have names."""

    def __init__(self, values: Any, columns: list[str] | None = None) -> None:
        self._values, self.columns = values, columns

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        if np.ma.is_masked(self._values):
            return np.ma.filled(self._values.astype(float), np.nan)
        return np.asarray(self._values, dtype)


class Named(NamedTuple):
    """Some items, with the ``names`` and ``labels`` that the caller gave them, if any."""

    items: list[Any]
    names: tuple[str, ...] = ()
    labels: tuple[Labels, ...] = ()


def is_array(given: Any) -> bool:
    """Whether this is numpy's, xarray's or a like array, and no image or DataFrame."""
    is_more = hasattr(given, "header") or hasattr(given, "iloc")
    return hasattr(given, "ndim") and hasattr(given, "dtype") and not is_more


def as_stack(given: Any) -> Any | None:
    """All the subjects as (subjects, volumes, voxels), or None unless they are unnamed numbers."""
    if is_array(given):
        return in_order(given)
    if hasattr(given, "__array__") and not hasattr(given, "iloc"):
        return given
    is_list = isinstance(given, list | tuple)
    if is_list and all(is_array(each) or isinstance(each, list | tuple) for each in given):
        is_even = len({getattr(each, "shape", None) for each in given}) < 2
        # Columns that have names are matched by them, as a DataFrame's are.
        has_names = any(coordinates(in_order(each), -1) for each in given)
        return list(map(in_order, given)) if is_even and not has_names else None
    return None


def in_order(array: Any) -> Any:
    """An array with its axes as (subjects, volumes, voxels) or (volumes, voxels), by any names."""
    dims = getattr(array, "dims", ())
    if len(dims) not in (2, 3):
        return array
    patterns = [*_AXES.values(), _VOXELS][-len(dims) :]
    found = [[dim for dim in dims if re.fullmatch(each, str(dim), re.I)] for each in patterns]
    others = [dim for dim in dims if not any(dim in each for each in found)]
    order = [each[0] if each else None for each in found]
    is_usual = all(own in (None, dim) for own, dim in zip(order, dims, strict=True))
    if any(len(each) > 1 for each in found) or (len(others) > 1 and not is_usual):
        raise InputError(
            f"The array's dimensions are {', '.join(map(str, dims))}, which does not say which is "
            "which. Rename each for what it holds, in whatever order they stand: "
            f"{' or '.join(['subject', 'time', 'voxel'][-len(dims) :])}."
        )
    return array.transpose(*(others.pop(0) if dim is None else dim for dim in order))


def coordinates(array: Any, axis: int) -> list[str] | None:
    """The names that xarray has along an axis. Numbers are taken for positions."""
    dims = getattr(array, "dims", ())
    if not dims or dims[axis] not in array.coords:
        return None
    values = np.asarray(array.coords[dims[axis]]).tolist()
    return values if all(isinstance(each, str) for each in values) else None


def items_of(given: Any) -> Named:
    """One item for each series: a path, an image, a DataFrame or `Rows`."""
    if isinstance(given, Mapping):
        # A dict of files to anything else, such as their groups, is a list of those files.
        keys = list(map(str, given))
        are_paths = any(os.path.lexists(key) or glob.has_magic(key) for key in keys)
        if all(map(os.path.isfile, keys)) or (are_paths and not _is_series(list(given.values()))):
            return Named(list(given))
        return _by_name(given)
    if is_array(given) and getattr(given.dtype, "kind", "f") in "biufc":
        if given.ndim != 3:
            raise InputError(
                f"One array must have the axes (subjects, volumes, voxels); got shape "
                f"{given.shape}. Or give a list, with a (volumes, voxels) array for each subject."
            )
        stack = in_order(given)
        rows = [Rows(each, coordinates(stack, 2)) for each in stack]
        if (names := coordinates(stack, 0)) and len(set(names)) == len(names):
            return _by_name(dict(zip(names, rows, strict=True)))
        return Named(rows)
    is_one = isinstance(given, str | os.PathLike) or not hasattr(given, "__iter__")
    if is_one or hasattr(given, "header") or getattr(given, "ndim", 0) == 2:
        return Named([_item(given)])
    return Named(list(map(_item, given)))


def labels_in(name: str) -> Labels:
    """The person, and any session and run, in a name that a caller gave."""
    labels = labels_of(Path("/", name))
    return labels if "sub" in labels else labels | {"person": without_run(name)}


def is_surface_image(item: Any) -> bool:
    """Whether this is nilearn's SurfaceImage."""
    return hasattr(getattr(item, "data", None), "parts") and hasattr(item, "mesh")


def _is_series(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(map(_is_series, value))
    if isinstance(value, str | os.PathLike):
        return os.path.lexists(os.path.expanduser(value))
    return getattr(value, "ndim", 0) > 0 or hasattr(value, "header") or is_surface_image(value)


def _item(given: Any) -> Any:
    if not is_array(given) or given.ndim == 0:
        return given
    if given.ndim == 1:
        return Rows(np.asanyarray(given)[:, None])
    return Rows(turned := in_order(given), coordinates(turned, -1))


def _by_name(given: Mapping[Any, Any]) -> Named:
    """A dict of each person's series, or of a list of their runs."""
    items, names, labels = [], [], []
    for key, value in given.items():
        is_several, counts = isinstance(value, list | tuple), Counter[str | None]()
        for item in map(_item, value if is_several else [value]):
            is_path = isinstance(item, str | os.PathLike)
            own = labels_of(Path(item)) if is_path else {}
            own |= labels_in(str(key))
            if "sub" in own:
                own["sub"] = own["person"].removeprefix("sub-")
            side = own.get("hemi") or stated_side(item)
            counts[side] += 1
            if is_several:
                own.setdefault("run", str(counts[side]))
            items.append(Path(item).expanduser() if is_path else item)
            names.append(f"{key}_run-{own['run']}" if is_several else str(key))
            labels.append(own)
    return Named(items, tuple(names), tuple(labels))
