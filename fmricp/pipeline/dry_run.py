"""`fmricp check`: all that a command does before it reads the data, with nothing written."""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from fmricp.analysis.group_model import GroupModel
from fmricp.compute.memory import MB, Workload
from fmricp.compute.plan import Plan, choose_plan, least_memory
from fmricp.errors import InputError, collect_errors
from fmricp.inputs.recipe import Recipe
from fmricp.notes import is_remark, unless_related, unspelled
from fmricp.pipeline import check_output, remembered_options, same_study
from fmricp.pipeline.job import Job
from fmricp.pipeline.reader import Reader, core_count
from fmricp.pipeline.request import Request
from fmricp.pipeline.steps import STEPS
from fmricp.pipeline.steps.atlas import atlas_on_study
from fmricp.pipeline.steps.design import settle_group_model
from fmricp.pipeline.user_changepoints import read_changepoints
from fmricp.report.report_options import read_report_options, report_memory
from fmricp.results.folder import Folder
from fmricp.results.tables import table_text
from fmricp.study.events import on_shared_time, timed_events
from fmricp.study.headers import Headers, survey
from fmricp.study.masks import find_mask
from fmricp.wording import counted, size_text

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
    #: Those of the notes that are only for information.
    remarks: list[str] = field(default_factory=list)


def dry_run(request: Request) -> CheckResult:
    """Check a command's inputs and options without running it.

    Each part is checked even if another has failed, as far as it can be.
    """
    remembered_options.check_typed(request := same_study.with_own_table(request))
    checked, folder = CheckResult(), Folder(request.folder)
    recipe, remembered = _recipe(request, folder, checked)
    chosen = remembered_options.options_in_force(request, remembered)
    found = survey(recipe)
    checked.problems += found.problems
    cells = check_output.file_columns(recipe, found)
    with suppress(InputError):  # the comparison's own check will say why
        cells |= check_output.design_columns(recipe, chosen.design, cells)
    checked.table = table_text(check_output.with_right_files(recipe, cells))
    if (headers := found.headers) and min(headers.clock.lengths) > 1:
        given = {"mem": _NO_CAP} | request.given
        with Reader(recipe, headers, None, folder.path, given) as reader:
            _check_job(Job(request, folder, chosen, reader, is_new=True), given, checked)
        general = unless_related(headers.notes) if chosen.design.families else headers.notes
        checked.notes = [*general, *checked.notes]
    checked.remarks = [unspelled(each) for each in checked.notes if is_remark(each)]
    checked.notes = list(dict.fromkeys(map(unspelled, checked.notes)))
    checked.problems = list(dict.fromkeys(checked.problems))
    return checked


def _recipe(
    request: Request, folder: Folder, checked: CheckResult
) -> tuple[Recipe, remembered_options.Remembered]:
    if record := folder.record:
        same_study.follow_move(record, folder.path)
    if request.inputs:
        recipe = same_study.typed_recipe(request)
        if record and not request.given.get("overwrite"):
            # Nothing is wrong with the inputs, so this is only a warning.
            with collect_errors(checked.notes):
                same_study.check_same(record, recipe, folder.path)
        return recipe, {}
    if not record:
        raise InputError(f"{folder.path}: holds no study to check. Give the subjects' files.")
    recipe = same_study.amended_recipe(record, request)
    if not request.given.get("overwrite"):
        with collect_errors(checked.problems):
            same_study.check_same(record, recipe, folder.path)
        with collect_errors(checked.problems):
            same_study.check_unchanged(record)
    return recipe, record.options


def _check_job(job: Job, given: dict[str, Any], checked: CheckResult) -> None:
    headers, facts, problems = job.reader.headers, checked.facts, checked.problems
    mask = None
    with collect_errors(problems):
        mask = find_mask(headers, lambda _, function, items: list(map(function, items)))
    facts["study"] = check_output.study_line(headers, mask)
    if headers.cleaning:
        facts["cleaning"] = "; ".join(headers.cleaning)
    _check_group_model(job, checked)
    with collect_errors(problems):
        if "changepoints" in given:
            job.changepoints = read_changepoints(given["changepoints"])
    _check_events(job, given, checked)
    job.reader.work = replace(job.reader.work, design=job.group_model.design)
    planned = set(job.request.steps) - ({"report"} if job.report_options is None else set())
    for step in STEPS:
        with collect_errors(problems):
            if step.name in planned or step.is_due(job, planned):
                planned.add(step.name)
                step.check(job)
                job.reader.work = step.work(job, job.reader.work)
    if mask is not None:
        _check_atlas(job, mask, checked)
        with collect_errors(problems):
            facts["memory"] = _memory(job, headers, int(mask.sum()))


def _check_group_model(job: Job, checked: CheckResult) -> None:
    """If the comparison is refused, the rest is checked as if the mean were asked about."""
    job.group_model = GroupModel.about_the_mean([each.name for each in job.rows])
    with collect_errors(checked.problems):
        settle_group_model(job)
        checked.notes += job.prepared["design"]
        checked.facts |= check_output.design_lines(job.group_model, job.rows, job.choices.design)


def _check_events(job: Job, given: dict[str, Any], checked: CheckResult) -> None:
    with collect_errors(checked.problems):
        report_options = read_report_options(given, job.reader.cap, core_count(given))
        job.report_options = replace(
            report_options, events=on_shared_time(report_options.events, job.reader.recipe)
        )
        events, notes = timed_events(job.report_options.events, job.clock)
        checked.notes += notes
        if events:
            count = counted(sum(map(len, events.values())), "event")
            checked.facts["events"] = f"{count} in {counted(len(events), 'condition')}"


def _check_atlas(job: Job, mask: Any, checked: CheckResult) -> None:
    from fmricp.study.regions.atlas import check_overlap

    layout = job.reader.headers.layout
    with collect_errors(checked.problems):
        if job.choices.regions.atlas:
            check_overlap(made := atlas_on_study(job, job.choices.regions), layout, mask)
            regions = made.regions(mask)
            checked.notes += regions.notes
            checked.facts["atlas"] = check_output.atlas_line(made, regions, mask, layout.unit)


def _memory(job: Job, headers: Headers, n_voxels: int) -> str:
    """What to ask a scheduler for. A ``--mem`` that is too small is refused."""
    work, _ = job.reader.plan(n_voxels)
    is_drawn = job.report_options and "report" in job.request.steps
    drawing = report_memory(job.clock.n_stored, math.prod(headers.layout.shape)) if is_drawn else 0
    least = max(least_memory(work, "scheduler" in job.request.given), drawing)
    ample = max(_enough_for_full_speed(work, job.reader.cores), least)
    return (
        f"allow {_rounded_up(_HEADROOM * ample)} with {counted(job.reader.cores, 'core')}. "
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
