"""Events from any number of files, laid along a study's time axis."""

import os
import re
import unicodedata
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from fmricp.arrays import Array
from fmricp.errors import InputError
from fmricp.formats.events import Event, EventsFile
from fmricp.inputs.people import OF_A_RUN, labels_differ, labels_of
from fmricp.inputs.recipe import Recipe
from fmricp.inputs.runs import is_named_for
from fmricp.notes import remark
from fmricp.study.clock import Clock
from fmricp.wording import counted, listed, option

# Each condition's (events, 2) onsets and durations in seconds, in order of onset. A duration is
# NaN where none was given.
Events: TypeAlias = dict[str, Array]
_FAR = 50  # lengths of the study, beyond which an onset seems to be in milliseconds


def timed_events(files: list[EventsFile], clock: Clock) -> tuple[Events, list[str]]:
    """Conditions in order of first appearance, and warnings."""
    if not files:
        return {}, []
    if clock.tr is None:
        raise InputError(
            f"{option('events')} needs the TR, which is unknown. Start the study with "
            f"{option('tr')}."
        )
    starts = [volume * clock.tr for volume in (*clock.origins, clock.n_stored)]
    runs, notes = _runs_of(files, clock)
    rows: dict[str, set[tuple[float, float]]] = {}
    spellings: dict[str, dict[str, None]] = {}
    for file, run in zip(files, runs, strict=True):
        outside, notes = 0, notes + file.notes
        for event in file.events:
            own = _run_of_row(file, event, clock) if run is None else run
            start, stop = (0, starts[-1]) if own is None else starts[own : own + 2]
            is_outside = (
                event.onset - clock.start >= stop - start
                or event.onset + np.nan_to_num(event.duration) < 0
            )
            outside += bool(is_outside)
            if is_outside and own is not None:
                continue
            name, room = unicodedata.normalize("NFC", event.condition), np.inf
            if own is not None and own < len(clock.joins):
                room = max(0.0, stop - start - event.onset + clock.start)
            if run is not None and name == file.path.stem:
                name = re.sub(r"(?i)[-_.]?run[-_]?\d+", "", name) or "events"
            spellings.setdefault(name.casefold(), {})[name] = None
            rows.setdefault(name.casefold(), set()).add(
                (start + event.onset, min(np.nan_to_num(event.duration, nan=-1), room))
            )
        notes += _outside_notes(file, outside, starts[-1])
    if not rows:
        raise InputError(f"{files[0].path}: holds no events.")
    if mixed := [" and ".join(each) for each in spellings.values() if len(each) > 1]:
        notes.append(
            f"Conditions that differ only in letter case were taken as one: {listed(mixed)}. "
            "To keep them apart, give them different names."
        )
    events = {next(iter(spellings[key])): np.array(sorted(own)) for key, own in rows.items()}
    for timing in events.values():
        timing[timing[:, 1] < 0, 1] = np.nan
    if clock.joins and not clock.gaps and max(each[-1, 0] for each in events.values()) < starts[1]:
        notes.append(
            "Every event falls in the first run. For the others, give a file per run, named "
            "run-2 and so on."
        )
    return events, notes


def onsets_of(events: Events, clock: Clock) -> Array:
    """The first volume at or after the onset of each event that begins within the study."""
    volumes = np.unique(clock.volume_at(np.concatenate([each[:, 0] for each in events.values()])))
    return np.asarray(volumes[(volumes >= 0) & (volumes < clock.n_stored)])


def on_shared_time(files: list[EventsFile], recipe: Recipe) -> list[EventsFile]:
    """The events as they are once each series has been cut at its start.

    A person's own events count from their first volume, and move with it. Everyone's then say the
    same, so the first person's are kept. Other events are taken to count from the start already.
    """
    if not recipe.starts:
        return files
    owners: dict[str, list[int]] = {}
    for at, path in enumerate(recipe.events):
        owners.setdefault(os.path.abspath(path or ""), []).append(at)
    kept, first = [], None
    for file in files:
        labels, series = labels_of(file.path), owners.get(os.path.abspath(file.path), [])
        if "sub" in labels:
            series = series or [
                at
                for at, own in enumerate(recipe.labels)
                if "sub" in own and not labels_differ(own, labels, ("sub", *OF_A_RUN))
            ]
        elif len(series) != 1 and not (series and recipe.starts_by_events):
            kept.append(replace(file, notes=file.notes + _unmoved_notes(file, recipe.starts)))
            continue
        if len(starts := {recipe.starts[at] for at in series}) != 1:
            raise InputError(
                f"{file.path}: is named for one person, but not for one of the study's files, so "
                "its start is unknown. Give the events of someone in the study, one file per run."
            )
        first = first or recipe.labels[series[0]]["person"]
        if any(recipe.labels[at]["person"] == first for at in series):
            (start,) = starts
            moved = [each._replace(onset=each.onset - start) for each in file.events]
            kept.append(replace(file, events=moved))
    return kept


def _unmoved_notes(file: EventsFile, starts: tuple[float, ...]) -> list[str]:
    """A warning if events that should count from the stimulus seem to count from the scan."""
    first = min((each.onset for each in file.events), default=0)
    if not first or set(starts) != {first}:
        return []
    return [
        f"{file.path}: its first event is at {first:g} s, which is also every file's start. It was "
        f"taken to be {first:g} s into the stimulus. If it is the stimulus's start, every event is "
        f"that much too late: give {option('start', 'events')}."
    ]


def _runs_of(files: list[EventsFile], clock: Clock) -> tuple[list[int | None], list[str]]:
    """The run that each file's times are within, or None if they go on through all the runs."""
    labels = [labels_of(file.path).get("run") for file in files]
    if not clock.joins:
        note = (
            "The events are of several runs, but the study is one. Unless they are repeats, give "
            "only its own."
        )
        return [None] * len(files), ([note] if len(set(labels) - {None}) > 1 else [])
    if clock.gaps:
        if named := [file.path for file, label in zip(files, labels, strict=True) if label]:
            raise InputError(
                f"{named[0]}: is named for one run, but the film was paused at different places, "
                "so people's runs differ. Give one file with times from the start of the film."
            )
        return [None] * len(files), []
    fits = [[is_named_for(labels_of(file.path), run) for run in clock.runs] for file in files]
    are_unnamed = all(each is None for own in fits for each in own)
    if are_unnamed and len(files) == len(clock.runs) and all(file.has_header for file in files):
        note = (
            "The events files were taken as one for each run, in the order given. If that is not "
            "the runs' order, the match is wrong: put run-1, run-2 and so on in their names."
        )
        return list(range(len(files))), [note]
    for file, own in zip(files, fits, strict=True):
        if False in own and own.count(True) != 1:
            raise InputError(
                f"{file.path}: its name fits none of the study's runs, which are "
                f"{listed(clock.runs, 12)}. Name it for one of them."
            )
    return [own.index(True) if True in own else None for own in fits], []


def _run_of_row(file: EventsFile, event: Event, clock: Clock) -> int | None:
    if file.n_rows == 1:
        return None
    rows = {
        tuple(each.onset for each in file.events if each.row == row) for row in range(file.n_rows)
    }
    if file.n_rows != len(clock.runs) and (clock.joins or len(rows) > 1):
        raise InputError(
            f"{file.path}: has {file.n_rows} rows of onsets, which for AFNI are runs, but the "
            f"study has {counted(len(clock.runs), 'run')}. Keep just its rows, and write * after "
            "any onset that is alone in its row."
        )
    return event.row if clock.joins else None


def _outside_notes(file: EventsFile, outside: int, seconds: float) -> list[str]:
    if file.events and outside == len(file.events):
        raise InputError(
            f"{file.path}: its first event is at {min(each.onset for each in file.events):g} s, "
            f"and none is within the study's {seconds:g} s. Onsets must be in seconds, from the "
            "run's start."
        )
    seen = f"{file.path}: {outside} of {len(file.events)} events fall outside the run"
    if outside and max(each.onset for each in file.events) > _FAR * seconds:
        return [f"{seen}, and some far outside it. Onsets must be in seconds, not milliseconds."]
    unused = f"{seen}, and were not used. If the scan covered them, check when their times start."
    return [remark(unused)] if outside > max(1, len(file.events) / 10) else []
