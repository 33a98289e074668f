"""Which reader a file, folder or image needs."""

import warnings
from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import nibabel as nib
from nibabel.spatialimages import SpatialImage

from fmricp.errors import InputError
from fmricp.study import regions, surfaces, volumes
from fmricp.study.paths import natural, split_suffix
from fmricp.study.source import Chunk, Source
from fmricp.study.streams import Prints, check_file

_ONE_PER_VOLUME = ("nii", "hdr", "head", "mgh", "mgz")


def open_source(given: Any, name: str) -> Source:
    """Read the header of a path or nibabel image. ``name`` stands in for an image with no file."""
    label = str(given) if isinstance(given, Path) else name
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return _from_path(given) if isinstance(given, Path) else _from_image(given, name)
    except (InputError, MemoryError):
        raise
    # A damaged header can make nibabel raise nearly anything.
    except Exception as error:
        cause = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(f"{label}: not a readable image or table ({cause}).") from None


def _from_path(path: Path) -> Source:
    if path.is_dir():
        return _series(path)
    check_file(path)
    kind = split_suffix(path)[1]
    if kind in regions.SUFFIXES:
        return regions.open_regions(path)
    if kind == "gii":
        return surfaces.open_gifti(path)
    if kind in ("nii", "") and surfaces.is_cifti(header := volumes.nifti_header(path)):
        return surfaces.open_cifti(path, header)
    return volumes.open_volume(path)


def _from_image(image: Any, name: str) -> Source:
    if isinstance(image, nib.Cifti2Image):
        return surfaces.from_cifti(image, name)
    if isinstance(image, nib.GiftiImage):
        return surfaces.from_gifti(image, name)
    if isinstance(image, SpatialImage):
        return volumes.from_image(image, name)
    raise InputError(
        f"{name} must be a path or a nibabel image; got {type(image).__name__}. "
        "Arrays go straight to homogeneity_test."
    )


def volume_files(folder: Path) -> list[Path]:
    """A folder's images in natural order."""
    images = [path for path in folder.iterdir() if split_suffix(path)[1] in _ONE_PER_VOLUME]
    return sorted((path for path in images if not path.name.startswith(".")), key=natural)


def _series(folder: Path) -> Source:
    """A folder of 3D volumes, as SPM writes."""
    files = volume_files(folder)
    if not files and any((*folder.glob("func"), *folder.glob("ses-*/func"))):
        raise InputError(
            f"{folder}: is one subject of a BIDS folder. Give the folder above it, and choose "
            "with --participant-label."
        )
    if not files:
        raise InputError(f"{folder}: the folder holds no images. Give one 4D file per subject.")
    # SPM leaves each stage beside the last, with a new prefix, and a mean image among them.
    patterns = {tuple(text for _, text in natural(path.name.lower())): path for path in files}
    if len(patterns) > 1:
        raise InputError(
            f"{folder}: holds more than one series ("
            f"{', '.join(path.name for path in list(patterns.values())[:4])}). "
            "Put one series of 3D volumes in each folder."
        )
    parts = [open_source(path, "") for path in files]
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
    numbers = [[number for number, _ in natural(path.name)] for path in files]
    steps = [{b - a for a, b in pairwise(each)} for each in zip(*numbers, strict=False)]
    if len(files) < 3 or any(len(each) == 1 and each != {0} for each in steps):
        return []
    return ["The volumes' numbers have a gap. If a file is missing, every later time is wrong."]


def _series_chunks(parts: list[Source], prints: Prints) -> Iterator[Chunk]:
    for part in parts:
        yield from part.chunks(prints)
