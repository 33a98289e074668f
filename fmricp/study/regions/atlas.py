"""Laying an atlas over a study's voxels, vertices or columns."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fmricp.arrays import Array
from fmricp.errors import InputError
from fmricp.formats.atlases import Atlas
from fmricp.formats.filenames import hemisphere, split_suffix
from fmricp.formats.grid import Grid
from fmricp.formats.layouts import CORTEX, FlatLayout, Layout
from fmricp.notes import remark
from fmricp.study.regions.columns import match_columns
from fmricp.study.regions.members import Labelling
from fmricp.study.regions.named_atlas import named_atlas
from fmricp.study.regions.naming import given_names, join_names
from fmricp.study.regions.networks import numbered_groups, read_networks
from fmricp.study.regions.template_spaces import space_notes
from fmricp.wording import listed, option

_LEAST_OVERLAP = 0.2
_BOTH = "two files named for lh and rh: repeat the option in the shell, or give a list in Python"


def is_table(given: Any) -> bool:
    """Whether an atlas is a table of groups, and not a file of labels."""
    return isinstance(given, str | os.PathLike) and split_suffix(Path(given))[1] in (
        "tsv",
        "csv",
        "txt",
        "1d",
    )


def has_named_columns(layout: Layout) -> bool:
    """Whether each column is a whole region already."""
    return layout.unit in ("region", "parcel")


def labelling(
    given: Any, names: Any, layout: Layout, example: str, network_column: str | None = None
) -> Labelling:
    """The atlas's label for each place.

    ``given`` is one atlas, or one for each hemisphere. ``example`` is the name of one of the
    study's files. With ``network_column``, regions are merged by that column of their table.
    """
    if is_table(given):
        if not isinstance(layout, FlatLayout) or not has_named_columns(layout):
            raise InputError(
                f"{given}: a table can group only the columns of region tables. Give the label "
                f"image, and this table as {option('atlas_labels')}."
            )
        return with_names(read_networks(Path(given), layout, network_column), names)
    atlas = named_atlas(given, names, network_column)
    notes: list[str] = []
    joined = atlas.joined
    if isinstance(layout, FlatLayout) and has_named_columns(layout):
        labels, notes, how = column_labels(atlas, layout, is_named=not network_column)
        headed = zip(labels.tolist(), layout.names, strict=False)
        atlas.names = atlas.names or {at: name for at, name in headed if not name.isdecimal()}
        joined = f"{joined} {how}".strip()
    elif isinstance(layout, Grid) and not layout.is_surface:
        labels, notes = _on_grid(atlas, layout, example)
    elif isinstance(layout, FlatLayout) and layout.kind == "cifti":
        labels, notes = _on_grayordinates(atlas, layout.detail)
    else:
        side = {name: side for side, name in CORTEX.items()}.get(getattr(layout, "detail", ""))
        nodes = list(getattr(layout, "nodes", ()))
        size = None if nodes else int(np.prod(layout.shape))
        labels = _on_surface(atlas, side or hemisphere(Path(example)), size, max(nodes, default=0))
        labels = labels[nodes] if nodes else labels.reshape(layout.shape, order="F")
    made = Labelling(atlas.name, labels, atlas.names, atlas.values, atlas.notes + notes, joined)
    return _merged(made, network_column) if network_column else made


def with_names(made: Labelling, names: Any) -> Labelling:
    """The same labels, under the names that a user gave, if any."""
    if names is None or not made.expected:
        return made
    naming = join_names(given_names(names), made.expected, made.names)
    joined = f"{made.joined} {naming.how}".strip()
    return replace(made, names=naming.names, notes=made.notes + naming.notes, joined=joined)


def _merged(made: Labelling, column: str) -> Labelling:
    """One region for each network, from labels whose names are their networks."""
    groups, names = numbered_groups([made.names.get(label, "") for label in made.expected])
    at = np.searchsorted(made.expected, made.labels).clip(max=len(groups) - 1)
    left = [label for label, group in zip(made.expected, groups, strict=True) if not group]
    notes: list[str] = (
        [remark(f"Labels with no {column}, and so in no region: {listed(left)}.")] if left else []
    )
    return Labelling(
        made.source,
        np.where(made.labels != 0, np.array(groups)[at], 0),
        names,
        sorted(set(groups) - {0}),
        made.notes + notes,
        f"{made.joined} Labels were merged by the column {column}.",
    )


def check_overlap(made: Labelling, layout: Layout, mask: Array) -> None:
    """Refuse an atlas that hardly touches the mask, though each is large enough to."""
    labelled = made.labels != 0
    overlap = (labelled & mask).sum() / max(1, min(labelled.sum(), mask.sum()))
    if isinstance(layout, Grid) and overlap < _LEAST_OVERLAP and labelled.sum() > mask.sum() / 4:
        raise InputError(
            f"{made.source}: the atlas barely overlaps the mask ({overlap:.0%}), so it seems to "
            "be in another space. Give one in the images' space that covers the mask."
        )


def column_labels(
    atlas: Atlas, layout: FlatLayout, is_named: bool = True
) -> tuple[Array, list[str], str]:
    """The label that each column stands for, warnings, and how they were matched."""
    values, is_named = atlas.values, is_named and bool(atlas.names)
    spellings = [[atlas.names.get(label, "") for label in values]] if is_named else []
    match = match_columns(atlas.name, layout, values, spellings)
    labels = np.array([0 if row is None else values[row] for row in match.rows])
    spare = [
        layout.names[at] if layout.names else f"column {at + 1}"
        for at in np.flatnonzero(labels == 0)
    ]
    how = match.how + (f" No label is left for {listed(spare, 3)}." if spare else "")
    is_doubtful = set(spare) - {"0", "Background", "background"} or (is_named and layout.names)
    note = (
        f"{how} If the columns are in another order, their names and places are wrong: head each "
        "with its label's name or value."
    )
    return labels, ([note] if match.by == "order" and is_doubtful else []), how


def _on_grid(atlas: Atlas, grid: Grid, example: str) -> tuple[Array, list[str]]:
    if atlas.volume is None or atlas.grid is None or atlas.surfaces:
        raise InputError(f"{atlas.name}: is an atlas of a surface, but the inputs are volumes.")
    labels = atlas.grid.resample(atlas.volume, grid)
    voxel, own_voxel = (abs(np.linalg.det(each.affine_mm)) for each in (grid, atlas.grid))
    smaller = min(np.count_nonzero(atlas.volume) * own_voxel, labels.size * voxel / 4)
    if (overlap := np.count_nonzero(labels) * voxel / smaller) < _LEAST_OVERLAP:
        raise InputError(
            f"{atlas.name}: the atlas barely overlaps the images ({overlap:.0%}), so it seems to "
            f"be in another space. It has {atlas.grid.describe()}; they have {grid.describe()}."
        )
    notes = space_notes(atlas.name, atlas.grid, example, grid)
    along = atlas.volume.reshape(-1, order="F")
    both = (along[1:] != 0) & (along[:-1] != 0)
    if (
        both.sum() > 1000
        and max(atlas.values) <= 255
        and (along[1:] == along[:-1])[both].mean() < 0.25
    ):
        notes.append(
            f"{atlas.name}: most voxels differ from their neighbours, as in a probabilistic map. "
            "Each value was taken as a region; check that it is an image of labels."
        )
    return labels, notes


def _on_surface(atlas: Atlas, side: str | None, size: int | None, last: int = 0) -> Array:
    if not atlas.surfaces:
        raise InputError(f"{atlas.name}: is an atlas of a volume, but the inputs are a surface.")
    fitting = [each for own, each in atlas.surfaces.items() if own in ("", side) or not side]
    if len(fitting) != 1:
        raise InputError(
            f"{atlas.name}: has hemisphere {' and '.join(atlas.surfaces)}, but the inputs "
            f"{f'are of hemisphere {side}' if side else 'do not say which they are'}. Give "
            "the atlas of the inputs' hemisphere, and name them with hemi-L or hemi-R."
        )
    labels = fitting[0]
    if atlas.is_sparse:
        labels = np.pad(labels, (0, max(0, (size or last + 1) - len(labels))))
    if len(labels) != (size or len(labels)) or len(labels) <= last:
        raise InputError(
            f"{atlas.name}: has {len(labels):,} vertices, but the inputs' mesh has "
            f"{size or last + 1:,}, so it is in another space. Resample it to theirs."
        )
    return labels


def _on_grayordinates(atlas: Atlas, axis: Any) -> tuple[Array, list[str]]:
    if "" in atlas.surfaces or (not atlas.surfaces and not axis.volume_mask.any()):
        raise InputError(
            f"{atlas.name}: is no atlas of the left or right surface, or does not say which. Give "
            f"a dlabel file, or {_BOTH}."
        )
    labels, notes = np.zeros(len(axis), int), []
    for structure, span, part in axis.iter_structures():
        side = structure.split("CORTEX_")[-1][0] if "CORTEX_" in structure else structure
        if structure in axis.nvertices and side in atlas.surfaces:
            labels[span] = _on_surface(atlas, side, axis.nvertices[structure])[part.vertex]
        elif side in CORTEX and atlas.surfaces:
            notes.append(
                f"{atlas.name}: has no labels for hemisphere {side}, which is therefore in no "
                f"region. Give {_BOTH}."
            )
    if atlas.volume is not None and atlas.grid and axis.volume_mask.any():
        resampled = atlas.grid.resample(atlas.volume, Grid(axis.volume_shape, axis.affine))
        labels[axis.volume_mask] = resampled[tuple(axis.voxel[axis.volume_mask].T)]
    return labels, notes
