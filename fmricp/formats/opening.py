"""Opening any input: choosing the reader for a file, a folder of volumes, or an image in memory."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import nibabel as nib
from nibabel.brikhead import AFNIHeader
from nibabel.freesurfer.mghformat import MGHHeader
from nibabel.spatialimages import SpatialImage

from fmricp.errors import InputError
from fmricp.formats import afni, cifti, gifti, mgh, nifti, series
from fmricp.formats.filenames import natural_sort_key, split_suffix
from fmricp.formats.source import Chunk, Source
from fmricp.formats.streams import Fingerprints, check_file
from fmricp.wording import option

_READERS = {"head": afni.open_afni, "brik": afni.open_afni}
_READERS |= {"mgh": mgh.open_mgh, "mgz": mgh.open_mgh}
_ONE_PER_VOLUME = ("nii", "hdr", "head", "mgh", "mgz")
_UNREAD = {
    ".mat": "a MATLAB file. Save the series as CSV, volumes by regions, with writematrix",
    ".xlsx": "a spreadsheet. Save it as CSV",
    ".h5": "an HDF5 file. Save the series as npy, volumes by regions",
    ".dset": "an AFNI surface dataset. Convert it to GIFTI with ConvertDset",
}


@contextmanager
def reading_as(name: str, what: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into an error that names it."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(f"{name}: not a readable {what} ({cause}).") from None


def open_source(given: Any, name: str = "", transpose: bool = False, keep_bytes: int = 0) -> Source:
    """Read the header of a path, or of an image or DataFrame in memory that goes by ``name``.

    For the last two arguments, see `series.open_series`. GIFTI takes ``transpose`` too.
    """
    with reading_as(str(given) if isinstance(given, Path) else name, "image or table"):
        if hasattr(given, "columns"):
            return series.from_array(given, name, transpose)
        if not isinstance(given, Path):
            return _from_image(given, name, transpose)
        if given.is_dir():
            return _series(given)
        check_file(given)
        kind = split_suffix(given)[1]
        if kind in series.SUFFIXES:
            return series.open_series(given, transpose, keep_bytes)
        if kind == "gii":
            return gifti.open_gifti(given, transpose)
        if given.suffix.lower() in _UNREAD:
            raise InputError(f"{given}: fmricp does not read {_UNREAD[given.suffix.lower()]}.")
        if kind in ("nii", "") and cifti.is_cifti(header := nifti.nifti_header(given)):
            return cifti.open_cifti(given, header)
        return _READERS.get(kind, nifti.open_nifti)(given)


def _from_image(image: Any, name: str, transpose: bool) -> Source:
    if isinstance(image, nib.Cifti2Image):
        return cifti.from_cifti(image, name)
    if isinstance(image, nib.GiftiImage):
        return gifti.from_gifti(image, name, transpose)
    if not isinstance(image, SpatialImage):
        raise InputError(
            f"{name} must be a path or a nibabel image, or for a series a DataFrame or an array; "
            f"got {type(image).__name__}."
        )
    readers = {AFNIHeader: afni.afni_geometry, MGHHeader: mgh.mgh_geometry}
    geometry = readers.get(type(image.header), nifti.nifti_geometry)(image.header, image.affine)
    geometry = replace(geometry, shape=image.shape)
    return geometry.in_memory(image, name, nib.is_proxy(image.dataobj))


def volume_files(folder: Path) -> list[Path]:
    """A folder's images in natural order."""
    images = [path for path in folder.iterdir() if split_suffix(path)[1] in _ONE_PER_VOLUME]
    return sorted((path for path in images if not path.name.startswith(".")), key=natural_sort_key)


def _series(folder: Path) -> Source:
    """A folder of 3D volumes, as SPM writes."""
    files = volume_files(folder)
    if not files and any((*folder.glob("func"), *folder.glob("ses-*/func"))):
        raise InputError(
            f"{folder}: is one subject of a BIDS folder. Give the folder above it, and choose "
            f"with {option('participant_label')}."
        )
    if not files:
        raise InputError(f"{folder}: the folder holds no images. Give one 4D file per subject.")
    # SPM leaves each stage beside the last, with a new prefix, and a mean image among them.
    patterns = {
        tuple(text for _, text in natural_sort_key(path.name.lower())): path for path in files
    }
    if len(patterns) > 1:
        raise InputError(
            f"{folder}: holds more than one series ("
            f"{', '.join(path.name for path in list(patterns.values())[:4])}). "
            f"If these are 4D scans, name them with a pattern such as {folder / 'sub-*.nii.gz'}. "
            "If they are 3D volumes, move the series that you want into a folder of its own."
        )
    parts = [open_source(path) for path in files]
    first: Any = parts[0].layout
    for part in parts:
        if part.n_volumes > 1:
            raise InputError(f"{part.name}: not a 3D volume. Name 4D files, not their folder.")
        if not first.matches(part.layout) or first.is_reordered(part.layout):
            raise InputError(
                f"{part.name}: found {part.layout.describe()}; expected {first.describe()}, as "
                "in the folder's first volume. Reslice the series."
            )
    chunks = partial(_series_chunks, parts)
    notes = (*parts[0].notes, *_numbering_notes(files))
    return Source(str(folder), folder, first, len(parts), None, chunks, parts[0].held, notes)


def _numbering_notes(files: list[Path]) -> list[str]:
    """A warning unless some number in the names rises by the same step throughout."""
    numbers = [[number for number, _ in natural_sort_key(path.name)] for path in files]
    steps = [{b - a for a, b in pairwise(each)} for each in zip(*numbers, strict=False)]
    if len(files) < 3 or any(len(each) == 1 and each != {0} for each in steps):
        return []
    return [
        "The volumes' numbers have a gap. If a file is missing, every later time is wrong: "
        "find it, or leave out this subject."
    ]


def _series_chunks(parts: list[Source], prints: Fingerprints) -> Iterator[Chunk]:
    for part in parts:
        yield from part.chunks(prints)
