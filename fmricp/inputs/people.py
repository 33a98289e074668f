"""Whose a file is, by its name and folders, and which files are runs of one person."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from fmricp.errors import InputError, raise_together
from fmricp.formats.filenames import entities, hemisphere, natural, split_suffix
from fmricp.wording import listed, option

_RUN = re.compile(r"(?<![a-z])run[-_]?0*([0-9]+)", re.IGNORECASE)
_SUBJECT = re.compile(r"(?<![A-Za-z])sub-([A-Za-z0-9]+)")
_NUMBERED = re.compile(r"sub-[A-Za-z]*[0-9]+")
_OF_A_RUN = ("ses", "task", "acq", "dir", "run")
_VERSIONS_OF_A_RUN = ("space", "res", "den", "desc", "hemi", "echo", "part", "rec")


@dataclass(frozen=True)
class Subject:
    """One row of a study.

    Attributes
    ----------
    name
        For messages and tables.
    files
        Which of the inputs are its runs, in order.
    labels
        The entities that all those files' names share. ``sub`` is the person.
    """

    name: str
    files: tuple[int, ...]
    labels: dict[str, str]


def labels_of(path: Path | None) -> dict[str, str]:
    """A file's BIDS entities, with the person, session and run that its folders may add."""
    if path is None:
        return {}
    labels, folders = entities(path), Path(os.path.abspath(path)).parts[-2::-1]
    if match := _SUBJECT.search(path.name):
        labels["sub"] = match[1]
    # Far up the path, only a numbered one is sure to be a person's folder.
    depth = next((at for at, each in enumerate(folders[:6]) if _NUMBERED.fullmatch(each)), 0)
    for key in ("sub", "ses"):
        near = folders[: max(3, depth + 1)]
        if named := [each for each in near if re.fullmatch(f"{key}-[A-Za-z0-9]+", each)]:
            labels.setdefault(key, named[0].removeprefix(f"{key}-"))
    own = (_RUN.fullmatch(each.removesuffix(".feat")) for each in folders[: max(1, depth)])
    if match := _RUN.search(path.name) or next(filter(None, own), None):
        labels.setdefault("run", match[1])
    if side := hemisphere(path):
        labels["hemi"] = side
    return labels


def entity_of(name: str) -> str:
    """The key that files' names have for what users call this."""
    return "ses" if name == "session" else name


def person_of(path: Path, labels: dict[str, str]) -> str:
    """What all the runs of one person share: ``sub-01``, or else the path without the run."""
    return f"sub-{labels['sub']}" if "sub" in labels else _without_run(path)


def same_label(one: str, other: str) -> bool:
    """Whether two labels differ only by leading zeros and letter case."""
    return one.lstrip("0").casefold() == other.lstrip("0").casefold()


def subjects_of(
    names: Sequence[str], paths: Sequence[Path | None], runs: str | None, apart: str | None
) -> list[Subject]:
    """A subject per file; or with ``runs``, per person and level of the entity kept ``apart``."""
    labels = [labels_of(path) for path in paths]
    if not runs:
        return [Subject(name, (at,), labels[at]) for at, name in enumerate(names)]
    groups: dict[str, list[int]] = {}
    for at, path in enumerate(paths):
        if path is None or not {"sub", "run"} & set(labels[at]):
            raise InputError(
                f"{names[at]}: its name does not say whose run it is, which {option('runs')} "
                "needs. Name the files like sub-01_run-1."
            )
        person = person_of(path, labels[at])
        level = f"_{apart}-{labels[at].get(apart, 'n/a')}" if apart else ""
        groups.setdefault(person + level, []).append(at)
    subjects = []
    for name, files in groups.items():
        files.sort(
            key=lambda at: (
                natural(labels[at].get("ses", "")),
                _run_number(labels[at]),
                natural(names[at]),
            )
        )
        shared = dict(set.intersection(*(set(labels[at].items()) for at in files)))
        subjects.append(Subject(name, tuple(files), dict(sorted(shared.items()))))
    raise_together(
        f"{each.name}: its files differ in {key}, so they are versions of a run and not several "
        "runs. Give one version."
        for each in subjects
        for key in _VERSIONS_OF_A_RUN
        if len({labels[at].get(key) for at in each.files}) > 1
    )
    if runs == "concatenate":
        _check_same_runs(subjects, labels)
    return subjects


def run_labels(subjects: Sequence[Subject], paths: Sequence[Path | None]) -> tuple[str, ...]:
    """What tells the runs apart: their numbers, else entities such as ``ses-a_run-1``.

    Where those are not the same for everyone, the runs are ``part-1``, ``part-2`` ...
    """

    def of(subject: Subject) -> tuple[str, ...]:
        own = [labels_of(paths[at]) for at in subject.files]
        if len(set(numbers := [str(_run_number(each)) for each in own])) == len(own):
            return tuple(numbers)
        keys = [key for key in _OF_A_RUN if len({each.get(key) for each in own}) > 1]
        return tuple("_".join(f"{key}-{each[key]}" for key in keys if key in each) for each in own)

    first, *others = set(map(of, subjects))
    if others or len(set(filter(None, first))) < len(first):
        return tuple(f"part-{number}" for number in range(1, len(first) + 1))
    return first


def unlike_runs(subjects: Sequence[Subject], paths: Sequence[Path | None]) -> list[str]:
    """A warning if the names show that people's runs are joined in different orders."""

    def of(subject: Subject) -> str:
        own = [labels_of(paths[at]) for at in subject.files]
        keys = [key for key in ("ses", "acq") if len({each.get(key) for each in own}) > 1]
        parts = ("_".join(f"{key}-{each.get(key, 'n/a')}" for key in keys) for each in own)
        return ", ".join(filter(None, parts)) or "one session"

    ((usual, _),) = Counter(map(of, subjects)).most_common(1)
    odd = [f"{each.name} ({of(each)})" for each in subjects if of(each) != usual]
    return [
        f"Most people's runs are {usual}, but not those of {listed(odd)}. If the parts of the "
        "stimulus are then in another order, the results are wrong: name the files run-1, "
        "run-2 ... by part, with no session."
    ] * bool(odd)


def is_named_for(path: Path, run: str) -> bool | None:
    """Whether a file's name has all of one of the `run_labels`. None if it names no run."""
    own = labels_of(path)
    wanted = dict(
        part.split("-", 1) for part in (f"run-{run}" if run.isdecimal() else run).split("_")
    )
    if not own.keys() & {"run", *wanted}:
        return None
    return all(same_label(own.get(key, ""), value) for key, value in wanted.items())


def _run_number(labels: dict[str, str]) -> int:
    return int(labels["run"]) if labels.get("run", "").isdecimal() else 1


def _without_run(path: Path) -> str:
    stem = str(path.parent / split_suffix(path)[0])
    return os.path.normpath(re.sub(r"[-_.]?" + _RUN.pattern, "", stem, flags=re.IGNORECASE))


def _check_same_runs(subjects: list[Subject], labels: list[dict[str, str]]) -> None:
    def runs_of(subject: Subject) -> tuple[str, ...]:
        def described(own: dict[str, str]) -> str:
            task = "" if "task" in subject.labels or "task" not in own else f"task-{own['task']} "
            return f"{task}run-{_run_number(own)}"

        return tuple(described(labels[at]) for at in subject.files)

    usual = max(Counter(map(runs_of, subjects)).items(), key=lambda each: (each[1], len(each[0])))[
        0
    ]
    raise_together(
        f"{each.name}: has {listed(runs_of(each))}, where the others have {listed(usual)}. To be "
        "joined, everyone needs the same runs: leave out this person, or that run."
        for each in subjects
        if runs_of(each) != usual
    )
