"""`fmricp check`: the planner, stopped before it runs, and what it has learnt."""

import math
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import cycle, islice
from pathlib import Path

from fmricp.analysis.group_model import GroupModel
from fmricp.analysis.result import Columns
from fmricp.arrays import Array
from fmricp.compute.memory import MB, Workload
from fmricp.compute.plan import Plan, choose_plan, least_memory
from fmricp.errors import InputError, collect_errors
from fmricp.formats.tables import plain_name
from fmricp.inputs.participants import Participants
from fmricp.inputs.people import Subject, entity_of, plain_label
from fmricp.inputs.recipe import Recipe
from fmricp.notes import unless_related
from fmricp.options import DesignOptions
from fmricp.pipeline.job import Job
from fmricp.pipeline.planner import Planner
from fmricp.pipeline.request import Request
from fmricp.pipeline.steps.atlas import atlas_on_study
from fmricp.pipeline.steps.regions import regions_in
from fmricp.pipeline.user_changepoints import read_changepoints
from fmricp.report.report_options import report_memory
from fmricp.results.folder import Folder
from fmricp.results.tables import table_text
from fmricp.study.headers import Headers, Survey
from fmricp.study.regions.members import Labelling, Regions
from fmricp.wording import counted, listed, size_text

# The job will run on another machine, so this one's memory limits nothing.
_NO_CAP = 2**50
_HEADROOM = 1.2  # of the planned peak, since a job that passes its memory is killed


@dataclass
class CheckResult:
    """The ``table`` with a row per file, a few ``facts`` by heading, warnings and refusals."""

    table: str = ""
    facts: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


def check(request: Request) -> CheckResult:
    """Plan a command without running it, and gather every problem that would stop it."""
    request = replace(request, given={"mem": _NO_CAP} | request.given)
    checked = CheckResult()
    own = None
    with collect_errors(checked.problems):
        own = read_changepoints(request.given.get("changepoints"))
    planner = Planner(request, Folder(request.folder), own, goes_on=True)
    job = planner.plan()
    assert planner.survey
    checked.problems = list(dict.fromkeys(checked.problems + planner.problems))
    cells = file_columns(planner.recipe, planner.survey)
    # What cannot be described is among the problems already.
    with suppress(InputError):
        cells |= design_columns(planner.recipe, planner.choices.design, cells)
    checked.table = table_text(with_right_files(planner.recipe, cells))
    if job:
        for describe in (_study, _design, _events, _atlas, _memory):
            with suppress(InputError):
                describe(job, checked)
    return checked


def _study(job: Job, checked: CheckResult) -> None:
    headers, mask = job.reader.headers, None
    with suppress(InputError):
        mask = job.reader.mask
    checked.facts["study"] = study_line(headers, mask)
    if headers.cleaning:
        checked.facts["cleaning"] = "; ".join(headers.cleaning)
    checked.notes += unless_related(headers.notes) if job.choices.design.families else headers.notes
    checked.notes += job.notes


def _design(job: Job, checked: CheckResult) -> None:
    checked.notes += job.prepared.get("design", [])
    checked.facts |= design_lines(job.group_model, job.rows, job.choices.design)


def _events(job: Job, checked: CheckResult) -> None:
    events, notes = job.events
    checked.notes += notes
    if events:
        count = counted(sum(map(len, events.values())), "event")
        checked.facts["events"] = f"{count} in {counted(len(events), 'condition')}"


def _atlas(job: Job, checked: CheckResult) -> None:
    if "regions" in job.steps and job.choices.regions.atlas:
        mask, made = job.reader.mask, atlas_on_study(job, job.choices.regions)
        regions = regions_in(job, mask)
        checked.notes += regions.notes
        checked.facts["atlas"] = atlas_line(made, regions, mask, job.outcome.unit)


def _memory(job: Job, checked: CheckResult) -> None:
    """What to ask a scheduler for."""
    reader = job.reader
    work, _ = reader.plan(int(reader.mask.sum()))
    least = least_memory(work, "scheduler" in job.request.given)
    if "report" in job.steps:
        least = max(least, report_memory(job.clock.n_stored, reader.mask.size))
    ample = max(_enough_for_full_speed(work, reader.cores), least)
    checked.facts["memory"] = (
        f"allow {_rounded_up(_HEADROOM * ample)} with {counted(reader.cores, 'core')}. "
        f"It can run in {_rounded_up(least)}, more slowly. The data take "
        f"{size_text(work.data_bytes)}"
    )


def _enough_for_full_speed(work: Workload, cores: int) -> int:
    """The smallest cap that gives the plan which no cap at all would, by bisection."""

    def plan(cap: int) -> Plan:
        return replace(choose_plan(work, cores, cap), spare=0)

    low, high, best = least_memory(work), _NO_CAP, plan(_NO_CAP)
    while high - low > MB:
        middle = (low + high) // 2
        low, high = (low, middle) if plan(middle) == best else (middle, high)
    return high


def _rounded_up(n_bytes: float) -> str:
    megabytes = math.ceil(n_bytes / (10 * MB)) * 10
    return f"{megabytes}MB" if megabytes < 2000 else f"{math.ceil(megabytes / 100) / 10:g}GB"


def file_columns(recipe: Recipe, found: Survey) -> Columns:
    """A row for each file. `inputs.file_table` reads such a table back as the same study."""
    count, labels = len(recipe.series), recipe.labels

    def paths(given: Sequence[object]) -> list[str | None]:
        return [str(each) if each else None for each in given or [None] * count]

    # The masks are intersected, so it changes nothing which row names which.
    masks = list(islice(cycle(recipe.masks), count))
    # Where the starts could not be read, 0 would be a wrong answer.
    unknown = None if recipe.start else 0.0
    source: Columns = {"start_from": ["events"] * count} if recipe.starts_by_events else {}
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
        **source,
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
