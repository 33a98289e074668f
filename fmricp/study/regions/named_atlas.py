"""An atlas with its names: one file, or one for each hemisphere, and any tables that go with it."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fmricp.errors import InputError
from fmricp.formats.atlases import Atlas, read_atlas
from fmricp.formats.filenames import entities, other_file_of_pair, split_suffix
from fmricp.formats.label_names import LabelTable
from fmricp.study.regions.naming import given_names, join_names
from fmricp.wording import listed, option

_OTHER_HALF = {"hdr": "img", "img": "hdr", "head": "brik", "brik": "head"}
_OF_THE_IMAGE_ALONE = ("res", "den", "space")


def each_of(given: Any) -> list[Any]:
    """The files or images that an option names: none, one, or one for each hemisphere."""
    return list(given) if isinstance(given, list | tuple) else [] if given is None else [given]


def atlas_files(atlas: Any, names: Any) -> list[Path]:
    """Every file that the atlas and its names are read from. Those that were typed come first."""
    images, tables = list(map(Path, each_of(atlas))), list(map(Path, each_of(names)))
    halves = [
        other_file_of_pair(path, _OTHER_HALF[kind])
        for path in images
        if (kind := split_suffix(path)[1]) in _OTHER_HALF and path.is_file()
    ]
    return [
        *images,
        *tables,
        *halves,
        *([] if tables else filter(None, map(_table_beside, images))),
    ]


def named_atlas(given: Any, names: Any, column: str | None = None) -> Atlas:
    """Read an atlas, and name its labels.

    The names come from ``names``, else from the atlas itself, else from a BIDS table beside it.
    ``column`` is the heading of a table's column to take them from.
    """
    parts = [Path(each) if isinstance(each, str | os.PathLike) else each for each in each_of(given)]
    atlases = list(map(read_atlas, parts))
    if len(atlases) > 1:
        _check_both_sides(atlases)
    tables: list[LabelTable | None] = []
    if names is None:
        for part, atlas in zip(parts, atlases, strict=True):
            path = (
                _table_beside(part)
                if isinstance(part, Path) and (column or not atlas.names)
                else None
            )
            tables.append(given_names(path, column) if path else None)
    elif len(atlases) > 1 and isinstance(names, list | tuple) and len(names) == len(atlases):
        tables += [given_names(each, column) for each in names]
    else:
        table = given_names(names, column)
        # One table has a row for every region of both hemispheres, or else serves each in turn.
        if len(atlases) > 1 and len(table.names) >= sum(len(each.values) for each in atlases):
            atlases = [_both_sides(atlases)]
        tables += [table] * len(atlases)
    atlases = [
        _apply_names(atlas, table, column) for atlas, table in zip(atlases, tables, strict=True)
    ]
    whole = _both_sides(atlases) if len(atlases) > 1 else atlases[0]
    return _prefix_hemispheres(whole) if len(parts) > 1 and not column else whole


def _apply_names(atlas: Atlas, table: LabelTable | None, column: str | None) -> Atlas:
    if table is None:
        if column:
            raise InputError(
                f"{atlas.name}: {option('network_column')} needs a table with that column. Give "
                f"it as {option('atlas_labels')}."
            )
        how = f"The names are those in {atlas.name}." if atlas.names else ""
        return replace(atlas, joined=how)
    naming = join_names(table, atlas.values, {} if column else atlas.names)
    return replace(atlas, names=naming.names, notes=atlas.notes + naming.notes, joined=naming.how)


def _table_beside(image: Path) -> Path | None:
    """The BIDS table of an image's names. One table may serve every resolution and space."""
    stem, own = split_suffix(image)[0], entities(image)
    if not stem.endswith("dseg") or split_suffix(image)[1] == "tsv":
        return None
    for count in range(len(_OF_THE_IMAGE_ALONE) + 1):
        dropped = [f"{key}-{own[key]}" for key in _OF_THE_IMAGE_ALONE[:count] if key in own]
        name = "_".join(part for part in stem.split("_") if part not in dropped)
        if (path := image.with_name(f"{name}.tsv")).is_file():
            return path
    return None


def _check_both_sides(atlases: list[Atlas]) -> None:
    sides = [side for each in atlases for side in each.surfaces]
    if len(atlases) != 2 or sorted(sides) != ["L", "R"]:
        raise InputError(
            f"{listed([each.name for each in atlases])}: give one atlas, or one surface atlas for "
            "each hemisphere. Their names must say which is which, as lh. and rh., or hemi-L and "
            "hemi-R do."
        )


def _both_sides(atlases: list[Atlas]) -> Atlas:
    """One atlas from two. If they share labels, the right's are numbered after the left's."""
    left, right = sorted(atlases, key=lambda each: list(each.surfaces))
    added = max(left.values) if set(left.values) & set(right.values) else 0
    labels = right.surfaces["R"]
    names = {at: left.names[at] for at in left.values if at in left.names}
    names |= {at + added: right.names[at] for at in right.values if at in right.names}
    renumbered = f"{added} was added to the right hemisphere's labels." if added else ""
    return Atlas(
        f"{left.name} and {right.name}",
        surfaces={"L": left.surfaces["L"], "R": np.where(labels != 0, labels + added, 0)},
        names=names,
        is_sparse=left.is_sparse or right.is_sparse,
        notes=left.notes + right.notes,
        joined=" ".join(filter(None, dict.fromkeys([left.joined, right.joined, renumbered]))),
    )


def _prefix_hemispheres(atlas: Atlas) -> Atlas:
    """If the hemispheres share names, as FreeSurfer's do, start each with lh. or rh."""
    left, right = (
        {
            at: atlas.names[at]
            for at in np.unique(atlas.surfaces[side]).tolist()
            if at in atlas.names
        }
        for side in "LR"
    )
    if not set(left.values()) & set(right.values()):
        return atlas
    names = {at: f"lh.{name}" for at, name in left.items()}
    return replace(atlas, names=names | {at: f"rh.{name}" for at, name in right.items()})
