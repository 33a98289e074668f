"""An atlas laid over a study's voxels, vertices or columns."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from fmricp.arrays import Array
from fmricp.errors import InputError
from fmricp.formats.atlases import Atlas, read_atlas
from fmricp.formats.filenames import entities, hemisphere, split_suffix
from fmricp.formats.grid import Grid
from fmricp.formats.label_names import read_label_names
from fmricp.formats.layouts import CORTEX, Flat, Layout
from fmricp.study.regions.members import Labelling
from fmricp.study.regions.networks import read_networks
from fmricp.wording import counted, listed, option

_LEAST_OVERLAP = 0.2
_LOOKUP_TABLE = 1200  # names
_SCANNER, _TALAIRACH, _MNI = 1, 3, 4  # NIfTI's space codes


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


def names_from(given: Any, values: list[int]) -> dict[int, str]:
    """The names of some labels: from a file, a dictionary, or a list in the labels' order."""
    if isinstance(given, str | os.PathLike):
        return read_label_names(Path(given), values)
    if isinstance(given, dict):
        return {label: str(name) for label, name in given.items()}
    if not isinstance(given, list | tuple) or len(given) != len(values):
        raise InputError(
            f"atlas_labels must be a file, a dictionary, or a list of {len(values)} names."
        )
    return dict(zip(values, map(str, given), strict=True))


def named_atlas(given: Any, names_file: Any) -> Atlas:
    """The atlas with its names: from ``names_file``, else its own, else a BIDS table beside it."""
    path = Path(given) if isinstance(given, str | os.PathLike) else None
    atlas = read_atlas(path or given)
    if not names_file and path and not atlas.names:
        beside = path.with_name(f"{split_suffix(path)[0]}.tsv")
        names_file = beside if beside.name.endswith("dseg.tsv") and beside.is_file() else None
    if names_file:
        atlas.names = names_from(names_file, atlas.values)
    return atlas


def labelling(given: Any, names_file: Any, layout: Layout, example: str) -> Labelling:
    """The atlas's label for each place. ``example`` is the name of one of the study's files."""
    if is_table(given):
        if not isinstance(layout, Flat) or not has_named_columns(layout):
            raise InputError(
                f"{given}: a table can group only the columns of region tables. Give the label "
                f"image, and this table as {option('atlas_labels')}."
            )
        made = read_networks(Path(given), layout)
        if names_file:
            made.names.update(names_from(names_file, made.expected))
        return made
    atlas = named_atlas(given, names_file)
    notes: list[str] = []
    if isinstance(layout, Flat) and has_named_columns(layout):
        labels, notes = column_labels(atlas, layout)
        own = {
            label: name
            for label, name in zip(labels.tolist(), layout.names, strict=False)
            if not name.isdecimal()
        }
        atlas.names = atlas.names or own
    elif isinstance(layout, Grid) and not layout.is_surface:
        labels, notes = _on_grid(atlas, layout, example)
    elif isinstance(layout, Flat) and layout.kind == "cifti":
        labels = _on_grayordinates(atlas, layout.detail)
    else:
        side = {name: side for side, name in CORTEX.items()}.get(getattr(layout, "detail", ""))
        nodes = list(getattr(layout, "nodes", ()))
        size = None if nodes else int(np.prod(layout.shape))
        labels = _on_surface(atlas, side or hemisphere(Path(example)), size, max(nodes, default=0))
        labels = labels[nodes] if nodes else labels.reshape(layout.shape, order="F")
    # A lookup table for all of FreeSurfer's atlases rightly has many to spare.
    if names_file and 1.25 * len(values := atlas.values) + 1 < len(atlas.names) < _LOOKUP_TABLE:
        notes.append(
            f"There are {len(atlas.names)} names for the atlas's {len(values)} labels. Check that "
            "they are its own."
        )
    return Labelling(atlas.name, labels, atlas.names, atlas.values, notes)


def check_overlap(made: Labelling, layout: Layout, mask: Array) -> None:
    """Refuse an atlas that hardly touches the mask, though each is large enough to."""
    labelled = made.labels != 0
    overlap = (labelled & mask).sum() / max(1, min(labelled.sum(), mask.sum()))
    if isinstance(layout, Grid) and overlap < _LEAST_OVERLAP and labelled.sum() > mask.sum() / 4:
        raise InputError(
            f"{made.source}: the atlas barely overlaps the mask ({overlap:.0%}), so it seems to "
            "be in another space. Give one in the images' space."
        )


def column_labels(atlas: Atlas, layout: Flat) -> tuple[Array, list[str]]:
    """The label that each column stands for: by its name or number, and else in order."""
    values = atlas.values
    by_name = {name.casefold(): value for value, name in atlas.names.items()}
    by_number = {f"{start}{value}": value for value in values for start in ("", "mean_", "nzmean_")}
    for known in (by_name, by_number):
        labels = np.array([known.get(name.casefold(), 0) for name in layout.names])
        # A column headed 0 is the background, or else pandas' first of as many as there are labels.
        is_counted = "0" in layout.names and not set(values) <= set(labels.tolist())
        if len(labels) and (labels != 0).mean() > 0.8 and not is_counted:
            return labels, []
    if layout.size < len(values):
        raise InputError(
            f"{atlas.name}: has {len(values)} labels, but the data has {layout.size} columns whose "
            "names are not the labels'. Head the columns with their labels' names or values."
        )
    spare = layout.size - len(values)
    skipped = int(spare > 0 and any(name.casefold() == "background" for name in layout.names[:1]))
    spare -= skipped
    in_order = [0] * skipped + values + [0] * spare
    numbers = [int(match[0]) for name in layout.names if (match := re.search(r"\d+$", name))]
    is_renumbered = len(
        {re.sub(r"\d+$", "", name) for name in layout.names}
    ) == 1 and numbers != sorted(numbers)
    named = zip(layout.names, in_order, strict=False)
    if is_renumbered or any(by_name.get(name.casefold(), label) != label for name, label in named):
        raise InputError(
            f"{atlas.name}: the data's columns ({listed(layout.names, 4)}) are not in the order of "
            "its labels, and are not all named for them. Head each with its label's name or value."
        )
    note = f"The data's first {len(values)} columns were taken as the atlas's labels, in order."
    note += " Its background was left out." * skipped
    note += f" No label is left for its last {counted(spare, 'column')}." * bool(spare)
    return np.array(in_order), [note] * bool(spare or (atlas.names and layout.names))


def _on_grid(atlas: Atlas, grid: Grid, example: str) -> tuple[Array, list[str]]:
    if atlas.volume is None or atlas.grid is None or atlas.surfaces:
        raise InputError(f"{atlas.name}: is an atlas of a surface, but the inputs are volumes.")
    labels, notes = atlas.grid.resample(atlas.volume, grid), []
    voxel, own_voxel = (abs(np.linalg.det(each.affine_mm)) for each in (grid, atlas.grid))
    smaller = min(np.count_nonzero(atlas.volume) * own_voxel, labels.size * voxel / 4)
    if (overlap := np.count_nonzero(labels) * voxel / smaller) < _LEAST_OVERLAP:
        raise InputError(
            f"{atlas.name}: the atlas barely overlaps the images ({overlap:.0%}), so it seems to "
            f"be in another space. It has {atlas.grid.describe()}; they have {grid.describe()}."
        )
    own, theirs = _space_name(atlas.name, atlas.grid), _space_name(example, grid)
    # Template atlases are often saved with the scanner's code, so it says nothing of them.
    if (
        own not in ("", "scanner")
        and theirs
        and not (own.startswith(theirs) or theirs.startswith(own))
        and not grid.matches(atlas.grid)
    ):
        notes.append(
            f"The atlas seems to be in {own} space, and the images in {theirs} space. It was laid "
            "over them by its coordinates alone, so regions may be misplaced."
        )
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


def _space_name(name: str, grid: Grid) -> str:
    labels, codes = entities(Path(name)), {code for _, code in grid.forms.values()}
    if stated := labels.get("space") or labels.get("tpl"):
        return stated
    if "mni" in Path(name).name.lower() or _MNI in codes:
        return "MNI"
    return "Talairach" if _TALAIRACH in codes else "scanner" if codes - {0} == {_SCANNER} else ""


def _on_surface(atlas: Atlas, side: str | None, size: int | None, last: int = 0) -> Array:
    if not atlas.surfaces:
        raise InputError(f"{atlas.name}: is an atlas of a volume, but the inputs are a surface.")
    fitting = [each for own, each in atlas.surfaces.items() if own in ("", side) or not side]
    if len(fitting) != 1:
        raise InputError(
            f"{atlas.name}: has hemisphere {' and '.join(atlas.surfaces)}, but the inputs "
            f"{f'are of hemisphere {side}' if side else 'do not say which they are'}."
        )
    if len(labels := fitting[0]) != (size or len(labels)) or len(labels) <= last:
        raise InputError(
            f"{atlas.name}: has {len(labels):,} vertices, but the inputs' mesh has "
            f"{size or last + 1:,}, so it is in another space. Resample it to theirs."
        )
    return labels


def _on_grayordinates(atlas: Atlas, axis: Any) -> Array:
    if "" in atlas.surfaces or (not atlas.surfaces and not axis.volume_mask.any()):
        raise InputError(f"{atlas.name}: cannot be placed among grayordinates. Give a dlabel file.")
    labels = np.zeros(len(axis), int)
    for structure, span, part in axis.iter_structures():
        side = structure.split("CORTEX_")[-1][0] if "CORTEX_" in structure else structure
        if structure in axis.nvertices and side in atlas.surfaces:
            labels[span] = _on_surface(atlas, side, axis.nvertices[structure])[part.vertex]
    if atlas.volume is not None and atlas.grid and axis.volume_mask.any():
        resampled = atlas.grid.resample(atlas.volume, Grid(axis.volume_shape, axis.affine))
        labels[axis.volume_mask] = resampled[tuple(axis.voxel[axis.volume_mask].T)]
    return labels
