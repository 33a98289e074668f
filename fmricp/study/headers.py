"""Everything that can be learnt and checked before the subjects' data is read."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from fmricp.arrays import Array
from fmricp.errors import InputError, UsageError, message_of, raise_together
from fmricp.formats.grid import Grid
from fmricp.formats.layouts import Layout
from fmricp.formats.opening import open_source
from fmricp.formats.source import Source
from fmricp.formats.streams import Fingerprints
from fmricp.inputs.confounds import read_confounds
from fmricp.inputs.people import Subject, run_labels, subjects_of, unlike_runs
from fmricp.inputs.recipe import Recipe
from fmricp.options import StudyOptions
from fmricp.study import cleaning
from fmricp.study.checks import files
from fmricp.study.checks.gaps import with_missing_rows
from fmricp.study.clock import Clock
from fmricp.study.timing import timing
from fmricp.wording import listed, option

KEPT_TABLES = 2**27  # bytes of parsed text that are kept, to save parsing it twice


@dataclass(frozen=True, eq=False)
class Headers:
    """A study's files, with their headers read and agreed.

    Attributes
    ----------
    sources, confounds
        One of each per file.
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


def read_headers(recipe: Recipe) -> Headers:
    """Read every header, and report all the offending files together."""
    options, apart = recipe.options, recipe.apart
    problems: list[str] = []
    sources = _opened_series(recipe, problems)
    masks = _opened(
        recipe.masks, lambda item, _: open_source(item, "the mask"), _check_mask, problems
    )
    if len(sources) < len(recipe.series) and (options.runs or not sources):
        raise_together(problems)
    paths = [source.path for source in sources]
    subjects = subjects_of([source.name for source in sources], paths, options.runs, apart)
    if len(subjects) < 2 and not problems:
        named = f" ({subjects[0].name})" if subjects else ""
        raise InputError(f"At least 2 subjects are needed; got {len(subjects)}{named}.")
    layout, notes = files.agreed_layout(sources, problems)
    problems += files.repeated_files(sources)
    is_joined = options.runs == "concatenate"
    notes += files.mixed_names(sources, {apart, "task" if is_joined else None}, problems)
    by_run = zip(*(each.files for each in subjects), strict=False)
    parts = list(map(list, by_run)) if is_joined else [list(range(len(sources)))]
    stored = []
    for part in parts:
        for at, source in zip(part, with_missing_rows([sources[at] for at in part]), strict=True):
            sources[at] = source
        stored.append(
            files.agreed_length([sources[at] for at in part], options.trim, problems, notes)
        )
    prints: Fingerprints = {}
    try:
        tr, start, timing_notes = timing(sources, options.tr, prints)
    except InputError as error:
        problems.append(message_of(error))
    raise_together(problems)

    lengths = tuple(count - options.drop_first for count in stored)
    if min(lengths) < 2:
        dropped = option("drop_first", options.drop_first)
        raise InputError(f"{dropped} leaves under 2 of {min(stored)} volumes.")
    labels = run_labels(subjects, paths) if is_joined else ("1",)
    if not all(label.isdecimal() for label in labels):
        order = listed([sources[at].name for at in subjects[0].files], 12)
        notes.append(f"Each person's runs were joined in this order: {order}.")
    notes += unlike_runs(subjects, paths) if is_joined else []
    clock = Clock(lengths, options.drop_first, tr, start, labels)
    _check_options(recipe, layout)
    cleaning.check_cleaning(options, tr, min(lengths))
    stops = {at: count for part, count in zip(parts, stored, strict=True) for at in part}
    confounds, columns = _confounds(recipe, sources, stops, prints, notes)
    notes += [*recipe.notes, *timing_notes, *_own_notes([*sources, *masks])]
    notes += files.repeated_people(subjects, apart) + _unequal_runs(subjects)
    steps = cleaning.steps(
        options, columns, trimmed=any(sources[at].n_volumes > stops[at] for at in stops)
    )
    return Headers(
        sources, confounds, subjects, parts, masks, layout, clock, steps, options, prints, notes
    )


def _opened_series(recipe: Recipe, problems: list[str]) -> list[Source]:
    keep_bytes, paths = KEPT_TABLES // max(1, len(recipe.series)), recipe.paths

    def open_one(item: Any, at: int) -> Source:
        name = str(paths[at] or f"{'table' if hasattr(item, 'columns') else 'image'} {at + 1}")
        source = open_source(item, name, recipe.options.transpose, keep_bytes)
        return source if source.path else replace(source, path=paths[at])

    return _opened(recipe.series, open_one, _check_series, problems)


def _opened(
    given: Sequence[Any],
    open_one: Callable[[Any, int], Source],
    check: Callable[[Source], None],
    problems: list[str],
) -> list[Source]:
    sources = []
    for at, item in enumerate(given):
        try:
            check(source := open_one(item, at))
            sources.append(source)
        except InputError as error:
            problems.append(message_of(error))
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
    if options.transpose and layout.kind != "table":
        raise InputError(
            f"{option('transpose')} is for tables, but the inputs are {layout.kind} files."
        )
    if options.confound_columns and not recipe.confounds:
        raise UsageError(f"{option('confound_columns')} needs {option('confounds')}.")
    if options.mask_threshold is not None and not recipe.masks:
        raise UsageError(f"{option('mask_threshold')} needs a file as {option('mask')}.")


def _confounds(
    recipe: Recipe,
    sources: list[Source],
    stops: dict[int, int],
    prints: Fingerprints,
    notes: list[str],
) -> tuple[list[Array | None], list[str]]:
    """Each file's confounds for the volumes that are used, and the names of all their columns."""
    if not recipe.confounds:
        return [None] * len(sources), []
    options, problems = recipe.options, []
    tables: list[Array | None] = []
    columns: dict[str, None] = {}
    for at, (path, source) in enumerate(zip(recipe.confounds, sources, strict=True)):
        try:
            own = read_confounds(path, options.confound_columns, source.n_volumes, prints)
        except InputError as error:
            problems.append(message_of(error))
            continue
        values = own.values[options.drop_first : stops[at]]
        if len(own.names) + 2 + options.detrend > len(values):
            problems.append(
                f"{path}: {len(own.names)} confounds leave nothing of {len(values)} volumes. "
                f"Choose fewer with {option('confound_columns')}."
            )
        tables.append(values if own.names else None)
        columns |= dict.fromkeys(own.names)
        notes += own.notes
    raise_together(problems)
    if not columns:
        raise InputError(f"No confound table has any of {listed(options.confound_columns)}.")
    return tables, list(columns)


def _unequal_runs(subjects: list[Subject]) -> list[str]:
    most = max(len(each.files) for each in subjects)
    fewer = [f"{each.name} ({len(each.files)})" for each in subjects if len(each.files) < most]
    return [f"Averaged over fewer than the others' {most} runs: {listed(fewer)}."] * bool(fewer)


def _own_notes(sources: list[Source]) -> list[str]:
    """Each reader's notes, with one sentence for all the files that it holds for."""
    by_text: dict[str, list[str]] = {}
    for source in sources:
        for note in source.notes:
            by_text.setdefault(note, []).append(source.name)
    return [f"{note} ({listed(names, 3)})" for note, names in by_text.items()]
