"""CIFTI and GIFTI series."""

import io
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np

from fmricp.arrays import Array
from fmricp.errors import InputError
from fmricp.study.layouts import Flat
from fmricp.study.paths import entities
from fmricp.study.source import Chunk, Source
from fmricp.study.streams import Prints, read_all, reading
from fmricp.study.volumes import CHUNK_BYTES, Stored, stored_nifti

STRUCTURE = "AnatomicalStructurePrimary"
_HEMISPHERES = {"L": "CortexLeft", "R": "CortexRight"}
_CIFTI_EXTENSION = 32


def is_cifti(header: Any) -> bool:
    """Whether a NIfTI header is the wrapper of a CIFTI file."""
    return isinstance(header, nib.Nifti2Header) and 3000 <= int(header["intent_code"]) < 3100


def open_cifti(path: Path, wrapper: Any) -> Source:
    """A dtseries or ptseries on disk."""
    n_volumes, size = map(int, wrapper.get_data_shape()[4:])
    # Time runs fastest in the file, so it is read whole.
    stored = stored_nifti(path, wrapper, (1, n_volumes * size))
    stored.check_size()
    with reading(path) as stream:
        start = io.BytesIO(stream.read(stored.offset))
    extensions = nib.Nifti2Header.from_fileobj(start, check=False).extensions
    (header,) = (each.get_content() for each in extensions if each.get_code() == _CIFTI_EXTENSION)
    chunks = partial(_cifti_chunks, stored, size)
    held = n_volumes * size * stored.dtype.itemsize
    return _cifti(str(path), path, header, (n_volumes, size), chunks, held)


def from_cifti(image: Any, name: str) -> Source:
    """A nibabel CIFTI image."""
    values = np.asanyarray(image.dataobj)
    return _cifti(name, None, image.header, values.shape, lambda _: in_chunks(values), 0)


def open_gifti(path: Path) -> Source:
    """One array per volume, or one array of vertices by volumes."""
    image = _load_gifti(path, {})
    return _gifti(str(path), path, image, partial(_gifti_chunks, path))


def from_gifti(image: Any, name: str) -> Source:
    """A nibabel GIFTI image."""
    return _gifti(name, None, image, lambda _: in_chunks(_gifti_values(image, name)))


def in_chunks(values: Array, slope: float = 1.0, intercept: float = 0.0) -> Iterator[Chunk]:
    """A (volumes, columns) array, a few volumes at a time."""
    step = max(1, CHUNK_BYTES // values[0].nbytes)
    for first in range(0, len(values), step):
        yield Chunk(values[first : first + step], slope, intercept)


def _cifti_chunks(stored: Stored, size: int, prints: Prints) -> Iterator[Chunk]:
    for values, slope, intercept in stored.chunks(prints):
        yield from in_chunks(values.reshape(size, -1).T, slope, intercept)


def _cifti(
    name: str, path: Path | None, header: Any, shape: tuple[int, ...], chunks: Any, held: int
) -> Source:
    axes = nib.cifti2.cifti2_axes
    time, places = header.get_axis(0), header.get_axis(1)
    is_series = isinstance(time, axes.SeriesAxis) and time.unit == "SECOND"
    if not is_series or (len(time), len(places)) != shape:
        raise InputError(f"{name}: not a CIFTI time series. Give a dtseries or ptseries file.")
    if isinstance(places, axes.ParcelsAxis):
        names = tuple(map(str, places.name))
        layout = Flat("cifti", "parcel", ".pscalar.nii", shape[1], names, places)
    else:
        layout = Flat("cifti", "grayordinate", ".dscalar.nii", shape[1], (), places)
    return Source(name, path, layout, shape[0], float(time.step), chunks, held + CHUNK_BYTES)


def _load_gifti(path: Path, prints: Prints) -> Any:
    raw = read_all(path, prints)
    if b'Encoding="ExternalFileBinary"' in raw:
        raise InputError(f"{path}: keeps its data in another file. Save it as a single GIFTI file.")
    return nib.GiftiImage.from_bytes(raw)


def _gifti_chunks(path: Path, prints: Prints) -> Iterator[Chunk]:
    return in_chunks(_gifti_values(_load_gifti(path, prints), str(path)))


def _gifti_values(image: Any, name: str) -> Array:
    not_data = [nib.nifti1.intent_codes[each] for each in ("pointset", "triangle", "label")]
    arrays = [each.data for each in image.darrays]
    if not arrays or any(each.intent in not_data for each in image.darrays):
        raise InputError(f"{name}: holds a mesh or labels, not a series. Give a func.gii file.")
    if len({len(each) for each in arrays}) > 1:
        raise InputError(f"{name}: its arrays differ in length, so it is not one series.")
    return np.concatenate([each.reshape(len(each), -1).T for each in arrays])


def _gifti(name: str, path: Path | None, image: Any, chunks: Any) -> Source:
    values = _gifti_values(image, name)
    meta = {**image.darrays[0].meta, **image.meta}
    structure = meta.get(STRUCTURE) or _HEMISPHERES.get(entities(Path(name)).get("hemi", ""))
    # The standard says seconds; FreeSurfer writes milliseconds.
    step = float(meta.get("TimeStep") or 0)
    layout = Flat("gifti", "vertex", ".func.gii", values.shape[1], (), structure)
    tr = step / 1000 if step >= 100 else step
    return Source(name, path, layout, len(values), tr, chunks, 5 * values.nbytes)
