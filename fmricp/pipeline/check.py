"""`fmricp check`: the planner, stopped before it runs, and what it has learnt."""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace

from fmricp.compute.memory import MB, Workload
from fmricp.compute.plan import Plan, choose_plan, least_memory
from fmricp.errors import InputError, collect_errors
from fmricp.notes import unless_related
from fmricp.pipeline import check_output
from fmricp.pipeline.job import Job
from fmricp.pipeline.planner import Planner
from fmricp.pipeline.request import Request
from fmricp.pipeline.steps.atlas import atlas_on_study
from fmricp.pipeline.steps.regions import regions_in
from fmricp.pipeline.user_changepoints import read_changepoints
from fmricp.report.report_options import report_memory
from fmricp.results.folder import Folder
from fmricp.results.tables import table_text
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


def check(request: Request) -> CheckResult:
    """Plan a command without running it, and gather every problem that would stop it."""
    request, checked, own = (
        replace(request, given={"mem": _NO_CAP} | request.given),
        CheckResult(),
        None,
    )
    with collect_errors(checked.problems):
        own = read_changepoints(request.given.get("changepoints"))
    planner = Planner(request, Folder(request.folder), own, goes_on=True)
    job = planner.plan()
    assert planner.survey
    checked.problems = list(dict.fromkeys(checked.problems + planner.problems))
    cells = check_output.file_columns(planner.recipe, planner.survey)
    # What cannot be described is among the problems already.
    with suppress(InputError):
        cells |= check_output.design_columns(planner.recipe, planner.choices.design, cells)
    checked.table = table_text(check_output.with_right_files(planner.recipe, cells))
    if job:
        for describe in (_study, _design, _events, _atlas, _memory):
            with suppress(InputError):
                describe(job, checked)
    return checked


def _study(job: Job, checked: CheckResult) -> None:
    headers, mask = job.reader.headers, None
    with suppress(InputError):
        mask = job.reader.mask
    checked.facts["study"] = check_output.study_line(headers, mask)
    if headers.cleaning:
        checked.facts["cleaning"] = "; ".join(headers.cleaning)
    checked.notes += unless_related(headers.notes) if job.choices.design.families else headers.notes
    checked.notes += job.notes


def _design(job: Job, checked: CheckResult) -> None:
    checked.notes += job.prepared.get("design", [])
    checked.facts |= check_output.design_lines(job.group_model, job.rows, job.choices.design)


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
        checked.facts["atlas"] = check_output.atlas_line(made, regions, mask, job.outcome.unit)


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
