"""From what a user typed to the list of files and options that make a study."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fmricp.errors import InputError, UsageError
from fmricp.options import AUTOMATIC_MASK, StudyOptions
from fmricp.study import confounds as confound_tables
from fmricp.study import fmriprep
from fmricp.study.fmriprep import Selection
from fmricp.study.paths import expand, partner, split_suffix

_HEADERS = {"img": "hdr", "brik": "head"}


@dataclass(frozen=True)
class Recipe:
    """Subjects and masks are paths or nibabel images. Several masks are intersected."""

    subjects: tuple[Any, ...]
    masks: tuple[Any, ...]
    confounds: tuple[Path, ...]
    options: StudyOptions
    notes: tuple[str, ...] = ()


def make_recipe(
    inputs: Any,
    mask: Any,
    confounds: Any,
    options: StudyOptions,
    selection: Selection | None = None,
) -> Recipe:
    """Expand patterns, lists and fMRIPrep folders, and give each subject its confounds."""
    subjects = _expanded(inputs)
    masks = mask_paths(mask)
    alone = subjects[0] if len(subjects) == 1 else None
    root = fmriprep.find_root(alone) if isinstance(alone, Path) and alone.is_dir() else None
    notes: list[str] = []
    if root:
        subjects, notes = fmriprep.select(root, selection or Selection(), options.drop_first)
        masks = fmriprep.brain_masks(subjects) if mask is None else masks
    elif selection not in (None, Selection()):
        raise UsageError(
            "--task, --space, --run, --session and --participant-label choose within one "
            "fMRIPrep folder, but the input is not one (it has no sub-*/func/*_bold files)."
        )
    elif masks and isinstance(masks[0], Path):
        is_mask = [isinstance(each, Path) and _same_file(each, masks[0]) for each in subjects]
        if any(is_mask):
            notes.append(f"The mask, {masks[0]}, was among the subjects, and was left out of them.")
            # A 4D file here is a subject that --mask swallowed; the survey refuses it.
            subjects = [each for each, skip in zip(subjects, is_mask, strict=True) if not skip]
    files, pairing = confound_paths(subjects, confounds)
    return Recipe(tuple(subjects), tuple(masks), tuple(files), options, (*notes, *pairing))


def mask_paths(given: Any) -> list[Any]:
    """The one mask that was named, or none if it is to be computed."""
    if given is None or (isinstance(given, str) and given == AUTOMATIC_MASK):
        return []
    if len(masks := _expanded([given])) > 1:
        raise InputError(f"{given}: matches {len(masks)} files. Give one mask.")
    return masks


def confound_paths(subjects: list[Any], given: Any) -> tuple[list[Path], list[str]]:
    """One table per subject, in the subjects' order, and notes on the pairing."""
    if given is None:
        return [], []
    on_disk = all(isinstance(each, Path) for each in subjects)
    if isinstance(given, str) and given == "fmriprep" and on_disk:
        return fmriprep.confound_files(subjects), []
    files = _expanded(given)
    if not all(isinstance(each, Path) for each in files):
        raise InputError("confounds must be the paths of tables, one per subject, not arrays.")
    if len(files) != len(subjects):
        raise InputError(
            f"--confounds must give one file per subject: found {len(files)} for "
            f"{len(subjects)} subjects. Put the pattern in quotes."
        )
    is_pattern = isinstance(given, str | os.PathLike) and not str(given).startswith("@")
    return confound_tables.paired(subjects, files) if is_pattern and on_disk else (files, [])


def _expanded(given: Any) -> list[Any]:
    single = isinstance(given, str | os.PathLike) or not hasattr(given, "__iter__")
    items: list[Any] = []
    for item in [given] if single or hasattr(given, "header") else given:
        item = _file_of(item) or item
        items += expand([item]) if isinstance(item, str | os.PathLike) else [item]
    # `sub*` matches both files of a pair, and the sidecars.
    named = {each for each in items if isinstance(each, Path)}
    stems = {each.parent / split_suffix(each)[0] for each in named if split_suffix(each)[1]}
    return [
        each for each in items if not (isinstance(each, Path) and _is_extra(each, named, stems))
    ]


def _is_extra(path: Path, named: set[Path], stems: set[Path]) -> bool:
    if path.suffix in (".json", ".mat"):
        return path.with_suffix("") in stems
    header = _HEADERS.get(split_suffix(path)[1])
    return header is not None and os.path.lexists(path) and partner(path, header) in named


def _file_of(image: Any) -> str | None:
    """The file of a volume that is still just as nibabel opened it, and so can be checked."""
    if not hasattr(image, "affine") or getattr(image, "in_memory", True):
        return None
    import nibabel
    import numpy as np

    name = image.get_filename()
    if not name or getattr(image.dataobj, "file_like", None) != name:
        return None
    fresh = nibabel.load(name)
    same = np.array_equal(fresh.affine, image.affine) and fresh.header == image.header
    return str(name) if same else None


def _same_file(one: Path, other: Path) -> bool:
    return one.exists() and other.exists() and one.samefile(other)
