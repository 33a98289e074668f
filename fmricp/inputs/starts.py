"""When the stimulus starts in each file: by a participants table, or by the file's own events."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from fmricp.errors import InputError, UsageError, message_of, raise_together
from fmricp.formats.events import Event, read_events
from fmricp.inputs.numeric_codes import missing_codes
from fmricp.inputs.pairing import closest, file_finder
from fmricp.inputs.participants import Participants, index_ids, rows_of
from fmricp.inputs.people import OF_A_RUN, Labels, Subject, labels_differ, labels_of
from fmricp.inputs.person_ids import WAY_OUT
from fmricp.wording import listed, option

_EVENTS = "events"
# Where a study's folder, or a pipeline's, may keep the raw data.
_RAW = ("rawbids", "rawdata", "sourcedata/raw", "sourcedata/rawbids", "sourcedata")


@dataclass(frozen=True)
class Start:
    """Where the starts come from: ``events``, ``events:TYPE``, or a column of ``table``."""

    source: str
    table: str | None = None

    @property
    def is_from_events(self) -> bool:
        return self.source.partition(":")[0].casefold() == _EVENTS

    def absolute(self) -> "Start":
        """The same, from any working folder."""
        return Start(self.source, self.table and os.path.abspath(self.table))


def own_events(series: Sequence[Path | None], offered: Sequence[Path] = ()) -> list[Path | None]:
    """Each file's own events: among those ``offered``, beside it, or in its raw BIDS data."""
    within = file_finder(r"(?<![A-Za-z])events\.[tc]sv")
    named = [(path, own) for path in offered if "sub" in (own := labels_of(path))]

    @cache
    def by_beginning(folder: Path) -> dict[str, tuple[Path, Labels]]:
        return {_beginning(each[0]): each for each in within(folder, {})}

    def offers(path: Path, own: Labels) -> Iterator[list[tuple[Path, Labels]]]:
        """The candidates, from the nearest place to the farthest."""
        if "sub" in own:
            yield [each for each in named if not labels_differ(own, each[1], ("sub",))]
            for folder in _folders(path):
                yield [each for each in within(folder, own) if _is_bids(*each)]
        # s1_events.tsv is that of s1.nii and s1_bold.nii, but not of s10.nii.
        ends = [0, *(match.start() for match in re.finditer(r"[-_.]", path.name))]
        found = by_beginning(path.parent)
        yield from ([found[path.name[:end]]] for end in ends[::-1] if path.name[:end] in found)

    def find(path: Path) -> Path | None:
        own = labels_of(path)
        for offer in offers(path, own):
            # By BIDS's inheritance, an events file applies if the series has all of its labels.
            group = [each for each in offer if each[1].keys() & set(OF_A_RUN) <= own.keys()]
            if len(best := closest(own, [other for _, other in group])) == 1:
                return group[best[0]][0]
        return None

    return [path and find(path) for path in series]


def starts_of(
    start: Start, names: Sequence[str], labels: Sequence[Labels], events: Sequence[Path | None]
) -> tuple[list[float], list[str]]:
    """Each file's start in seconds, and warnings."""
    if not start.is_from_events:
        return _from_column(start, names, labels)
    lacking = [name for name, path in zip(names, events, strict=True) if path is None]
    problems = []
    if lacking:
        problems.append(
            f"{listed(lacking)}: no events file of its own was found, which "
            f"{option('start', start.source)} needs. Put one beside it whose name begins the same, "
            "as s1_run-1_events.tsv for s1_run-1_bold.nii, or take the starts from a column of "
            "the participants table."
        )
    starts = []
    for path in filter(None, events):
        try:
            starts.append(_first_onset(path, start.source.partition(":")[2]))
        except InputError as error:
            problems.append(message_of(error))
    raise_together(problems)
    common = [
        name for name, path in zip(names, events, strict=True) if "sub" not in labels_of(path)
    ]
    note = (
        f"Some files have events of their own, but {listed(common)} got their start from events "
        "that are named for nobody. If theirs differs, they are out of step: give each its own."
    )
    return starts, ([note] if 0 < len(common) < len(names) else [])


def given_starts(given: Any, names: Sequence[str], labels: Sequence[Labels]) -> tuple[float, ...]:
    """Starts from Python: one for all, one for each file, or a pandas Series indexed by person."""
    if ids := index_ids(given):
        rows = rows_of(_as_subjects(names, labels), ids)
        if None in rows:
            raise InputError(
                f"start has no row for {names[rows.index(None)]} in its index. To go by the "
                "files' order, give its values alone."
            )
        given = given.iloc[rows]
    with suppress(TypeError, ValueError):
        seconds = np.asarray(given, float)
        if seconds.shape in ((), (len(names),)) and np.isfinite(seconds).all():
            return tuple(np.broadcast_to(seconds, len(names)).tolist())
    raise InputError(f"start must be a number of seconds for each of the {len(names)} files.")


def unaligned_notes(events: Sequence[Path | None], starts: Sequence[float], tr: float) -> list[str]:
    """A warning if the files' own events put one part of the stimulus at different times.

    It goes by each file's longest event, since the times of brief ones, such as answers, may vary.
    """
    main: dict[str, list[tuple[float, Path]]] = {}
    is_first = True
    for path, start in zip(events, starts, strict=True) if len(set(events)) > 1 else ():
        with suppress(InputError):  # nobody asked for these files to be read
            if path and (own := read_events(path).events):
                event = _longest(own)
                name = event.condition if event.condition != path.stem else ""
                is_first &= event.onset == min(each.onset for each in own)
                main.setdefault(name, []).append((event.onset - start, path))
    for name, times in main.items():
        (early, one), (late, other) = min(times), max(times)
        if late - early >= tr and 2 * len(times) > len(events):
            source = f"{_EVENTS}:{name}" if name and not is_first else _EVENTS
            return [
                "The subjects' own events put the stimulus at different times: "
                f"{name or 'the longest event'} is {late - early:.3g} s later in {other} than in "
                f"{one}. Each change is then smeared or found several times. If they are the same "
                f"stimulus, align the files with {option('start', source)}."
            ]
    return []


def _longest(events: list[Event]) -> Event:
    """The first of those that are about as long as the longest."""
    lengths = np.nan_to_num([each.duration for each in events])
    long = [each for each, own in zip(events, lengths, strict=True) if own >= 0.8 * lengths.max()]
    return min(long, key=lambda each: each.onset)


def _first_onset(path: Path, kind: str) -> float:
    events = read_events(path).events
    onsets = [each.onset for each in events if kind.casefold() in ("", each.condition.casefold())]
    if not onsets:
        kinds = listed(list(dict.fromkeys(each.condition for each in events)))
        has = f"has no event of the type {kind!r}; it has {kinds}" if events else "holds no events"
        raise InputError(f"{path}: {has}. The start is the first such event's onset.")
    return min(onsets)


def _from_column(
    start: Start, names: Sequence[str], labels: Sequence[Labels]
) -> tuple[list[float], list[str]]:
    column = start.source
    if not start.table:
        raise UsageError(
            f"{option('start', column)} needs {option('participants')}: a table with that column."
        )
    table = Participants(Path(start.table), _as_subjects(names, labels))
    if table.of_other_runs:
        raise InputError(
            f"{start.table}: has no row for the session and run of {listed(table.of_other_runs)}, "
            "and so no start. Add one."
        )
    values = table.values(column)
    seconds = [each for each in values if isinstance(each, float) and np.isfinite(each)]
    if len(seconds) < len(values):
        raise InputError(
            f"{start.table}: {column} must be a number of seconds for everyone; it has "
            f"{listed(list(dict.fromkeys(values)), 4)}."
        )
    owners = {who: own.get("person") for who, own in zip(table.people, labels, strict=True)}
    shared = [
        who
        for who, own in zip(table.people, labels, strict=True)
        if own.get("person") != owners[who]
    ]
    note = (
        f"Several inputs fit one person in {start.table}: {listed(shared)}. Each counts as an "
        f"independent subject, which would fake a shared signal. {WAY_OUT}"
    )
    return seconds, table.notes + missing_codes(column, seconds, table.people) + (
        [note] if shared else []
    )


def _as_subjects(names: Sequence[str], labels: Sequence[Labels]) -> list[Subject]:
    return [Subject(name, (at,), labels[at]) for at, name in enumerate(names)]


def _folders(path: Path) -> list[Path]:
    """A file's folder and those above it in its dataset, and then the same in the raw data."""
    folders = [path.parent]
    here = Path(os.path.abspath(path)).parent
    while here.name == "func" or here.name.startswith(("sub-", "ses-")):
        folders.append(here := here.parent)
    inside = Path(os.path.abspath(path)).parent.relative_to(here)
    raw = [each.parent for each in (here, *here.parents[:2]) if each.name == "derivatives"]
    raw += [root / name for root in (*raw, here) for name in _RAW]
    return folders + [root / each for root in raw for each in (inside, *inside.parents)]


def _beginning(events: Path) -> str:
    """What stands before the word "events" in a name."""
    return events.name.rpartition(_EVENTS)[0].rstrip("_-.")


def _is_bids(events: Path, labels: Labels) -> bool:
    """Whether the name has only entities, so that faces_events.tsv is not taken for everyone's."""
    return "sub" in labels or all("-" in each for each in _beginning(events).split("_"))
