"""Which volumes of each file are analysed, so that a volume is the same moment for everyone.

This is the one account of time. Volumes that were taken out of a file are put back as censored.
Each file is then placed in its part of the stimulus by its start, and the parts follow each other.
What everyone has of them becomes the `Clock`.
"""

from dataclasses import dataclass, field, replace
from itertools import accumulate, zip_longest

from fmricp.errors import collect_errors
from fmricp.formats.source import Source
from fmricp.formats.streams import Fingerprints
from fmricp.inputs import runs
from fmricp.inputs.people import Subject
from fmricp.inputs.recipe import Recipe
from fmricp.inputs.starts import unaligned_notes
from fmricp.study import alignment, pauses
from fmricp.study.checks.files import agreed_length
from fmricp.study.checks.gaps import with_missing_rows, with_removed_volumes
from fmricp.study.clock import Clock
from fmricp.study.timing import timing
from fmricp.wording import listed, option


@dataclass
class SharedTime:
    """The files on one time axis.

    Attributes
    ----------
    sources, skipped, stops
        Each file from the stimulus's start, the volumes before that, and where it is cut off.
    places
        Where each of those sources begins, in volumes: in its part of the stimulus, or for a
        paused film in the whole.
    parts
        The files that are the same part of the stimulus.
    steps
        What is done to align them, in words.
    """

    sources: list[Source]
    skipped: list[int]
    stops: list[int]
    places: list[int]
    parts: list[list[int]]
    clock: Clock = field(default_factory=lambda: Clock(()))
    is_trimmed: bool = False
    steps: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def shared_time(
    recipe: Recipe,
    sources: list[Source],
    subjects: list[Subject],
    prints: Fingerprints,
    problems: list[str],
) -> SharedTime:
    """Cut each file at its start, and then all to the time that they share."""
    options, count = recipe.options, len(sources)
    is_joined = options.runs == "concatenate"
    by_run = zip_longest(*(each.files for each in subjects)) if is_joined else [range(count)]
    parts = [[at for at in part if at is not None] for part in by_run]
    time = SharedTime(list(sources), [0] * count, [0] * count, [0] * count, parts)
    with collect_errors(problems):
        time.sources = with_removed_volumes(sources, prints)
    for part in parts:
        whole = with_missing_rows([time.sources[at] for at in part])
        for at, source in zip(part, whole, strict=True):
            time.sources[at] = source
    tr, start, begins = options.tr, 0.0, [0] * count
    with collect_errors(problems):
        tr, start, time.notes = timing(sources, options.tr, prints)
        if recipe.starts:
            begins, start, notes = alignment.cuts_at(recipe.starts, time.sources, tr, start)
            time.steps.append(
                "cutting each file to begin at the volume nearest the stimulus's start"
            )
            time.notes += notes
    time.clock = Clock((), options.drop_first, tr, start)
    # Where the starts could not be read, the lengths are expected to differ.
    may_trim = options.trim or bool(recipe.starts or recipe.start)
    lengths = [[time.sources[at].n_volumes - begins[at] for at in each.files] for each in subjects]
    one_task = all("task" in each.labels or "task" not in recipe.labels[0] for each in subjects)
    if is_joined and one_task and pauses.is_paused(lengths, may_trim):
        with collect_errors(problems):
            _cut_at_pauses(time, subjects, lengths, begins)
            return time
        problems = []  # the unequal lengths are explained, and trimming them would be wrong
    elif is_joined:
        problems += runs.missing_runs(subjects, recipe.labels)
    _cut_to_latest(time, begins, is_joined and len(parts) > 1)
    _cut_to_shortest(time, recipe, subjects, may_trim, problems)
    if is_joined and not problems:
        time.notes += pauses.doubtful_joins([each.name for each in subjects], lengths)
    for part in parts if tr and recipe.events and not problems else ():
        starts = [recipe.starts[at] if recipe.starts else 0.0 for at in part]
        time.notes += unaligned_notes([recipe.events[at] for at in part], starts, tr or 0)
    return time


def _begin_at(time: SharedTime, begins: list[int], places: list[int], is_joined: bool) -> None:
    """Cut each file to begin at a place in its part, given the volume at which that part begins."""
    if missed := -min(0, *begins):
        late = time.sources[begins.index(-missed)].name
        time.notes.append(alignment.late_note(late, time.clock.duration(missed), is_joined))
    time.places = places
    time.skipped = [begin + place for begin, place in zip(begins, places, strict=True)]
    time.sources = list(map(alignment.without_first, time.sources, time.skipped))
    time.stops = [source.n_volumes for source in time.sources]


def _cut_to_latest(time: SharedTime, begins: list[int], is_joined: bool) -> None:
    """Begin each part where its latest scan did."""
    missed = [-min(0, *(begins[at] for at in part)) for part in time.parts]
    places = {at: late for part, late in zip(time.parts, missed, strict=True) for at in part}
    _begin_at(time, begins, [places[at] for at in range(len(begins))], is_joined)
    if any(missed) and is_joined:
        time.clock = replace(time.clock, missed=tuple(missed))
    elif any(missed):
        time.clock = replace(time.clock, start=time.clock.onset(missed[0]))


def _cut_to_shortest(
    time: SharedTime, recipe: Recipe, subjects: list[Subject], may_trim: bool, problems: list[str]
) -> None:
    dropped, stored, refusals = time.clock.dropped, [], list[str]()
    for part in time.parts:
        own, trimming = [time.sources[at] for at in part], list[str]()
        stored.append(agreed_length(own, may_trim, refusals, trimming))
        time.notes += alignment.short_notes(own) if recipe.starts else trimming
        time.is_trimmed |= bool(trimming)
        for at in part:
            time.stops[at] = stored[-1]
    if refusals and len(time.parts) > 1:
        totals = sorted({sum(time.sources[at].n_volumes for at in each.files) for each in subjects})
        refusals.append(
            f"People's runs add up to {listed(totals)} volumes. A film that was paused at "
            "different places can be joined if they add up alike."
        )
    problems += refusals
    if min(stored) - dropped < 2:
        problems.append(f"{option('drop_first', dropped)} leaves under 2 of {min(stored)} volumes.")
    labels: tuple[str, ...] = ("1",)
    if recipe.options.runs == "concatenate":
        labels = runs.run_labels(subjects, recipe.labels)
        if not all(label.isdecimal() for label in labels):
            order = listed([time.sources[at].name for at in subjects[0].files], 12)
            time.notes.append(
                f"Each person's runs were joined in this order: {order}. "
                "If the stimulus ran in another order, the times are wrong: number the runs."
            )
        time.notes += runs.unlike_runs(subjects, recipe.labels)
    time.clock = replace(time.clock, lengths=tuple(each - dropped for each in stored), runs=labels)


def _cut_at_pauses(
    time: SharedTime, subjects: list[Subject], lengths: list[list[int]], begins: list[int]
) -> None:
    dropped, late = time.clock.dropped, [-min(0, begin) for begin in begins]
    missed = [[late[at] for at in each.files] for each in subjects]
    pieces = pauses.shared_pieces([each.name for each in subjects], lengths, missed, dropped)
    _begin_at(time, begins, late, True)
    for each, own in zip(subjects, lengths, strict=True):
        for at, origin in zip(each.files, accumulate(own[:-1], initial=0), strict=True):
            time.places[at] += origin
    ends = [0, *(stop for _, stop in pieces[:-1])]
    time.clock = replace(
        time.clock,
        lengths=tuple(stop - start for start, stop in pieces),
        runs=tuple(f"part-{number}" for number in range(1, len(pieces) + 1)),
        gaps=tuple(start - dropped - end for (start, _), end in zip(pieces, ends, strict=True)),
    )
    time.parts = time.parts[:1]  # each person's first file stands for their joined series
    time.steps.append("treating every place at which anyone's film was paused as a join")
    time.notes.append(pauses.paused_note(lengths, pieces))
