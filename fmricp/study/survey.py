"""Everything that can be checked before the subjects' data is read."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from fmricp.arrays import Array
from fmricp.errors import InputError, UsageError, listed, raise_together
from fmricp.options import StudyOptions
from fmricp.study import cleaning, masks
from fmricp.study.confounds import read_confounds
from fmricp.study.grid import Grid
from fmricp.study.layouts import Layout
from fmricp.study.opening import open_source
from fmricp.study.recipe import Recipe
from fmricp.study.sameness import repeated_people
from fmricp.study.source import Source
from fmricp.study.streams import Prints
from fmricp.study.timing import timing

# Applies a function to each item, on threads or on a cluster: (label, function, items).
Each: TypeAlias = Callable[[str, Callable[[Any], Any], Sequence[Any]], list[Any]]
_FOR_THE_MASK = 20  # subjects whose first volumes make the automatic mask


@dataclass(frozen=True, eq=False)
class Survey:
    """A study's headers, agreed. ``n_volumes`` is what is left after dropping and trimming."""

    sources: list[Source]
    mask_sources: list[Source]
    layout: Layout
    n_volumes: int
    tr: float | None
    start_time: float
    confounds: list[Array | None]
    cleaning: list[str]
    options: StudyOptions
    prints: Prints
    notes: list[str]


def survey(recipe: Recipe) -> Survey:
    """Read every header, and report all the offending files together."""
    options = recipe.options
    problems: list[str] = []
    sources = _opened(recipe.subjects, "image {}", _check_subject, problems)
    mask_sources = _opened(recipe.masks, "the mask", masks.check_mask, problems)
    if len(recipe.subjects) < 2 and not problems:
        named = f" ({sources[0].name})" if sources else ""
        problems.append(f"At least 2 subjects are needed; got {len(sources)}{named}.")
    if not sources:
        raise_together(problems)
    layout, notes = _agreed_layout(sources, problems)
    problems += _repeated(sources)
    n_stored = _agreed_length(sources, options.trim, problems, notes)
    prints: Prints = {}
    try:
        tr, start_time, timing_notes = timing(sources, options.tr, prints)
    except InputError as error:
        problems.append(str(error))
    raise_together(problems)

    n_volumes = n_stored - options.drop_first
    if n_volumes < 2:
        raise InputError(f"--drop-first {options.drop_first} leaves under 2 of {n_stored} volumes.")
    _check_options(recipe, layout)
    cleaning.check_cleaning(options, tr, n_volumes)
    confounds, columns = _confounds(recipe, sources, slice(options.drop_first, n_stored), prints)
    notes += [*recipe.notes, *timing_notes, *_own_notes([*sources, *mask_sources])]
    notes += repeated_people(sources)
    steps = cleaning.steps(options, columns)
    return Survey(
        sources,
        mask_sources,
        layout,
        n_volumes,
        tr,
        start_time,
        confounds,
        steps,
        options,
        prints,
        notes,
    )


def find_mask(found: Survey, each: Each) -> tuple[Array, list[str]]:
    """Which of the layout's places to read, and notes. Masks' fingerprints join the survey's."""
    grid = found.layout
    if not isinstance(grid, Grid):
        return np.ones(grid.shape, bool), []
    if not found.mask_sources:
        # Chosen by name, so that the order in which subjects are given changes nothing.
        some = sorted(found.sources, key=lambda source: source.name)[:_FOR_THE_MASK]
        means = each("Computing the mask", partial(masks.early_mean, grid=grid), some)
        mask, note = masks.automatic_mask(means, grid)
        return mask, [note]
    mask, notes = np.ones(grid.shape, bool), []
    for source in found.mask_sources:
        own, how = masks.read_mask(source, grid, found.options.mask_threshold, found.prints)
        mask &= own
        notes += how
        if not mask.any():
            raise InputError(f"{source.name}: shares no voxel with the other subjects' masks.")
    return mask, notes


def _opened(
    given: Sequence[Any], name: str, check: Callable[[Source], None], problems: list[str]
) -> list[Source]:
    sources = []
    for number, item in enumerate(given, 1):
        try:
            check(source := open_source(item, name.format(number)))
            sources.append(source)
        except InputError as error:
            problems.append(str(error))
    return sources


def _check_subject(source: Source) -> None:
    if source.n_volumes < 2:
        raise InputError(
            f"{source.name}: a 3D image, not a series. Give one 4D image, or one folder of "
            "volumes, per subject; a mask goes after --mask."
        )


def _agreed_layout(sources: list[Source], problems: list[str]) -> tuple[Layout, list[str]]:
    """The layout that most subjects have, in the orientation that most of those have."""
    groups: list[list[Source]] = []
    for source in sources:
        own: Any = source.layout
        for group in groups:
            if own.matches(group[0].layout) and not own.is_reordered(group[0].layout):
                group.append(source)
                break
        else:
            groups.append([source])
    # A table with no header matches any other, so a named one must be the reference.
    groups = [sorted(group, key=lambda s: not getattr(s.layout, "names", ())) for group in groups]
    reference = max(groups, key=len)[0]
    layout: Any = reference.layout
    turned = []
    for source in sources:
        if not layout.matches(source.layout):
            problems.append(
                f"{source.name}: found {source.layout.describe()}; expected {layout.describe()}, "
                f"as in {reference.name}. Bring all subjects to one grid or set of regions."
            )
        elif layout.is_reordered(source.layout):
            turned.append(source.name)
    verb = f"Reoriented to {layout.axes}" if isinstance(layout, Grid) else "Columns reordered"
    return layout, [f"{verb}, without loss: {listed(turned)}."] if turned else []


def _repeated(sources: list[Source]) -> list[str]:
    seen: dict[Path, Source] = {}
    return [
        duplicate(first.name, source.name)
        for source in sources
        if source.path and (first := seen.setdefault(source.path.resolve(), source)) is not source
    ]


def duplicate(one: str, other: str) -> str:
    """The refusal of a subject that is given twice."""
    return f"{one} and {other} are the same data. A duplicate fakes a shared signal; remove one."


def _agreed_length(sources: list[Source], trim: bool, problems: list[str], notes: list[str]) -> int:
    by_length: dict[int, list[str]] = {}
    for source in sources:
        by_length.setdefault(source.n_volumes, []).append(source.name)
    shortest = min(by_length)
    if len(by_length) > 1:
        lengths = "; ".join(f"{count} in {listed(names)}" for count, names in by_length.items())
        if trim:
            notes.append(f"Trimmed to the first {shortest} volumes, from {lengths}.")
        else:
            problems.append(
                f"The numbers of volumes differ: {lengths}. If the runs start together, "
                f"--trim cuts all to the first {shortest}."
            )
    return shortest


def _check_options(recipe: Recipe, layout: Layout) -> None:
    options = recipe.options
    if not isinstance(layout, Grid) and (recipe.masks or options.smooth):
        flag = "--mask" if recipe.masks else "--smooth"
        raise InputError(f"{flag} is for volumes, but the inputs are {layout.kind} files. Omit it.")
    if isinstance(layout, Grid) and (options.smooth or 0) > max(layout.voxel_mm * layout.shape):
        raise InputError(f"--smooth {options.smooth:g} mm is wider than the images.")
    if options.confound_columns and not recipe.confounds:
        raise UsageError("--confound-columns needs --confounds.")
    if options.mask_threshold is not None and not recipe.masks:
        raise UsageError("--mask-threshold needs --mask FILE.")


def _confounds(
    recipe: Recipe, sources: list[Source], kept: slice, prints: Prints
) -> tuple[list[Array | None], list[str]]:
    if not recipe.confounds:
        return [None] * len(sources), []
    tables: list[Array | None] = []
    columns: dict[str, None] = {}
    problems = []
    for path, source in zip(recipe.confounds, sources, strict=True):
        try:
            wanted = recipe.options.confound_columns
            values, names = read_confounds(path, wanted, source.n_volumes, prints)
        except InputError as error:
            problems.append(str(error))
            continue
        if len(names) + 2 + recipe.options.detrend > len(values[kept]):
            problems.append(
                f"{path}: {len(names)} confounds leave nothing of {len(values[kept])} volumes. "
                "Choose fewer with --confound-columns."
            )
        tables.append(values[kept])
        columns |= dict.fromkeys(names)
    raise_together(problems)
    return tables, list(columns)


def _own_notes(sources: list[Source]) -> list[str]:
    """Each reader's notes, with one sentence for all the files that it holds for."""
    by_text: dict[str, list[str]] = {}
    for source in sources:
        for note in source.notes:
            by_text.setdefault(note, []).append(source.name)
    return [f"{note} ({listed(names, 3)})" for note, names in by_text.items()]
