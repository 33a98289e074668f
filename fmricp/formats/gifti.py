"""GIFTI series: one array per volume, or one array of vertices by volumes."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np

from fmricp.arrays import Array
from fmricp.errors import InputError
from fmricp.formats.filenames import hemisphere
from fmricp.formats.layouts import CORTEX, FlatLayout
from fmricp.formats.source import Chunk, Source, in_chunks
from fmricp.formats.streams import Fingerprints, read_all

STRUCTURE = "AnatomicalStructurePrimary"
NODE_INDEX = nib.nifti1.intent_codes["node index"]
_NOT_SERIES = [nib.nifti1.intent_codes[each] for each in ("pointset", "triangle", "label")]


def load_gifti(path: Path, prints: Fingerprints) -> Any:
    """The whole file, as a nibabel image."""
    raw = read_all(path, prints)
    if b'Encoding="ExternalFileBinary"' in raw:
        raise InputError(f"{path}: keeps its data in another file. Save it as a single GIFTI file.")
    return nib.GiftiImage.from_bytes(raw)


def structure_of(image: Any, name: str) -> str | None:
    """The anatomical structure that the file states, or else the hemisphere in its name."""
    meta = {**image.darrays[0].meta, **image.meta}
    return meta.get(STRUCTURE) or CORTEX.get(hemisphere(Path(name)) or "")


def node_index(image: Any) -> tuple[int, ...]:
    """The vertices that the values belong to, if the file lists them."""
    lists = [each.data for each in image.darrays if each.intent == NODE_INDEX]
    return tuple(lists[0].ravel().astype(int).tolist()) if lists else ()


def open_gifti(path: Path) -> Source:
    """A series on disk."""
    return _source(str(path), path, load_gifti(path, {}), partial(_chunks, path))


def from_gifti(image: Any, name: str) -> Source:
    """A nibabel GIFTI image."""
    return _source(name, None, image, lambda _: in_chunks(_values(image, name)))


def _chunks(path: Path, prints: Fingerprints) -> Iterator[Chunk]:
    return in_chunks(_values(load_gifti(path, prints), str(path)))


def _values(image: Any, name: str) -> Array:
    arrays = [each.data for each in image.darrays if each.intent != NODE_INDEX]
    if not arrays or any(each.intent in _NOT_SERIES for each in image.darrays):
        raise InputError(f"{name}: holds a mesh or labels, not a series. Give a func.gii file.")
    if len({len(each.data) for each in image.darrays}) > 1:
        raise InputError(f"{name}: its arrays differ in length, so it is not one series.")
    return np.concatenate([each.reshape(len(each), -1).T for each in arrays])


def _source(name: str, path: Path | None, image: Any, chunks: Any) -> Source:
    values, nodes = _values(image, name), node_index(image)
    steps = (each.get("TimeStep") for each in (image.meta, *(d.meta for d in image.darrays[:2])))
    # The standard says seconds; FreeSurfer writes milliseconds.
    step = float(next(filter(None, steps), 0))
    tr = step / 1000 if step >= 100 else step
    notes = (
        (
            "The list of vertices (the node index) is no volume, and was left out. "
            "Check that the number of volumes is what you expect.",
        )
        if nodes
        else ()
    )
    if nodes == tuple(range(len(nodes))):
        nodes = ()
    structure = structure_of(image, name)
    layout = FlatLayout("gifti", "vertex", ".func.gii", values.shape[1], (), structure, nodes)
    return Source(name, path, layout, len(values), tr, chunks, 5 * values.nbytes, notes)
