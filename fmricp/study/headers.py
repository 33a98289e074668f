"""Reading the inputs' headers, and checking all that can be checked before their data is read."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np

from fmricp.arrays import Array
from fmricp.errors import InputError, UsageError, collect_errors, message_of, raise_together
from fmricp.formats import both_hemispheres
from fmricp.formats.grid import Grid
from fmricp.formats.layouts import Layout
from fmricp.formats.opening import open_source
from fmricp.formats.source import Source
from fmricp.formats.streams import Fingerprints
from fmricp.inputs import runs
from fmricp.inputs.confounds import read_confounds
from fmricp.inputs.objects import is_array
from fmricp.inputs.people import Subject
from fmricp.inputs.recipe import Recipe
from fmricp.options import StudyOptions
from fmricp.study import cleaning
from fmricp.study.checks import files
from fmricp.study.clock import Clock
from fmricp.study.shared_time import SharedTime, shared_time
from fmricp.wording import listed, option

KEPT_TABLES = 2**27  # bytes of parsed text that are kept, to save parsing it twice


@dataclass(frozen=True, eq=False)
class Headers:
    """A study's files, with their headers read and agreed.

    Attributes
    ----------
    sources, confounds, skipped
        One of each per file. A source begins with the stimulus, after the volumes ``skipped``.
    places
        Where each source begins in a paused film, in volumes.
    subjects
        Which files each subject has.
    parts
        The files that are the same part of the stimulus. There is one part unless runs are joined.
    cleaning
        What will be done to each file, in words.
    """

    sources: list[Source]
    confounds: list[Array | None]
    subjects: list[Subject]
    parts: list[list[int]]
    masks: list[Source]
    layout: Layout
    clock: Clock
    cleaning: list[str]
    options: StudyOptions
    prints: Fingerprints
    notes: list[str]
    skipped: list[int]
    places: list[int]

    @property
    def is_paused(self) -> bool:
        """Whether the clock's runs are pieces of each person's joined files, and not the files."""
        return bool(self.clock.gaps)


@dataclass
class Survey:
    """What could be learnt of a recipe, with all that is wrong with it.

    ``volumes`` is what each series holds, or None if it cannot be opened. ``headers`` describe
    those that can, and are only a best guess while there are ``problems``.
    """

    problems: list[str]
    volumes: list[int | None] = field(default_factory=list)
    headers: Headers | None = None


def read_headers(recipe: Recipe) -> Headers:
    """Read every header, and report all the offending files together."""
    found = survey(recipe)
    raise_together(found.problems)
    assert found.headers
    return found.headers


def survey(recipe: Recipe) -> Survey:
    """Read every header, and go on past each problem for as long as there is more to learn."""
    found = Survey(list(recipe.problems))
    opened = _open_each_series(recipe, found.problems)
    masks = _open_each(
        recipe.masks, lambda item, _: _open_mask(item, opened), _check_mask, found.problems
    )
    found.volumes = [each.n_volumes if each else None for each in opened]
    # Without one of their runs, a person would be refused again for lacking it.
    lost = {recipe.labels[at].get("person") for at, each in enumerate(opened) if not each}
    usable = {
        at: source
        for at, source in enumerate(opened)
        if source and not (recipe.options.runs and recipe.labels[at].get("person") in lost)
    }
    if usable or not found.problems:
        with collect_errors(found.problems):
            own, sources = recipe.only(list(usable)), list(usable.values())
            found.headers = _agree_headers(own, sources, list(filter(None, masks)), found.problems)
    return found


def _agree_headers(
    recipe: Recipe, sources: list[Source], masks: list[Source], problems: list[str]
) -> Headers:
    options, apart, labels = recipe.options, recipe.apart, recipe.labels
    names = [source.name for source in sources]
    subjects = [Subject(name, (at,), labels[at]) for at, name in enumerate(names)]
    try:
        subjects = runs.subjects_of(names, labels, options.runs, apart)
    except InputError as error:
        problems.append(message_of(error))
        recipe = replace(recipe, options=replace(options, runs=None, trim=True))
    if len(subjects) < 2 and not problems:
        named = f" ({subjects[0].name})" if subjects else ""
        raise InputError(
            f"At least 2 subjects are needed; got {len(subjects)}{named}. Give one file for each "
            "person. It takes 6 people for a change to be significant by sign flips."
        )
    layout, notes = files.agreed_layout(sources, problems)
    problems += files.repeated_files(sources)
    meant = {apart, "task" if options.runs == "concatenate" else None}
    notes += files.mixed_names(sources, labels, meant)
    prints: Fingerprints = {}
    time = shared_time(recipe, sources, subjects, prints, problems)
    notes += time.notes
    with collect_errors(problems):
        _check_options(recipe, layout)
    with collect_errors(problems):
        cleaning.check_cleaning(options, time.clock.tr, min(time.stops) - options.drop_first)
    confounds, columns = _confounds(recipe, time, prints, notes, problems)
    notes += [*recipe.notes, *_own_notes([*time.sources, *masks])]
    notes += runs.repeated_people(subjects, apart) + runs.version_notes(names, labels, apart)
    notes += _unequal_runs(subjects) if options.runs == "average" else []
    return Headers(
        sources=time.sources,
        confounds=confounds,
        subjects=subjects,
        parts=time.parts,
        masks=masks,
        layout=layout,
        clock=time.clock,
        cleaning=time.steps + cleaning.steps(options, columns, trimmed=time.is_trimmed),
        options=options,
        prints=prints,
        notes=notes,
        skipped=time.skipped,
        places=time.places,
    )


def _open_each_series(recipe: Recipe, problems: list[str]) -> list[Source | None]:
    keep_bytes, paths, names = KEPT_TABLES // max(1, len(recipe.series)), recipe.paths, recipe.names

    def open_one(item: Any, at: int) -> Source:
        source = open_source(item, names[at], recipe.options.transpose, keep_bytes)
        if recipe.right:
            # Workers start in other folders, so the path is made absolute.
            right = recipe.right[at]
            right = right.absolute() if isinstance(right, Path) else right
            source = both_hemispheres.join_hemispheres(
                source, open_source(right, f"{names[at]}, right", recipe.options.transpose)
            )
        if recipe.called:
            source = replace(source, name=names[at])
        return source if source.path else replace(source, path=paths[at])

    return _open_each(recipe.series, open_one, _check_series, problems)


def _open_mask(given: Any, series: list[Source | None]) -> Source:
    """A mask's file or image, or an array on the grid that the series share."""
    if not is_array(given):
        return open_source(given, "the mask")
    layouts = [each.layout for each in series if each]
    grids = [each for each in layouts if isinstance(each, Grid)]
    if not grids:
        raise InputError(
            f"{option('mask')} is for volumes. To keep some columns of other series, leave it "
            "out, and use Study.select(voxels=...)."
        )
    is_turned = any(grids[0].matches(each) and grids[0].is_reordered(each) for each in grids)
    if given.shape != grids[0].shape or is_turned:
        raise InputError(
            f"The mask is an array of shape {given.shape}, so every image must be stored on one "
            f"grid of that shape; the first has {grids[0].describe()}. Give the mask as an image."
        )
    image = nib.Nifti1Image(np.asarray(given, np.float32), grids[0].affine_mm)
    return open_source(image, "the mask")


def _open_each(
    given: Sequence[Any],
    open_one: Callable[[Any, int], Source],
    check: Callable[[Source], None],
    problems: list[str],
) -> list[Source | None]:
    sources: list[Source | None] = [None] * len(given)
    for at, item in enumerate(given):
        with collect_errors(problems):
            check(source := open_one(item, at))
            sources[at] = source
    return sources


def _check_series(source: Source) -> None:
    if source.n_volumes < 2:
        raise InputError(
            f"{source.name}: a 3D image, not a series. Give one 4D image, or one folder of "
            f"volumes, per subject; a mask is given as {option('mask')}."
        )


def _check_mask(source: Source) -> None:
    if not isinstance(source.layout, Grid):
        raise InputError(f"{source.name}: the mask must be a 3D volume.")
    if source.n_volumes > 1:
        raise InputError(
            f"{source.name}: the mask has {source.n_volumes} volumes. Give a single 3D image as "
            f"{option('mask')}, or leave that out."
        )


def _check_options(recipe: Recipe, layout: Layout) -> None:
    options, is_grid = recipe.options, isinstance(layout, Grid)
    if not is_grid and (recipe.masks or options.smooth):
        name = option("mask" if recipe.masks else "smooth")
        raise InputError(f"{name} is for volumes, but the inputs are {layout.kind} files. Omit it.")
    if isinstance(layout, Grid) and options.smooth:
        if layout.is_surface:
            raise InputError(
                f"{option('smooth')} is for volumes, but the inputs are a surface's vertices. "
                "Smooth them along the surface first."
            )
        if options.smooth > max(layout.voxel_mm * layout.shape):
            raise InputError(f"{option('smooth', options.smooth)} mm is wider than the images.")
    is_gifti = layout.kind == "gifti" or any(
        isinstance(each, nib.GiftiImage) or ".gii" in getattr(each, "suffixes", ())
        for each in recipe.right
    )
    if options.transpose and layout.kind != "table" and not is_gifti:
        raise InputError(
            f"{option('transpose')} is for tables, but the inputs are {layout.kind} files."
        )
    if options.confound_columns and not (recipe.confounds or recipe.problems):
        raise UsageError(f"{option('confound_columns')} needs {option('confounds')}.")
    if options.mask_threshold is not None and not recipe.masks:
        raise UsageError(f"{option('mask_threshold')} needs a file as {option('mask')}.")


def _confounds(
    recipe: Recipe, time: SharedTime, prints: Fingerprints, notes: list[str], problems: list[str]
) -> tuple[list[Array | None], list[str]]:
    """Each file's confounds for the volumes that are used, and the names of all their columns."""
    options = recipe.options
    tables: list[Array | None] = [None] * len(time.sources)
    columns: dict[str, None] = {}
    for at, given in enumerate(recipe.confounds):
        path = given if isinstance(given, Path) else f"The confounds of {time.sources[at].name}"
        with collect_errors(problems):
            skipped = time.skipped[at]
            stored = skipped + time.sources[at].n_volumes
            own = read_confounds(
                given, options.confound_columns, stored, prints, str(path), bool(options.high_pass)
            )
            values = own.values[skipped:][options.drop_first : time.stops[at]]
            if len(own.names) + 2 + options.detrend > len(values):
                raise InputError(
                    f"{path}: {len(own.names)} confounds leave nothing of {len(values)} volumes. "
                    f"Choose fewer with {option('confound_columns')}."
                )
            tables[at] = values if own.names else None
            columns |= dict.fromkeys(own.names)
            notes += own.notes
    if recipe.confounds and not columns and not problems:
        problems.append(f"No confound table has any of {listed(options.confound_columns)}.")
    return tables, list(columns)


def _unequal_runs(subjects: list[Subject]) -> list[str]:
    most = max(len(each.files) for each in subjects)
    fewer = [f"{each.name} ({len(each.files)})" for each in subjects if len(each.files) < most]
    if fewer:
        return [
            f"Averaged over fewer than the others' {most} runs: {listed(fewer)}. "
            "These subjects are noisier than the rest. Check that none of their files is missing."
        ]
    return []


def _own_notes(sources: list[Source]) -> list[str]:
    """Each reader's notes, with one sentence for all the files that it holds for."""
    by_text: dict[str, list[str]] = {}
    for source in sources:
        for note in source.notes:
            by_text.setdefault(note, []).append(source.name)
    return [f"{note} ({listed(names, 3)})" for note, names in by_text.items()]
