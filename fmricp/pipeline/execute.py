"""One command from start to end: plan, lock, analyse, commit, report."""

import gc
from collections.abc import Callable, Iterable

from fmricp.compute.threads import blas_threads
from fmricp.formats.both_hemispheres import SUFFIX, write_each_side
from fmricp.notes import is_remark, unspelled
from fmricp.pipeline.events import other_events_notes
from fmricp.pipeline.job import Job
from fmricp.pipeline.planner import Planner
from fmricp.pipeline.request import Outcome, Request
from fmricp.pipeline.step import Step
from fmricp.pipeline.steps import STEPS
from fmricp.pipeline.steps.study import new_record
from fmricp.pipeline.user_changepoints import read_changepoints
from fmricp.progress import say
from fmricp.results.folder import Folder, open_folder
from fmricp.results.migrations import outdated_notes
from fmricp.results.record import StepRecord
from fmricp.version import VERSION
from fmricp.wording import for_shell

Warn = Callable[[Iterable[str]], None]


def execute(request: Request, warn: Warn) -> Outcome:
    """Run one command. Bad input is refused before the long work, and before any change."""
    # Read before the lock is taken: the command that is writing to the pipe may need it.
    own, job = read_changepoints(request.given.get("changepoints")), None
    if not request.folder.is_dir():  # no folder is made for a command that is refused
        job = (planner := Planner(request, Folder(request.folder), own)).plan()
    with open_folder(request.folder) as folder:
        if not job or folder.record:
            job = (planner := Planner(request, folder, own)).plan()
        assert job
        planner.survey = None
        warn(job.notes)
        job.reader.remove_leftovers()
        with job.reader, blas_threads(job.reader.cores):
            _analyse(job, planner, warn)
        if "report" in job.steps:
            job.forget_study()
            gc.collect()  # free the study's memory before the plotting libraries load
            _run_step(STEPS[-1], job, warn)
            warn(job.folder.commit(job.record))
    return job.outcome


def _analyse(job: Job, planner: Planner, warn: Warn) -> None:
    """Do the steps before the report, drop those that have gone stale, and commit it all."""
    planned = set(job.steps)
    for step in STEPS if job.record else ():
        if done := job.record.steps.get(step.name):
            done.key = step.key(job.record)
    if job.is_new:
        job.record = new_record(job, planner.is_same)
    record, removed = job.record, []
    if job.is_new and job.request.inputs:  # a fresh start keeps no atlas that it was not given
        removed += [name for name in ("atlas", "regions") if record.steps.pop(name, None)]
    for step in STEPS:
        if step.name in planned - {"report"} and step.can_run(job):
            _run_step(step, job, warn)
        elif step.name in record.steps and record.steps[step.name].key != step.key(record):
            del record.steps[step.name]
            removed.append(step.name)
    record.steps = {
        step.name: record.steps[step.name] for step in STEPS if step.name in record.steps
    }
    record.options = job.choices.as_remembered(job.request, planner.remembered, planned)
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
        job.analysis.save_cache()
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
        for name in [name for name in done.files if name.endswith(SUFFIX)]:
            write_each_side(job.folder.find(name), job.stage_for(step.name))
    done.key = step.key(job.record)
    texts = {for_shell(unspelled(note)): is_remark(note) for note in notes}
    done.warnings = [text for text, is_minor in texts.items() if not is_minor]
    done.remarks = [text for text, is_minor in texts.items() if is_minor]
    warn(done.warnings)
    for text in done.remarks:
        if text not in job.said:
            job.said.add(text)
            say(f"Note: {text}")
