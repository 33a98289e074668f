"""One command from start to end: check, lock, analyse, commit, report."""

import gc
import math
from collections.abc import Callable, Iterable
from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING

from fmricp.arrays import Array
from fmricp.compute.plan import Work
from fmricp.errors import InputError, UsageError, flag
from fmricp.pipeline import identity
from fmricp.pipeline.data import Data
from fmricp.pipeline.own_changepoints import read_changepoints
from fmricp.pipeline.request import Outcome, Request
from fmricp.pipeline.steps import Analysis, Options, chosen_options, stage_for, steps_to_do
from fmricp.progress import say
from fmricp.results import names
from fmricp.results.folder import Folder, opened
from fmricp.results.record import Record, Step
from fmricp.stats.activation import checked_volumes
from fmricp.stats.cautions import check_design, check_limits
from fmricp.study.recipe import Recipe

if TYPE_CHECKING:
    from fmricp.report.extras import Extras
    from fmricp.study.survey import Survey

Warn = Callable[[Iterable[str]], None]


def execute(request: Request, warn: Warn) -> Outcome:
    """Everything that can be refused is, before the long work and before anything is changed."""
    given = request.given
    chosen_options(request, {})
    # Read before the lock is taken: the command that is writing to the pipe may need it.
    own = read_changepoints(given["changepoints"]) if "changepoints" in given else None
    unused = [name for name in ("min_size", "max_changes") if given.get(name)]
    if own is not None and unused:
        warn([f"{flag(unused[0])} does not apply to your own --changepoints."])
    extras = None
    if "report" in request.steps:
        from fmricp.report.extras import read_extras

        extras = read_extras(given)
    recipe = identity.typed_recipe(request) if request.inputs else None
    found = _survey(recipe) if recipe else None
    if not recipe and not request.folder.is_dir():
        raise _no_study(request)
    with opened(request.folder) as folder:
        record, outcome = _analyse(request, folder, recipe, found, own, extras, warn)
        if extras:
            gc.collect()  # the study must be gone before the plotting libraries take its room
            from fmricp.report.page import write_report

            say("Drawing the report.")
            step = record.steps["report"] = Step(extras.settings)
            step.warnings = write_report(folder, record, extras, partial(stage_for, folder, step))
            warn([*step.warnings, *folder.commit(record)])
            outcome.report = folder.path / names.REPORT
    return outcome


def _analyse(
    request: Request,
    folder: Folder,
    recipe: Recipe | None,
    found: "Survey | None",
    own: Array | None,
    extras: "Extras | None",
    warn: Warn,
) -> tuple[Record, Outcome]:
    """Run the steps before the report, and commit them together."""
    record, recipe = _which_study(request, folder, recipe)
    # A command that names its inputs means just what it says; a report changes nothing.
    remembers = not request.inputs or (record and request.steps == ("report",))
    options = chosen_options(request, folder.record.options if folder.record and remembers else {})
    steps = steps_to_do(request, record.steps if record else {}, options)
    _mention_remembered(request, options, steps)
    if record:
        identity.check_unchanged(record, may_be_gone=not steps)
        study = record.study
        size, tr, wanted = (len(study.names), study.n_volumes), study.tr, []
        kind, n_places = study.kind, study.n_places
    else:
        found = found or _survey(recipe)
        size, tr = (len(found.sources), found.n_volumes), found.tr
        kind, n_places = found.layout.kind, math.prod(found.layout.shape)
        wanted = [names.RECORD, names.MASK + found.layout.suffix]
    folder.check_free(
        [*wanted, *(n for step in (*steps, *request.steps) for n in names.ALWAYS[step])]
    )
    if "test" in steps:
        check_design(size[0], options.test)
    if "segment" in steps:
        check_limits(size[1], options.segment)
    if own is not None:
        checked_volumes(own, size[1], recipe.options.drop_first)
    if extras:
        n_stored = size[1] + recipe.options.drop_first
        extras.check(tr, n_stored, kind, n_places)

    method = options.test if {"test", "segment"} & set(steps) else None
    work = Work((*size, 1), method, "segment" in steps, "activation" in steps)
    with Data(recipe, None if record else found, work, folder.path, request.given) as data:
        data.record, fresh = record, record is None
        record, notes = (record, []) if record else data.start_record()
        analysis = Analysis(folder, record, data, options)
        if fresh:
            analysis.study(notes)
        warn(record.steps["study"].warnings if fresh or request.inputs else [])
        for step in steps:
            if step == "activation":
                analysis.activation(own, request.given.get("split", False))
            else:
                getattr(analysis, step)()
            warn(analysis.notes)
        record.options = {step: asdict(each) for step, each in options._asdict().items()}
        record.log(request.command)
        if steps:
            warn(folder.commit(record))
            data.save_cache(fresh)
    return record, analysis.outcome


def _which_study(
    request: Request, folder: Folder, recipe: Recipe | None
) -> tuple[Record | None, Recipe]:
    """The record to go on with, or None for a fresh start, and the study to read."""
    if record := folder.record:
        identity.follow_move(record, folder.path)
        recipe = recipe or identity.amended_recipe(record, request)
    if not recipe:
        raise _no_study(request)
    if record is None or request.given.get("overwrite"):
        identity.check_apart(recipe, folder)
        return None, recipe
    identity.check_same(record, recipe, folder.path)
    return record, identity.recorded_recipe(record)


def _survey(recipe: Recipe) -> "Survey":
    from fmricp.study.survey import survey

    return survey(recipe)


def _no_study(request: Request) -> InputError:
    mask = request.given.get("mask", "")
    if "changepoints" in request.given or not mask:
        return InputError(
            f"{request.folder}: holds no study to continue. Give the subjects' files to start one, "
            "or name the results folder with -o."
        )
    return UsageError("No subjects were given. Put their files before --mask.")


def _mention_remembered(request: Request, options: Options, steps: list[str]) -> None:
    remembered = {
        f"{flag(name)} {value}": None
        for step in steps
        for name, value in options.settings(step).items()
        if name not in request.given and value != chosen_options(request, {}).settings(step)[name]
    }
    if remembered:
        say(f"Going on with the options last used here: {' '.join(remembered)}")
