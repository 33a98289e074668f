"""The `Recipe`: the files and options that make a study, worked out from what the user typed."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from fmricp.errors import InputError, UsageError, collect_errors
from fmricp.formats.filenames import other_file_of_pair, split_suffix
from fmricp.inputs import fmriprep
from fmricp.inputs.file_table import file_table
from fmricp.inputs.hemispheres import of_both_sides, paired_sides
from fmricp.inputs.pairing import pair_confounds
from fmricp.inputs.patterns import expand
from fmricp.inputs.people import Labels, entity_of, labels_of
from fmricp.inputs.runs import already_joined
from fmricp.inputs.starts import Start, own_events, starts_of
from fmricp.notes import remark
from fmricp.options import AUTOMATIC_MASK, Selection, StudyOptions
from fmricp.wording import listed, option

_HEADERS = {"img": "hdr", "brik": "head"}
_PER_FILE = ("series", "confounds", "labels", "starts", "events", "right")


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
    compared
        It may be an entity of the names, whose levels are then not taken for runs.
    problems
        What could not be joined. `read_headers` refuses these along with its own.
    """

    series: tuple[Any, ...]
    masks: tuple[Any, ...]
    confounds: tuple[Path, ...]
    options: StudyOptions
    compared: str | None = None
    notes: tuple[str, ...] = ()
    labels: tuple[Labels, ...] = ()
    starts: tuple[float, ...] = ()
    events: tuple[Path | None, ...] = ()
    start: Start | None = None
    problems: tuple[str, ...] = ()
    right: tuple[Any, ...] = ()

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
        return [
            str(path or f"{'table' if hasattr(item, 'columns') else 'image'} {at + 1}")
            for at, (item, path) in enumerate(zip(self.series, self.paths, strict=True))
        ]

    @property
    def apart(self) -> str | None:
        """The entity that is compared, if the names have it."""
        entity = entity_of(self.compared or "")
        return entity if entity and any(entity in own for own in self.labels) else None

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
) -> Recipe:
    """Find the files, and join each to its person, run, confounds, events and start."""
    recipe = _find_series(inputs, mask, Recipe((), (), (), options, compared), selection)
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
        files, notes = confound_paths(list(recipe.series), given)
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
    if not (pairs := paired_sides(recipe.names, recipe.labels)):
        return recipe
    left = recipe.only([at for at, _ in pairs])
    right = tuple(recipe.series[at] for _, at in pairs)
    return replace(left, right=right, labels=tuple(map(of_both_sides, left.labels)))


def _find_series(inputs: Any, mask: Any, empty: Recipe, selection: Selection) -> Recipe:
    """The series and masks of a table of files, an fMRIPrep folder, or patterns and lists."""
    table, masks = file_table(inputs), mask_paths(mask)
    series = [] if table else _expand_inputs(inputs)
    alone = series[0] if len(series) == 1 else None
    root = fmriprep.find_root(alone) if isinstance(alone, Path) and alone.is_dir() else None
    notes: list[str] = []
    problems: list[str] = []
    if root:
        may_differ = [
            *(("run", "ses", "dir") if empty.options.runs else ()),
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
            starts=tuple(table.starts) if any(table.starts) else (),
            events=tuple(table.events),
        )
    elif masks and isinstance(masks[0], Path):
        is_mask = [isinstance(each, Path) and _same_file(each, masks[0]) for each in series]
        if any(is_mask):
            notes.append(
                remark(f"The mask, {masks[0]}, was among the subjects, and was left out of them.")
            )
            # A 4D file here is a subject that was taken for the mask; its header is refused.
            series = [each for each, skip in zip(series, is_mask, strict=True) if not skip]
    recipe = replace(empty, series=tuple(series), masks=tuple(masks), problems=tuple(problems))
    if joined := already_joined(recipe.labels):
        notes.append(
            f"Left out, so that no volume counts twice: {listed([series[at] for at in joined], 3)}."
            " A file with no run number beside the same person's runs holds them again. If it is "
            "a run of its own, give it a number."
        )
        recipe = recipe.only([at for at in range(len(series)) if at not in joined])
    return replace(recipe, notes=tuple(notes))


def mask_paths(given: Any) -> list[Any]:
    """The one mask that was named, or none if it is to be computed."""
    if given is None or (isinstance(given, str) and given == AUTOMATIC_MASK):
        return []
    if len(masks := _expand_inputs([given])) > 1:
        raise InputError(f"{given}: matches {len(masks)} files. Give one mask.")
    return masks


def confound_paths(series: list[Any], given: Any) -> tuple[list[Path], list[str]]:
    """One table per series, in their order, and notes on the pairing."""
    paths = [path for each in series if (path := _path_of(each))]
    on_disk = len(paths) == len(series)
    if isinstance(given, str) and given == "fmriprep" and on_disk:
        return fmriprep.confound_files(paths), []
    files = _expand_inputs(given)
    if not all(isinstance(each, Path) for each in files):
        raise InputError("confounds must be the paths of tables, one per subject, not arrays.")
    if paths and files and on_disk:
        is_pattern = isinstance(given, str | os.PathLike) and not str(given).startswith("@")
        return pair_confounds(paths, files, in_order=not is_pattern)
    if len(files) != len(series):
        raise InputError(
            f"{option('confounds')} must give one file per subject: found {len(files)} for "
            f"{len(series)} subjects."
        )
    return files, []


def _expand_inputs(given: Any) -> list[Any]:
    if getattr(given, "ndim", None) == 3 and not hasattr(given, "header"):
        return [_Rows(each) for each in given]
    single = isinstance(given, str | os.PathLike) or not hasattr(given, "__iter__")
    items: list[Any] = []
    for item in [given] if single or hasattr(given, "header") else given:
        item = _unchanged_file(item) or item
        items += expand([item]) if isinstance(item, str | os.PathLike) else [item]
    # `sub*` matches both files of a pair, and the sidecars.
    named = {each for each in items if isinstance(each, Path)}
    stems = {each.parent / split_suffix(each)[0] for each in named if split_suffix(each)[1]}
    return [
        each for each in items if not (isinstance(each, Path) and _is_extra(each, named, stems))
    ]


class _Rows:
    """One subject of a (subjects, volumes, voxels) array: a table whose columns have no names."""

    columns = None

    def __init__(self, values: Any) -> None:
        self._values = values

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return self._values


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
