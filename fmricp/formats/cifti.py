"""Reading CIFTI time series: dtseries and ptseries files."""

import io
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np

from fmricp.errors import InputError
from fmricp.formats.layouts import FlatLayout
from fmricp.formats.nifti import stored_nifti
from fmricp.formats.source import CHUNK_BYTES, Chunk, Source, in_chunks
from fmricp.formats.streams import Fingerprints, reading
from fmricp.formats.volumes import StoredData

CIFTI_EXTENSION = 32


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
    (header,) = (each.get_content() for each in extensions if each.get_code() == CIFTI_EXTENSION)
    held = n_volumes * size * stored.dtype.itemsize
    return _source(str(path), path, header, (n_volumes, size), partial(_chunks, stored, size), held)


def from_cifti(image: Any, name: str) -> Source:
    """A nibabel CIFTI image."""
    values = np.asanyarray(image.dataobj)
    return _source(name, None, image.header, values.shape, lambda _: in_chunks(values), 0)


def _chunks(stored: StoredData, size: int, prints: Fingerprints) -> Iterator[Chunk]:
    for values, slope, intercept in stored.chunks(prints):
        yield from in_chunks(values.reshape(size, -1).T, slope, intercept)


def _source(
    name: str, path: Path | None, header: Any, shape: tuple[int, ...], chunks: Any, held: int
) -> Source:
    axes = nib.cifti2.cifti2_axes
    time, places = header.get_axis(0), header.get_axis(1)
    is_series = isinstance(time, axes.SeriesAxis) and time.unit == "SECOND"
    if not is_series or (len(time), len(places)) != shape:
        raise InputError(
            f"{name}: not a CIFTI time series, which is a dtseries or ptseries timed in seconds."
        )
    if isinstance(places, axes.ParcelsAxis):
        names = tuple(map(str, places.name))
        layout = FlatLayout("cifti", "parcel", ".pscalar.nii", shape[1], names, places)
    else:
        layout = FlatLayout("cifti", "grayordinate", ".dscalar.nii", shape[1], (), places)
    tr, start = float(time.step), float(time.start)
    return Source(name, path, layout, shape[0], tr, chunks, held + CHUNK_BYTES, start=start)
