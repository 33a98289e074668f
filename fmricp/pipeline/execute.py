"""One command from start to end: check, lock, plan, analyse, commit, report."""

import gc
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from fmricp.errors import InputError, UsageError
from fmricp.inputs.recipe import Recipe
from fmricp.notes import is_remark, unspelled
from fmricp.pipeline import remembered_options, same_study
from fmricp.pipeline.events import forgotten_events_notes, other_events_notes
from fmricp.pipeline.job import Job, Warn, digest
from fmricp.pipeline.older_readings import misreading_notes, paired_afresh
from fmricp.pipeline.reader import Reader, core_count, memory_cap
from fmricp.pipeline.request import Outcome, Request
from fmricp.pipeline.step import Step
from fmricp.pipeline.steps import STEPS
from fmricp.pipeline.steps.design import settle_group_model
from fmricp.pipeline.steps.study import new_record
from fmricp.pipeline.user_changepoints import read_changepoints
from fmricp.progress import say
from fmricp.results.folder import Folder, open_folder
from fmricp.results.migrations import outdated_notes
from fmricp.results.record import Record, StepRecord
from fmricp.study.events import on_shared_time
from fmricp.version import VERSION
from fmricp.wording import flag, for_shell

if TYPE_CHECKING:
    from fmricp.study.headers import Headers


def execute(request: Request, warn: Warn) -> Outcome:
    """Run one command. Bad input is refused before the long work, and before any change."""
    request = same_study.with_own_table(request)
    given, report_options = request.given, None
    remembered_options.check_typed(request)
    # Read before the lock is taken: the command that is writing to the pipe may need it.
    own = read_changepoints(given["changepoints"]) if "changepoints" in given else None
    if own is not None and (
        unused := [name for name in ("min_size", "max_changes", "n_changes") if given.get(name)]
    ):
        warn([f"{flag(unused[0])} does not apply to your own --changepoints. Leave it out."])
    if "report" in request.steps:
        from fmricp.report.report_options import read_report_options

        report_options = read_report_options(given, memory_cap(given), core_count(given))
    recipe, headers = _typed_study(request)
    with open_folder(request.folder) as folder:
        job, remembered, is_same = _start(request, folder, recipe, headers)
        del headers
        with job.reader:
            if report_options:
                report_options = replace(
                    report_options, events=on_shared_time(report_options.events, job.reader.recipe)
                )
            job.changepoints, job.report_options = own, report_options
            planned = _plan(job, remembered, warn)
            _analyse(job, planned, remembered, is_same, warn)
        if report_options:
            job.forget_study()
            gc.collect()  # free the study's memory before the plotting libraries load
            _run_step(STEPS[-1], job, warn)
            warn(folder.commit(job.record))
    return job.outcome


def _typed_study(request: Request) -> tuple[Recipe | None, "Headers | None"]:
    """The study that the inputs name, with its headers checked before any folder is made."""
    if request.inputs:
        from fmricp.study.headers import read_headers

        return (recipe := same_study.typed_recipe(request)), read_headers(recipe)
    if not request.folder.is_dir():
        raise _no_study(request)
    return None, None


def _start(
    request: Request, folder: Folder, recipe: Recipe | None, headers: "Headers | None"
) -> tuple[Job, remembered_options.Remembered, bool]:
    """The job, the options that carry on, and whether the folder holds the same recipe."""
    if record := folder.record:
        same_study.follow_move(record, folder.path)
        recipe = recipe or same_study.amended_recipe(record, request)
    if not recipe:
        raise _no_study(request)
    is_same = bool(record and not same_study.differences(record, recipe))
    remembered = record.options if record and (is_same or not request.inputs) else {}
    if record and not request.given.get("overwrite"):
        same_study.check_same(record, recipe, folder.path)
        recipe, headers = same_study.recorded_recipe(record), None
    else:
        same_study.check_apart(recipe, folder)
        if record and not request.inputs and record.steps["study"].version == "0.1.0":
            recipe = paired_afresh(recipe)
        record = None
    chosen = remembered_options.options_in_force(request, remembered)
    uses = [chosen.design.compare, chosen.design.families, recipe.start]
    if "participants" in request.given and not any(uses):
        raise UsageError(
            "--participants needs --compare, --families or --start: the column to use."
        )
    reader = Reader(recipe, headers, record, folder.path, request.given)
    reader.remove_leftovers()
    return Job(request, folder, chosen, reader, is_new=record is None), remembered, is_same


def _plan(job: Job, remembered: remembered_options.Remembered, warn: Warn) -> set[str]:
    """The steps that were asked for, with those that they need. Each is checked."""
    request, planned = job.request, set(job.request.steps)
    if not job.is_new:
        same_study.check_unchanged(job.record)
    if carried := " ".join(
        dict.fromkeys(remembered_options.remembered_flags(request, job.choices))
    ):
        say(for_shell(f"Going on with the options last used here: {carried}"))
    settle_group_model(job)
    if "activation" not in planned and (own := remembered.get("changepoints")):
        job.changepoints, job.split = np.array(own["volumes"]), own["split"]
    while due := {
        step.name for step in STEPS if step.name not in planned and step.is_due(job, planned)
    }:
        planned |= due
    steps = [step for step in STEPS if step.name in planned]
    if not job.is_new and any(step.reads_inputs for step in steps):
        same_study.check_present(job.record)
        warn(misreading_notes(job.record, job.reader))
    job.folder.check_free(name for step in steps for name in step.files)
    job.reader.work = replace(job.reader.work, design=job.group_model.design)
    for step in steps:
        step.check(job)
        job.reader.work = step.work(job, job.reader.work)
    if job.group_model.direction:
        say(f"Comparing: {job.group_model.direction}.")
    if request.inputs and not job.is_new:
        warn(job.record.steps["study"].warnings)
    if "report" in planned:
        warn(forgotten_events_notes(job))
    return planned


def _analyse(
    job: Job,
    planned: set[str],
    remembered: remembered_options.Remembered,
    is_same: bool,
    warn: Warn,
) -> None:
    """Do the steps before the report, drop those that have gone stale, and commit it all."""
    for step in STEPS if job.record else ():
        if done := job.record.steps.get(step.name):
            done.key = _key(step, job.record)
    if job.is_new:
        job.record = new_record(job, is_same)
    record, removed = job.record, []
    if job.is_new and job.request.inputs:  # a fresh start keeps no atlas that it was not given
        removed += [name for name in ("atlas", "regions") if record.steps.pop(name, None)]
    for step in STEPS:
        if step.name in planned - {"report"} and step.can_run(record):
            _run_step(step, job, warn)
        elif step.name in record.steps and record.steps[step.name].key != _key(step, record):
            del record.steps[step.name]
            removed.append(step.name)
    record.steps = {
        step.name: record.steps[step.name] for step in STEPS if step.name in record.steps
    }
    record.options = job.choices.as_remembered(job.request, remembered, planned)
    typed = {}
    if "activation" in job.request.steps:
        record.options.pop("changepoints", None)
        if job.changepoints is not None:
            typed = {"volumes": record.steps["activation"].settings["volumes"]}
            record.options["changepoints"] = typed | {"split": job.split}
    record.log(job.request.command, **typed)
    warn(outdated_notes(record.steps))
    if planned != {"report"}:
        warn(job.folder.commit(record))
        job.save_cache()
    if removed := [name for name in removed if name not in planned]:
        told = f"Removed, being out of date: the results of {', '.join(removed)}."
        warn([f"{told} If you need them, run their commands again."])
    warn(other_events_notes(job))


def _run_step(step: Step, job: Job, warn: Warn) -> None:
    """Run one step, and enter it in the folder's record."""
    done = StepRecord(step.settings(job), VERSION, job.request.command)
    job.record.steps[step.name] = done
    notes = list(step.run(job, done))
    if job.record.study.right:
        from fmricp.formats.both_hemispheres import SUFFIX, write_each_side

        for name in [name for name in done.files if name.endswith(SUFFIX)]:
            write_each_side(job.folder.find(name), job.stage_for(step.name))
    done.key = _key(step, job.record)
    texts = {for_shell(unspelled(note)): is_remark(note) for note in notes}
    done.warnings = [text for text, is_minor in texts.items() if not is_minor]
    done.remarks = [text for text, is_minor in texts.items() if is_minor]
    warn(done.warnings)
    for text in done.remarks:
        say(f"Note: {text}")


def _key(step: Step, record: Record) -> str:
    settings = record.steps[step.name].settings
    return digest(step.name, step.effective(settings, record), step.made_from(settings, record))


def _no_study(request: Request) -> InputError:
    if "changepoints" in request.given or not request.given.get("mask"):
        return InputError(
            f"{request.folder}: holds no study to continue. Give the subjects' files to start one, "
            "or name the results folder with -o."
        )
    return UsageError("No subjects were given. Put their files before --mask.")
