"""GIFTI series: one array per volume, or one array of vertices and volumes."""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np

from fmricp.arrays import Array
from fmricp.errors import InputError
from fmricp.formats.filenames import hemisphere, split_suffix
from fmricp.formats.layouts import CORTEX, FlatLayout
from fmricp.formats.source import Chunk, Source, in_chunks
from fmricp.formats.streams import Fingerprints, read_all, reading
from fmricp.wording import option

STRUCTURE = "AnatomicalStructurePrimary"
NODE_INDEX = nib.nifti1.intent_codes["node index"]
MESHES = (642, 2562, 10242, 32492, 40962, 59292, 163842)  # vertices of fsaverage and fsLR
_HEAD = 2**18  # bytes in which a file's metadata is looked for
_NOT_SERIES = [nib.nifti1.intent_codes[each] for each in ("pointset", "triangle", "label")]


def load_gifti(path: Path, prints: Fingerprints) -> Any:
    """The whole file, as a nibabel image."""
    raw = read_all(path, prints)
    if b'Encoding="ExternalFileBinary"' in raw:
        raise InputError(f"{path}: keeps its data in another file. Save it as a single GIFTI file.")
    return nib.GiftiImage.from_bytes(raw)


def structure_of(image: Any, name: str) -> str | None:
    """The anatomical structure that the file states, or else the hemisphere in its name."""
    return _stated(image) or CORTEX.get(hemisphere(Path(name)) or "")


def stated_side(given: Any) -> str | None:
    """``L`` or ``R``, if this is a GIFTI file or image that says which cortex it holds."""
    structure = _stated(given) if isinstance(given, nib.GiftiImage) else None
    if isinstance(given, Path) and split_suffix(given)[1] == "gii":
        with suppress(InputError), reading(given) as stream:  # opening it will say what is wrong
            head = stream.read(_HEAD).decode(errors="replace")
            match = re.search(rf"{STRUCTURE}\W*Name>\s*<Value>\s*(?:<!\[CDATA\[)?(\w+)", head)
            structure = _structure(match[1]) if match else None
    return next((side for side, cortex in CORTEX.items() if cortex == structure), None)


def _stated(image: Any) -> str | None:
    metas = [image.meta, *(each.meta for each in image.darrays[:1])]
    return next(filter(None, (_structure(each.get(STRUCTURE, "")) for each in metas)), None)


def _structure(stated: str) -> str | None:
    """A structure as the standard spells it. Workbench calls one that is not set Invalid."""
    plain = stated.replace("_", "").lower().removeprefix("ciftistructure")
    known = {"": None, "invalid": None} | {each.lower(): each for each in CORTEX.values()}
    return known.get(plain, stated)


def surface_parts(surface: Any) -> list[Any]:
    """Each hemisphere of nilearn's SurfaceImage as a GIFTI image, left before right."""
    return [
        nib.GiftiImage(
            meta=nib.gifti.GiftiMetaData({STRUCTURE: CORTEX[side[0].upper()]}),
            darrays=[
                nib.gifti.GiftiDataArray(volume, "time series", "float32")
                for volume in values.reshape(len(values), -1).T
            ],
        )
        for side, values in sorted(surface.data.parts.items())
    ]


def node_index(image: Any) -> tuple[int, ...]:
    """The vertices that the values belong to, if the file lists them."""
    lists = [each.data for each in image.darrays if each.intent == NODE_INDEX]
    return tuple(lists[0].ravel().astype(int).tolist()) if lists else ()


def open_gifti(path: Path, transpose: bool = False) -> Source:
    """A series on disk. With ``transpose``, its one array has a row per volume."""
    chunks = partial(_chunks, path, transpose)
    return _source(str(path), path, load_gifti(path, {}), transpose, chunks)


def from_gifti(image: Any, name: str, transpose: bool = False) -> Source:
    """A nibabel GIFTI image."""
    return _source(
        name, None, image, transpose, lambda _: in_chunks(_values(image, name, transpose))
    )


def _chunks(path: Path, transpose: bool, prints: Fingerprints) -> Iterator[Chunk]:
    return in_chunks(_values(load_gifti(path, prints), str(path), transpose))


def _only_table(image: Any) -> Array | None:
    """The file's array, if it has just one with two axes. Only then is their order in doubt."""
    if len(image.darrays) == 1 and image.darrays[0].data.ndim == 2:
        return np.asarray(image.darrays[0].data)
    return None


def _values(image: Any, name: str, transpose: bool) -> Array:
    arrays = [each.data for each in image.darrays if each.intent != NODE_INDEX]
    if not arrays or any(each.intent in _NOT_SERIES for each in image.darrays):
        raise InputError(f"{name}: holds a mesh or labels, not a series. Give a func.gii file.")
    if len({len(each.data) for each in image.darrays}) > 1:
        raise InputError(f"{name}: its arrays differ in length, so it is not one series.")
    if (table := _only_table(image)) is not None:
        rows, columns = table.shape
        if transpose or (columns in MESHES and rows < columns and rows not in MESHES):
            return table
    elif transpose:
        raise InputError(
            f"{name}: has an array for each volume, so its axes are known. Leave out "
            f"{option('transpose')}."
        )
    return np.concatenate([each.reshape(len(each), -1).T for each in arrays])


def _source(name: str, path: Path | None, image: Any, transpose: bool, chunks: Any) -> Source:
    values, nodes = _values(image, name, transpose), node_index(image)
    steps = (each.get("TimeStep") for each in (image.meta, *(d.meta for d in image.darrays[:2])))
    # The standard says seconds; FreeSurfer writes milliseconds.
    step = float(next(filter(None, steps), 0))
    tr = step / 1000 if step >= 100 else step
    notes: tuple[str, ...] = ()
    if nodes:
        notes += (
            "The list of vertices (the node index) is no volume, and was left out. "
            "Check that the number of volumes is what you expect.",
        )
    is_doubtful = len(values) > values.shape[1] not in MESHES and not transpose
    if is_doubtful and _only_table(image) is not None:
        notes += (
            f"One array's axes were taken as {values.shape[1]:,} vertices by {len(values):,} "
            "volumes. If they are the other way round, the results mean nothing: give "
            f"{option('transpose', True)}.",
        )
    if nodes == tuple(range(len(nodes))):
        nodes = ()
    structure = structure_of(image, name)
    layout = FlatLayout("gifti", "vertex", ".func.gii", values.shape[1], (), structure, nodes)
    return Source(name, path, layout, len(values), tr, chunks, 5 * values.nbytes, notes)
