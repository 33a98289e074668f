"""Volumes: NIfTI, Analyze, AFNI and MGH. nibabel reads the headers; the data is streamed."""

import io
import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
from nibabel.brikhead import AFNIHeader
from nibabel.freesurfer.mghformat import MGHHeader
from nibabel.spatialimages import HeaderDataError

from fmricp.errors import InputError, size_text
from fmricp.study.grid import Grid
from fmricp.study.paths import partner, split_suffix
from fmricp.study.source import Chunk, Source
from fmricp.study.streams import Prints, most_bytes, read_all, reading

CHUNK_BYTES = 2**21  # about the size of a core's cache
_SECONDS = {"sec": 1.0, "msec": 1e-3, "usec": 1e-6}
_AFNI_SPACES = {"ORIG": 1, "ANAT": 1, "TLRC": 3, "MNI": 4}
_AFNI_MILLISECONDS = 77001
# nibabel logs each repair that it makes to a header.
_SILENT = logging.Logger("silent", logging.CRITICAL + 1)


@dataclass(frozen=True)
class Stored:
    """Where a file's numbers lie. ``slopes`` has one entry, or one per volume."""

    path: Path
    offset: int
    dtype: np.dtype[Any]
    shape: tuple[int, int]  # volumes, and values in each
    slopes: Sequence[float] = (1.0,)
    intercept: float = 0.0
    companions: tuple[Path, ...] = ()

    def check_size(self) -> None:
        claimed = math.prod(self.shape) * self.dtype.itemsize
        if not 0 <= self.offset <= most_bytes(self.path) - claimed:
            raise InputError(
                f"{self.path}: truncated or corrupted: its header claims {size_text(claimed)} of "
                f"data, but the file is {size_text(self.path.stat().st_size)}. Copy it again."
            )

    def chunks(self, prints: Prints) -> Iterator[Chunk]:
        for path in self.companions:
            read_all(path, prints)
        count, size = self.shape
        step = 1 if len(self.slopes) > 1 else max(1, CHUNK_BYTES // (size * self.dtype.itemsize))
        buffer = np.empty((min(step, count), size), self.dtype)
        with reading(self.path, prints) as stream:
            for start in range(0, self.offset, CHUNK_BYTES):
                stream.read(min(CHUNK_BYTES, self.offset - start))
            for first in range(0, count, step):
                values = buffer[: count - first]
                room = values.reshape(-1).view(np.uint8).data
                if stream.readinto(room) < values.nbytes:  # type: ignore[attr-defined]
                    raise EOFError(f"it ends before its {count} volumes do")
                yield Chunk(values, self.slopes[first % len(self.slopes)], self.intercept)


def nifti_header(path: Path) -> Any:
    """The NIfTI-1 or -2 header that the file starts with, or None. Extensions are skipped."""
    with reading(path) as stream:
        start = stream.read(540)
    if start[344:347] in (b"n+1", b"ni1"):
        header = nib.Nifti1Header(start[:348], check=False)
    elif start[4:7] in (b"n+2", b"ni2"):
        header = nib.Nifti2Header(start, check=False)
    else:
        return None
    header.check_fix(logger=_SILENT)
    return header


def stored_nifti(path: Path, header: Any, shape: tuple[int, int], **rest: Any) -> Stored:
    """The data that a NIfTI or Analyze header describes."""
    slope, intercept = header.get_slope_inter()
    offset = header.get_data_offset()
    if split_suffix(path)[1] != "img":
        offset = offset or header.single_vox_offset
    dtype = header.get_data_dtype()
    return Stored(path, offset, dtype, shape, (float(slope or 1),), float(intercept or 0), **rest)


def open_volume(path: Path) -> Source:
    """A 3D or 4D image on disk."""
    kind = split_suffix(path)[1]
    read = {"head": _afni, "brik": _afni, "mgh": _mgh, "mgz": _mgh}.get(kind, _nifti)
    header, affine, stored = read(path)
    stored.check_size()
    held = max(CHUNK_BYTES, stored.shape[1] * stored.dtype.itemsize)
    shape = header.get_data_shape()
    return _source(str(path), path, header, affine, shape, stored.dtype, stored.chunks, held)


def from_image(image: Any, name: str) -> Source:
    """A nibabel image, as it is in memory."""
    shape, dtype = image.shape, image.dataobj.dtype
    held = math.prod(shape) * 8 if nib.is_proxy(image.dataobj) else CHUNK_BYTES
    chunks = partial(_image_chunks, image)
    return _source(name, None, image.header, image.affine, shape, dtype, chunks, held)


def _image_chunks(image: Any, prints: Prints) -> Iterator[Chunk]:
    values = np.asanyarray(image.dataobj)
    values = values.reshape(*values.shape[:3], *[1] * (3 - values.ndim), -1)
    step = max(1, CHUNK_BYTES // values[..., 0].nbytes)
    for first in range(0, values.shape[3], step):
        part = values[..., first : first + step].T
        yield Chunk(part.reshape(len(part), -1))


def _nifti(path: Path) -> tuple[Any, Any, Stored]:
    paired = split_suffix(path)[1] in ("hdr", "img")
    head, data = (partner(path, "hdr"), partner(path, "img")) if paired else (path, path)
    companions = [head] if paired else []
    if (header := nifti_header(head)) is not None:
        affine = header.get_best_affine()
    elif paired:
        header = nib.Spm2AnalyzeImage.header_class(read_all(head)[:348], check=False)
        header.check_fix(logger=_SILENT)
        affine = header.get_best_affine()
        # SPM keeps an Analyze image's geometry in a file beside it.
        if (mat := head.with_name(split_suffix(head)[0] + ".mat")).exists():
            files = {"header": io.BytesIO(header.binaryblock), "image": str(data), "mat": str(mat)}
            image_class = nib.Spm2AnalyzeImage
            affine = image_class.from_file_map(image_class.make_file_map(files)).affine
            companions.append(mat)
    else:
        raise InputError(f"{path}: not an image (it has no NIfTI header). Check the file.")
    return header, affine, stored_nifti(data, header, _rows(header), companions=tuple(companions))


def _afni(path: Path) -> tuple[Any, Any, Stored]:
    head = partner(path, "head")
    header = AFNIHeader.from_fileobj(io.StringIO(read_all(head).decode("latin-1")))
    scaling = header.get_data_scaling()
    slopes = (1.0,) if scaling is None else tuple(map(float, scaling))
    dtype, data = header.get_data_dtype(), partner(path, "brik")
    return header, header.get_affine(), Stored(data, 0, dtype, _rows(header), slopes, 0.0, (head,))


def _mgh(path: Path) -> tuple[Any, Any, Stored]:
    with reading(path) as stream:
        start = stream.read(284)
        header = MGHHeader(start[:90], check=False)
        stored = Stored(path, 284, header.get_data_dtype(), _rows(header))
        stored.check_size()
        # The TR comes after the data.
        left = math.prod(stored.shape) * stored.dtype.itemsize
        while left and (piece := stream.read(min(left, CHUNK_BYTES))):
            left -= len(piece)
        header = MGHHeader(start[:90] + stream.read(20), check=False)
    header.check_fix(logger=_SILENT)
    return header, header.get_affine(), stored


def _rows(header: Any) -> tuple[int, int]:
    shape = [int(side) for side in header.get_data_shape()]
    return math.prod(shape[3:]), math.prod(shape[:3])


def _source(
    name: str,
    path: Path | None,
    header: Any,
    affine: Any,
    shape: tuple[int, ...],
    dtype: np.dtype[Any],
    chunks: Any,
    held: int,
) -> Source:
    sides = [*map(int, shape), 1, 1]
    if min(sides) < 1 or len(shape) < 2 or sum(side > 1 for side in sides[3:]) > 1:
        raise InputError(
            f"{name}: its shape {tuple(sides[:-2])} is not that of a series of volumes."
        )
    if dtype.kind not in "iufb":
        raise InputError(f"{name}: holds {dtype} values. Convert it to real numbers.")
    if affine is None or not np.isfinite(affine).all() or np.linalg.cond(affine[:3, :3]) > 1e6:
        raise InputError(
            f"{name}: its affine gives the voxels no place in space. Repair the header."
        )
    forms, units, tr = _conventions(header, affine)
    grid = Grid((sides[0], sides[1], sides[2]), np.array(affine, float), forms, units)
    notes = []
    if not any(code for _, code in forms.values()):
        notes.append("The header states no orientation, so left and right may be swapped.")
    return Source(name, path, grid, math.prod(sides[3:]), tr, chunks, held, tuple(notes))


def _conventions(header: Any, affine: Any) -> tuple[dict[str, tuple[Any, int]], str, float | None]:
    """The space codes, the unit of length, and the TR in seconds."""
    if isinstance(header, nib.Nifti1Header):
        codes = nib.nifti1.unit_codes.label
        packed = int(header["xyzt_units"])
        units, time_unit = codes.get(packed & 7, "unknown"), codes.get(packed & 56, "unknown")
        forms = {"sform": (affine, int(header["sform_code"])), "qform": _qform(header, affine)}
        if not np.allclose(affine, header.get_best_affine()):  # changed in memory
            forms = {"sform": (affine, 2)}
        tr = _decimal(header["pixdim"][4])
        if time_unit == "unknown":
            return forms, units, None if tr == 1 else tr
        return forms, units, tr * _SECONDS[time_unit] if time_unit in _SECONDS else None
    if isinstance(header, AFNIHeader):
        space = _AFNI_SPACES.get(str(header.info.get("TEMPLATE_SPACE", "")).split("_")[0], 2)
        in_ms = _AFNI_MILLISECONDS in header.info.get("TAXIS_NUMS", ())[2:3]
        tr = _decimal(header.get_zooms()[3]) / (1000 if in_ms else 1)
        return {"sform": (affine, space)}, "mm", tr
    if isinstance(header, MGHHeader):
        return {"sform": (affine, 1)}, "mm", _decimal(header["tr"]) / 1000
    tr = _decimal((*header.get_zooms(), 1, 1)[3])
    return {"sform": (affine, 0)}, "mm", None if tr == 1 else tr


def _qform(header: Any, affine: Any) -> tuple[Any, int]:
    try:
        matrix, code = header.get_qform(coded=True)
    except (ValueError, HeaderDataError):
        return affine, 0
    return (matrix, int(code)) if code and np.isfinite(matrix).all() else (affine, 0)


def _decimal(value: Any) -> float:
    """0.72, where the header's float32 is 0.7200000286."""
    return float(f"{float(value):.7g}")
