"""Whether a folder holds the study that was asked for, and whether its inputs are unchanged."""

import os
from collections.abc import Iterable
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fmricp.errors import InputError, UsageError, flag, raise_together
from fmricp.options import StudyOptions
from fmricp.pipeline.request import Request
from fmricp.results.record import Record
from fmricp.study.fmriprep import Selection
from fmricp.study.recipe import Recipe, confound_paths, make_recipe, mask_paths
from fmricp.study.streams import is_unchanged

if TYPE_CHECKING:
    from fmricp.results.folder import Folder


def typed_recipe(request: Request) -> Recipe:
    """The study that the command's inputs name."""
    options, given = StudyOptions(**request.options_for(StudyOptions)), request.given
    selection = Selection(**request.options_for(Selection))
    return make_recipe(
        request.inputs, given.get("mask"), given.get("confounds"), options, selection
    )


def recorded_recipe(record: Record) -> Recipe:
    """The study in a folder."""
    study = record.study
    options = {**study.options, "confound_columns": tuple(study.options["confound_columns"])}
    paths = [tuple(map(Path, each)) for each in (study.subjects, study.masks, study.confounds)]
    return Recipe(paths[0], paths[1], paths[2], StudyOptions(**options))


def amended_recipe(record: Record, request: Request) -> Recipe:
    """The study in a folder, with any mask and cleaning options that were typed."""
    if request.options_for(Selection):
        raise UsageError("To choose other fMRIPrep runs, give the fMRIPrep folder as the input.")
    recipe, given = recorded_recipe(record), request.given
    recipe = replace(recipe, options=replace(recipe.options, **request.options_for(StudyOptions)))
    if "mask" in given:
        recipe = replace(recipe, masks=tuple(mask_paths(given["mask"])))
    if "confounds" in given:
        files, notes = confound_paths(list(recipe.subjects), given["confounds"])
        recipe = replace(recipe, confounds=tuple(files), notes=tuple(notes))
    return recipe


def check_same(record: Record, recipe: Recipe, folder: Path) -> None:
    """Refuse to mix two studies. The subjects' order does not matter."""
    old, new = _described(recorded_recipe(record)), _described(recipe)
    if differences := [name for name in old if old[name] != new[name]]:
        raise InputError(
            f"{folder}: holds a different study (other {', '.join(differences)}), and was left as "
            "it is. Choose another folder with -o, or replace this one's results with --overwrite."
        )


def _described(recipe: Recipe) -> dict[str, Any]:
    def real(paths: Iterable[Path]) -> list[Path]:
        return [path.absolute().parent.resolve() / path.name for path in paths]

    subjects = real(recipe.subjects)
    return {
        "inputs": sorted(subjects),
        "mask": sorted(real(recipe.masks)),
        "confounds": sorted(zip(subjects, real(recipe.confounds), strict=False)),
        **{flag(name): value for name, value in asdict(recipe.options).items()},
    }


def follow_move(record: Record, folder: Path) -> None:
    """If the results were moved or copied along with their inputs, point to the new places."""
    study, here = record.study, os.path.abspath(folder)
    if study.folder == here:
        return

    def moved(path: str) -> str:
        return os.path.normpath(os.path.join(here, os.path.relpath(path, study.folder)))

    followed = {
        path
        for path, print_ in record.inputs.items()
        if os.path.isfile(moved(path)) and is_unchanged(Path(moved(path)), print_)
    }
    followed |= {os.path.dirname(path) for path in followed} & set(study.subjects)
    for paths in (study.subjects, study.masks, study.confounds):
        paths[:] = [moved(path) if path in followed else path for path in paths]
    record.inputs = {moved(p) if p in followed else p: each for p, each in record.inputs.items()}
    study.folder = here


def check_unchanged(record: Record, may_be_gone: bool) -> None:
    """Refuse to go on if an input is no longer what was recorded."""
    changed = [
        path
        for path, print_ in record.inputs.items()
        if os.path.isfile(path) and not is_unchanged(Path(path), print_)
    ]
    for series in filter(os.path.isdir, record.study.subjects):
        from fmricp.study.opening import volume_files

        if any(str(path) not in record.inputs for path in volume_files(Path(series))):
            changed.append(series)
    gone = [] if may_be_gone else [path for path in record.inputs if not os.path.isfile(path)]
    raise_together(
        [changed_input(path) for path in changed]
        + [f"{path}: this input is gone. Put it back, or start a new study." for path in gone]
    )


def changed_input(path: str) -> str:
    """The refusal of an input whose content differs."""
    return f"{path}: has changed since the study was recorded. Start afresh with --overwrite."


def check_apart(recipe: Recipe, folder: "Folder") -> None:
    """Refuse an input that the new results would replace."""
    raise_together(
        f"{path}: is one of the results that would be replaced. Copy it elsewhere first."
        for path in (*recipe.subjects, *recipe.masks, *recipe.confounds)
        if folder.owns(path)
    )
