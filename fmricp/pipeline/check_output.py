"""The table and the lines in which `fmricp check` shows how it understood the inputs."""

from collections import Counter
from collections.abc import Sequence
from itertools import cycle, islice
from pathlib import Path

from fmricp.analysis.group_model import GroupModel
from fmricp.analysis.result import Columns
from fmricp.arrays import Array
from fmricp.formats.tables import plain_name
from fmricp.inputs.participants import Participants
from fmricp.inputs.people import Subject, entity_of, plain_label
from fmricp.inputs.recipe import Recipe
from fmricp.options import DesignOptions
from fmricp.study.headers import Headers, Survey
from fmricp.study.regions.members import Labelling, Regions
from fmricp.wording import counted, listed


def file_columns(recipe: Recipe, found: Survey) -> Columns:
    """A row for each file. `inputs.file_table` reads such a table back as the same study."""
    count, labels = len(recipe.series), recipe.labels

    def paths(given: Sequence[object]) -> list[str | None]:
        return [str(each) if each else None for each in given or [None] * count]

    # The masks are intersected, so it changes nothing which row names which.
    masks = list(islice(cycle(recipe.masks), count))
    # Where the starts could not be read, 0 would be a wrong answer.
    unknown = None if recipe.start else 0.0
    return {
        "file": recipe.names,
        "person": [own["person"] for own in labels],
        "session": [own.get("ses") for own in labels],
        "run": [plain_label(own["run"]) if "run" in own else None for own in labels],
        "volumes": found.volumes,
        "start": list(recipe.starts or [unknown] * count),
        "confounds": paths(recipe.confounds),
        "events": paths(recipe.events),
        "mask": paths(masks),
    }


def design_columns(recipe: Recipe, options: DesignOptions, cells: Columns) -> Columns:
    """Each file's person as the participants table calls them, and their values in it.

    What cannot be read is left out here. The comparison's own check says why.
    """
    files = [Subject(name, (at,), recipe.labels[at]) for at, name in enumerate(recipe.names)]
    table = Participants(Path(options.participants), files) if options.participants else None
    more: Columns = {}
    if table:
        # A sub- label stays, since it is also what the results will call the person.
        more["person"] = [
            each.person if "sub" in each.labels else who
            for each, who in zip(files, table.people, strict=True)
        ]
    for name in filter(None, (options.compare, *options.adjust, options.families)):
        if plain_name(name) in {*cells, "ses", "sub"}:
            continue
        more[name] = [own.get(entity_of(name)) for own in recipe.labels]
        if table and table.has(name):
            more[name] = table.cells(name)
    return more


def with_right_files(recipe: Recipe, cells: Columns) -> Columns:
    """For a study of both hemispheres, each left file's row is followed by one for the right."""
    if not recipe.right:
        return cells
    doubled: Columns = {
        name: [cell for cell in column for _ in "LR"] for name, column in cells.items()
    }
    files = [str(path) for pair in zip(recipe.series, recipe.right, strict=True) for path in pair]
    return doubled | {"file": files, "hemisphere": ["L", "R"] * len(recipe.right)}


def study_line(headers: Headers, mask: Array | None) -> str:
    """The study's size."""
    clock, people = headers.clock, {each.person for each in headers.subjects}
    sides = 2 if (headers.layout.kind, headers.layout.unit) == ("cifti", "vertex") else 1
    files = counted(len(headers.sources) * sides, "file")
    parts = [
        counted(len(headers.subjects), "subject")
        + f" from {files} of {counted(len(people), 'person')}",
        counted(clock.n_volumes, "volume")
        + (f" in {len(clock.lengths)} runs" if clock.joins else ""),
        *([] if mask is None else [counted(int(mask.sum()), headers.layout.unit)]),
        "TR unknown" if clock.tr is None else f"TR {clock.tr:g} s",
    ]
    return ", ".join(parts)


def design_lines(
    group_model: GroupModel, subjects: Sequence[Subject], options: DesignOptions
) -> dict[str, str]:
    """What is compared, the groups' sizes, and which columns are categories."""
    lines = {}
    if counts := sorted(map(len, group_model.members)):
        span = f"{counts[0]}" + (f" to {counts[-1]}" if counts[-1] > counts[0] else "")
        lines["families"] = f"{len(counts)} by {group_model.families}, each of {span} subjects"
    if group_model.kind == "mean":
        return lines
    lines["comparing"] = group_model.direction
    if group_model.kind == "groups":
        sizes = [f"{name} ({size})" for name, size in group_model.sizes.items()]
        lines["groups"] = ", ".join(sizes) + (
            ", counted in families" if group_model.families else ""
        )
    elif group_model.kind == "paired":
        lines["groups"] = f"{counted(len(group_model.rows), 'person')}, each in both conditions"
    kinds: dict[str, list[str]] = {"categories": [], "numbers": []}
    table = Participants(Path(options.participants), subjects) if options.participants else None
    for name in (group_model.compare, *group_model.adjust):
        if not (table and table.has(name)):
            kinds["categories"].append(f"{name} (from the files' names)")
            continue
        values = table.values(name, options.is_categorical(name))
        numbers = [each for each in values if isinstance(each, float)]
        if len(set(numbers)) > 2:
            kinds["numbers"].append(f"{name} ({min(numbers):g} to {max(numbers):g})")
        else:
            tally = Counter(table.values(name, as_words=True))
            levels = [f"{level}: {count}" for level, count in sorted(tally.items())]
            kinds["categories"].append(f"{name} ({listed(levels, 8)})")
    return lines | {kind: ", ".join(own) for kind, own in kinds.items() if own}


def atlas_line(made: Labelling, regions: Regions, mask: Array, unit: str) -> str:
    """How much of the atlas is in the data, and how much of the data is in the atlas."""
    sizes, total = list(map(len, regions.voxels)), int(mask.sum())
    return (
        f"{len(sizes):,} of its {counted(len(made.expected), 'region')} are in the data, the "
        f"smallest with {counted(min(sizes), unit)}; they cover {sum(sizes) / total:.0%} of the "
        f"{counted(total, unit)}. {made.joined}"
    ).strip()
