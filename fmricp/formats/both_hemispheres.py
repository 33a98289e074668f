"""Two hemispheres' files read as one series, and their maps written as two files again.

In between, the vertices lie in one row, left before right, as they do in a CIFTI file.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path

import nibabel as nib
import numpy as np

from fmricp.arrays import Array
from fmricp.errors import InputError
from fmricp.formats.gifti import MESHES
from fmricp.formats.layouts import CORTEX, FlatLayout
from fmricp.formats.source import Chunk, Source
from fmricp.formats.spaces import Space
from fmricp.formats.streams import Fingerprints

SUFFIX = ".dscalar.nii"


def join_hemispheres(left: Source, right: Source) -> Source:
    """One run's series on the whole cortex."""
    for source, structure in zip((left, right), CORTEX.values(), strict=True):
        if source.layout.unit != "vertex":
            raise InputError(
                f"{source.name}: the inputs are named for both hemispheres, but only surfaces "
                "(GIFTI or FreeSurfer's) can be joined. Give one hemisphere at a time."
            )
        if (stated := getattr(source.layout, "detail", None) or structure) != structure:
            raise InputError(
                f"{source.name}: is named for {structure}, but says that it holds {stated}. Check "
                "that the two hemispheres' files were not swapped."
            )
    if left.n_volumes != right.n_volumes or (left.tr and right.tr and left.tr != right.tr):
        raise InputError(
            f"{left.name} and {right.name}: differ in their volumes ({left.n_volumes} and "
            f"{right.n_volumes}) or their TR, so they are not one run. Give the two that are."
        )
    vertices = [
        (math.prod(each.layout.shape), getattr(each.layout, "nodes", ())) for each in (left, right)
    ]
    return replace(
        left,
        layout=_layout(*vertices),
        tr=left.tr or right.tr,
        chunks=partial(_chunks, left, right),
        held=left.held + right.held,
        notes=tuple(dict.fromkeys(left.notes + right.notes)),
    )


def write_each_side(path: Path, stage: Callable[[str], Path]) -> None:
    """Write the maps in a dscalar file again, as a GIFTI file for each hemisphere."""
    image = nib.load(path)
    names, places = image.header.get_axis(0).name.tolist(), image.header.get_axis(1)
    for (side, structure), (_, span, part) in zip(
        CORTEX.items(), places.iter_structures(), strict=True
    ):
        is_whole = np.array_equal(part.vertex, np.arange(len(part)))
        nodes = () if is_whole else tuple(part.vertex.tolist())
        layout = FlatLayout("gifti", "vertex", ".func.gii", len(part), (), structure, nodes)
        half = stage(f"{path.name.removesuffix(SUFFIX)}_hemi-{side}{layout.suffix}")
        with Space(layout, np.ones(len(part), bool)).writer(half, names) as add:
            for row in image.dataobj[:, span]:
                add(row)


@lru_cache(maxsize=1)  # every subject has the same, and it is slow to make
def _layout(*sides: tuple[int, tuple[int, ...]]) -> FlatLayout:
    """From each side's count of values, and its list of vertices if it has only some."""
    parts = []
    for structure, (count, nodes) in zip(CORTEX.values(), sides, strict=True):
        # A file with only some vertices does not say how many its mesh has.
        least = max(nodes, default=0) + 1
        size = next((each for each in MESHES if each >= least), least) if nodes else count
        vertices = np.array(nodes or range(count))
        parts.append(nib.cifti2.BrainModelAxis.from_surface(vertices, size, structure))
    axis = parts[0] + parts[1]
    return FlatLayout("cifti", "vertex", SUFFIX, len(axis), (), axis)


def _chunks(left: Source, right: Source, prints: Fingerprints) -> Iterator[Chunk]:
    def volumes(source: Source) -> Iterator[Array]:
        for chunk in source.chunks(prints):
            yield from chunk.scaled()

    for both in zip(volumes(left), volumes(right), strict=True):
        yield Chunk(np.concatenate(both)[None])
