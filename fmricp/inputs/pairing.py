"""Which confound file is whose."""

import operator
import os
import re
from collections import Counter
from functools import reduce
from pathlib import Path

from fmricp.errors import raise_together
from fmricp.formats.filenames import natural
from fmricp.inputs.people import labels_of, same_label
from fmricp.wording import option

_OF_THE_RUN = ("ses", "task", "acq", "dir", "run")


def paired(subjects: list[Path], files: list[Path], in_order: bool) -> tuple[list[Path], list[str]]:
    """Give each subject their file, by the names wherever they say whose it is.

    Failing that, a list is taken ``in_order``, and a pattern's files in order of name.
    """
    ours, theirs = ([labels_of(path) for path in each] for each in (subjects, files))
    if all("sub" in each for each in (*ours, *theirs)):
        result = _by_labels(subjects, ours, files, theirs)
        return result, _reordered(subjects, files, result) * in_order
    likest = _likest(subjects, files)
    if len(set(likest.values())) == len(subjects):
        result = list(likest.values())
        notes = _reordered(subjects, files, result) * in_order
    elif in_order:
        result, notes = files, _doubts(subjects, files, likest)
    else:
        order = sorted(subjects, key=natural)
        result = [files[order.index(subject)] for subject in subjects]
        notes = _doubts(subjects, result, likest) or [
            f"Confound files were paired with subjects in order of name ({result[0]} with "
            f"{subjects[0]}, and so on). Check the pairs, or give {option('confounds')} a list."
        ]
    raise_together(
        _lacking(subject, file)
        for subject, own, file in zip(subjects, ours, result, strict=True)
        if not _is_same_run(own, labels_of(file))
    )
    return result, notes


def _by_labels(
    subjects: list[Path],
    ours: list[dict[str, str]],
    files: list[Path],
    theirs: list[dict[str, str]],
) -> list[Path]:
    by_person: dict[str, list[int]] = {}
    for at, labels in enumerate(theirs):
        by_person.setdefault(labels["sub"].lstrip("0").casefold(), []).append(at)
    result, problems = [], []
    for position, (subject, own) in enumerate(zip(subjects, ours, strict=True)):
        persons = by_person.get(own["sub"].lstrip("0").casefold(), [])
        fitting = [at for at in persons if _is_same_run(own, theirs[at])]
        if fitting:
            result.append(files[position if position in fitting else fitting[0]])
        else:
            problems.append(_lacking(subject, files[persons[0] if persons else position]))
    raise_together(problems)
    return result


def _is_same_run(one: dict[str, str], other: dict[str, str]) -> bool:
    return all(
        same_label(one[key], other[key]) for key in _OF_THE_RUN if key in one and key in other
    )


def _likest(subjects: list[Path], files: list[Path]) -> dict[int, Path]:
    """For each subject, the one file, if any, whose path shares most of what sets theirs apart."""
    owners: dict[str, list[int]] = {}
    for at, marks in enumerate(_marks(files)):
        for mark in marks:
            owners.setdefault(mark, []).append(at)
    likest = {}
    for position, marks in enumerate(_marks(subjects)):
        best = Counter(at for mark in marks for at in owners.get(mark, ())).most_common(2)
        if len(best) == 1 or (best and best[0][1] > best[1][1]):
            likest[position] = files[best[0][0]]
    return likest


def _marks(paths: list[Path]) -> list[list[str]]:
    """What sets each path apart from the rest: words, numbers, and numbers with their words."""

    def marks_of(path: Path) -> Counter[str]:
        text = os.path.abspath(path).casefold()
        words = [word.lstrip("0") for word in re.findall(r"[0-9]+|[^\W0-9_]+", text)]
        # These tell subj1_run2 from subj2_run1.
        numbered = re.findall(r"([^\W0-9_]+)[-_]?0*([0-9]+)", text)
        # Counted, since the 1 of subj01 must survive beside the 1 of everyone's run1.
        return Counter([*words, *map("".join, numbered)])

    counts = list(map(marks_of, paths))
    common = reduce(operator.and_, counts)
    return [list(each - common) for each in counts]


def _reordered(subjects: list[Path], given: list[Path], used: list[Path]) -> list[str]:
    moved = [at for at, path in enumerate(used) if path != given[at]]
    return [
        "The confound files were listed in another order than the subjects, and were matched "
        f"by name instead: {used[at]} with {subjects[at]}, and so on."
        for at in moved[:1]
    ]


def _doubts(subjects: list[Path], used: list[Path], likest: dict[int, Path]) -> list[str]:
    """A warning if most names say whose a file is, and some say otherwise than the order does."""
    if 2 * len(set(likest.values())) <= len(subjects):
        return []
    odd = [at for at, path in enumerate(used) if likest.get(at) != path]
    return [
        f"The confound files' names do not fit the subjects': {subjects[at]} was given {used[at]}, "
        "by its place in the order. If that is another person's, give each their own."
        for at in odd[:1]
    ]


def _lacking(subject: Path, nearest: Path) -> str:
    return (
        f"{subject}: none of the confound files is named for this person, session, task and run "
        f"(the nearest is {nearest}). Give its own."
    )
