"""The `Recipe`: the files and options that make a study, worked out from what the user typed."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from fmricp.errors import InputError, UsageError, collect_errors, raise_together
from fmricp.formats.filenames import other_file_of_pair, split_suffix
from fmricp.formats.gifti import surface_parts
from fmricp.inputs import fmriprep
from fmricp.inputs.file_table import TableMark, file_table
from fmricp.inputs.hemispheres import of_both_sides, paired_sides
from fmricp.inputs.objects import is_array, is_surface_image, items_of
from fmricp.inputs.pairing import closest, pair_confounds
from fmricp.inputs.patterns import expand
from fmricp.inputs.people import OF_A_RUN, Labels, entity_of, labels_of, plain_label
from fmricp.inputs.person_ids import key_of
from fmricp.inputs.runs import already_joined
from fmricp.inputs.starts import Start, own_events, starts_of
from fmricp.notes import remark
from fmricp.options import AUTOMATIC_MASK, Selection, StudyOptions
from fmricp.wording import listed, option

_HEADERS = {"img": "hdr", "brik": "head"}
_PER_FILE = ("series", "confounds", "labels", "starts", "events", "right", "called")


@dataclass(frozen=True)
class Recipe:
    """The files and options that make a study.

    Attributes
    ----------
    series, masks
        Paths, or objects in memory. Several masks are intersected.
    confounds, labels, starts, events
        One for each series, or none at all. The labels say whose it is and which run, and are by
        default what its name says. A start is when the stimulus began, in seconds.
    right
        For a study of both hemispheres, the right one of each series. The series is the left.
    start
        Where the starts were taken from, unless from a table of files.
    called
        The names that a caller gave the series, as the keys of a dict.
    table
        The table of files that it came from, if any.
    compared
        It may be an entity of the names, whose levels are then not taken for runs.
    problems
        What could not be joined. `read_headers` refuses these along with its own.
    """

    series: tuple[Any, ...]
    masks: tuple[Any, ...]
    confounds: tuple[Any, ...]
    options: StudyOptions
    compared: str | None = None
    notes: tuple[str, ...] = ()
    labels: tuple[Labels, ...] = ()
    starts: tuple[float, ...] = ()
    events: tuple[Path | None, ...] = ()
    start: Start | None = None
    problems: tuple[str, ...] = ()
    right: tuple[Any, ...] = ()
    called: tuple[str, ...] = ()
    table: TableMark | None = None

    def __post_init__(self) -> None:
        if not self.labels:
            object.__setattr__(self, "labels", tuple(map(labels_of, self.paths)))

    @property
    def paths(self) -> list[Path | None]:
        """The file that each series is, or was loaded from."""
        return [_path_of(each) for each in self.series]

    @property
    def names(self) -> list[str]:
        """What to call each series."""
        return list(self.called) or [
            str(path or f"{'table' if hasattr(item, 'columns') else 'image'} {at + 1}")
            for at, (item, path) in enumerate(zip(self.series, self.paths, strict=True))
        ]

    @property
    def apart(self) -> str | None:
        """The entity that is compared, if the names have it."""
        entity = entity_of(self.compared or "")
        return entity if entity and any(entity in own for own in self.labels) else None

    @property
    def starts_by_events(self) -> bool:
        """Whether the starts are onsets in the files' events, which so count from the scan."""
        if self.start:
            return self.start.is_from_events
        return bool(self.table and self.table.starts_by_events)

    def without_data(self) -> "Recipe":
        """The same people, starts and events, holding on to no image or table in memory."""
        return replace(self, series=tuple(self.paths), masks=(), confounds=(), right=())

    def only(self, files: Sequence[int]) -> "Recipe":
        """The same recipe for some of the series."""
        kept: Any = {
            name: tuple(own[at] for at in files)
            for name in _PER_FILE
            if (own := getattr(self, name))
        }
        return replace(self, **kept)


def make_recipe(
    inputs: Any,
    mask: Any,
    confounds: Any,
    options: StudyOptions,
    selection: Selection,
    compared: str | None = None,
    start: Start | None = None,
    events: Sequence[Path] = (),
    by_person: bool = False,
) -> Recipe:
    """Find the files, and join each to its person, run, confounds, events and start.

    If the analysis will be ``by_person``, all of a person's sessions and runs are wanted.
    """
    recipe = _find_series(inputs, mask, Recipe((), (), (), options, compared), selection, by_person)
    recipe = _with_both_sides(recipe)
    if not recipe.events:
        recipe = replace(recipe, events=tuple(own_events(recipe.paths, events)))
    return with_starts(with_confounds(recipe, confounds), start)


def with_confounds(recipe: Recipe, given: Any) -> Recipe:
    """The recipe with the confounds that were named, if any were."""
    if given is None:
        return recipe
    problems = list(recipe.problems)
    with collect_errors(problems):
        files, notes = _confounds_of(recipe, given)
        return replace(recipe, confounds=tuple(files), notes=(*recipe.notes, *notes))
    return replace(recipe, problems=tuple(problems))


def with_starts(recipe: Recipe, start: Start | None) -> Recipe:
    """The recipe with each file's start as ``start`` now gives it."""
    if start is None:
        return recipe
    problems = list(recipe.problems)
    with collect_errors(problems):
        starts, notes = starts_of(start, recipe.names, recipe.labels, recipe.events)
        return replace(recipe, starts=tuple(starts), start=start, notes=(*recipe.notes, *notes))
    return replace(recipe, start=start, problems=tuple(problems))


def _with_both_sides(recipe: Recipe) -> Recipe:
    """If the files are of both hemispheres, one series for each pair of them."""
    if recipe.series and all(map(is_surface_image, recipe.series)):
        parts = list(map(surface_parts, recipe.series))
        if len(set(map(len, parts))) > 1:
            raise InputError("Some surface images lack a hemisphere. Give the same for everyone.")
        right = tuple(each for own in parts for each in own[1:])
        return replace(recipe, series=tuple(own[0] for own in parts), right=right)
    if not (pairs := paired_sides(recipe.series, recipe.names, recipe.labels)):
        return recipe
    left, other = (recipe.only(side) for side in zip(*pairs, strict=True))
    if recipe.table:
        _check_rows_agree(recipe.table.path, left, other)
    if not any(recipe.labels):
        order = "Each left hemisphere's image was joined with the right one of the same rank."
        left = replace(left, notes=(*left.notes, remark(f"{order} They have no names to go by.")))
    return replace(left, right=other.series, labels=tuple(map(of_both_sides, left.labels)))


def _check_rows_agree(table: str, left: Recipe, right: Recipe) -> None:
    """Refuse a table of files that says different things of one run's two hemispheres."""

    def columns(side: Recipe) -> dict[str, Sequence[object]]:
        whose = {
            heading: [plain_label(own.get(key, "")) for own in side.labels]
            for heading, key in (("person", "sub"), ("session", "ses"), ("run", "run"))
        }
        return {**whose, "start": side.starts, "confounds": side.confounds, "events": side.events}

    theirs = columns(right)
    raise_together(
        f"{table}: {left.series[at]} and {right.series[at]} are the hemispheres of one run, but "
        f"their rows differ in {heading}. Make them the same."
        for heading, cells in columns(left).items()
        for at, cell in enumerate(cells)
        if cell != theirs[heading][at]
    )


def _find_series(
    inputs: Any, mask: Any, empty: Recipe, selection: Selection, by_person: bool
) -> Recipe:
    """The series and masks of a table of files, an fMRIPrep folder, or patterns and lists."""
    table, masks = file_table(inputs), mask_paths(mask)
    series, called, labels = items_of([] if table else inputs)
    if called:
        series = [_unchanged_file(each) or each for each in series]
        series = [Path(each) if isinstance(each, str) else each for each in series]
    else:
        series = _expanded(series)
    alone = series[0] if len(series) == 1 else None
    root = fmriprep.find_root(alone) if isinstance(alone, Path) and alone.is_dir() else None
    notes: list[str] = []
    problems: list[str] = []
    if root:
        may_differ = [
            *(("run", "ses", "dir") if empty.options.runs or by_person else ()),
            *map(entity_of, filter(None, [empty.compared])),
        ]
        series, notes = fmriprep.select(root, selection, empty.options.drop_first, may_differ)
        with collect_errors(problems):
            masks = list(dict.fromkeys(fmriprep.brain_masks(series))) if mask is None else masks
    elif selection != Selection():
        names = ", ".join(option(name) for name, value in vars(selection).items() if value)
        raise UsageError(
            f"{names} can choose only within one fMRIPrep folder, but the input is not one (it "
            "has no sub-*/func/*_bold files)."
        )
    elif table:
        return replace(
            empty,
            series=tuple(table.series),
            masks=tuple(dict.fromkeys(table.masks) if mask is None else masks),
            confounds=tuple(table.confounds),
            labels=tuple(table.labels),
            starts=tuple(table.starts) if any(table.starts) or table.mark.starts_by_events else (),
            events=tuple(table.events),
            table=table.mark,
        )
    elif masks and isinstance(masks[0], Path) and not called:
        is_mask = [isinstance(each, Path) and _same_file(each, masks[0]) for each in series]
        if any(is_mask):
            notes.append(
                remark(f"The mask, {masks[0]}, was among the subjects, and was left out of them.")
            )
            # A 4D file here is a subject that was taken for the mask; its header is refused.
            series = [each for each, skip in zip(series, is_mask, strict=True) if not skip]
    recipe = replace(empty, series=tuple(series), called=called, labels=labels)
    recipe = replace(recipe, masks=tuple(masks), problems=tuple(problems))
    if joined := already_joined(recipe.labels):
        left_out = [recipe.names[at] for at in joined]
        notes.append(
            f"Left out, so that no volume counts twice: {listed(left_out, 3)}."
            " A file with no run number beside the same person's runs holds them again. If it is "
            "a run of its own, give it a number."
        )
        recipe = recipe.only([at for at in range(len(series)) if at not in joined])
    return replace(recipe, notes=tuple(notes))


def mask_paths(given: Any) -> list[Any]:
    """The one mask that was named, or none if it is to be computed."""
    if given is None or (isinstance(given, str) and given == AUTOMATIC_MASK):
        return []
    if is_array(given):
        return [given]
    if len(masks := _expanded([given])) > 1:
        raise InputError(f"{given}: matches {len(masks)} files. Give one mask.")
    return masks


def _confounds_of(recipe: Recipe, given: Any) -> tuple[list[Any], list[str]]:
    """One table per series, in their order, and notes on the pairing."""
    series, paths = recipe.series, list(filter(None, recipe.paths))
    on_disk = len(paths) == len(series)
    if isinstance(given, str) and given == "fmriprep" and on_disk:
        return fmriprep.confound_files(paths), []
    files, called, labels = items_of(given)
    if called:
        return _by_person(recipe, files, labels), []
    files = _expanded(files)
    on_disk &= all(isinstance(each, Path) for each in files)
    if paths and files and on_disk:
        is_pattern = isinstance(given, str | os.PathLike) and not str(given).startswith("@")
        return pair_confounds(paths, files, in_order=not is_pattern)
    if len(files) != len(series):
        raise InputError(
            f"{option('confounds')} must give one file per series: found {len(files)} for "
            f"{len(series)}."
        )
    return files, []


def _by_person(recipe: Recipe, tables: list[Any], labels: Sequence[Labels]) -> list[Any]:
    """Each series' confounds, from a dict that names them."""
    chosen = []
    for name, own in zip(recipe.names, recipe.labels, strict=True):
        person = key_of(own.get("person", name))
        theirs = [at for at, each in enumerate(labels) if key_of(each["person"]) == person]
        if len(best := closest(own, [labels[at] for at in theirs], OF_A_RUN)) != 1:
            raise InputError(
                f"{name}: not exactly one of the confounds is named for it. Give the series and "
                "the confounds the same keys, or give the confounds as a list in the series' order."
            )
        chosen.append(tables[theirs[best[0]]])
    return chosen


def _expanded(given: list[Any]) -> list[Any]:
    """The items, with each pattern or list of files opened."""
    items: list[Any] = []
    for item in given:
        item = _unchanged_file(item) or item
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
    return (
        header is not None and os.path.lexists(path) and other_file_of_pair(path, header) in named
    )


def _path_of(series: Any) -> Path | None:
    if isinstance(series, Path):
        return series
    name = series.get_filename() if hasattr(series, "get_filename") else None
    return Path(name) if name else None


def _unchanged_file(image: Any) -> str | None:
    """The file of a volume that is still just as nibabel opened it, and so can be checked."""
    if not hasattr(image, "affine") or not hasattr(image, "dataobj"):
        return None
    import nibabel
    import numpy as np

    name = image.get_filename()
    # nibabel's own cache of the values may have been edited, but it is never what it saves.
    if not name or getattr(image.dataobj, "file_like", None) != name or not os.path.exists(name):
        return None
    fresh = nibabel.load(name)
    same = np.array_equal(fresh.affine, image.affine) and fresh.header == image.header
    return str(name) if same else None


def _same_file(one: Path, other: Path) -> bool:
    return one.exists() and other.exists() and one.samefile(other)
