"""Pairing each series with the confounds, mask and events of the same person and run."""

import os
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

from fmricp.errors import InputError, raise_together
from fmricp.formats.filenames import natural_sort_key
from fmricp.inputs.people import OF_A_RUN, Labels, labels_differ, labels_of, plain_label
from fmricp.inputs.person_ids import WAY_OUT, Reading, best_join, positions, readings_of
from fmricp.wording import listed, option

# A file that has one of these labels serves only series with the same, or with none.
_MUST_AGREE = (*OF_A_RUN, "rec", "ce", "echo", "part", "hemi", "space", "res", "cohort")


def closest(
    own: Labels, others: Sequence[Labels], keys: tuple[str, ...] = _MUST_AGREE
) -> list[int]:
    """Those of the ``others`` that contradict none of a file's labels, and share most of them."""

    def rank(other: Labels) -> tuple[int, int]:
        shared = sum(
            key in own and not labels_differ(own, other, (key,))
            for key in other.keys() - {"person"}
        )
        return shared, -sum(key in _MUST_AGREE and key not in own for key in other)

    # A series that names no part was made from the magnitude.
    assumed = {"part": "mag"} | own
    ranks = {
        at: rank(other)
        for at, other in enumerate(others)
        if not labels_differ(assumed, other, keys)
    }
    best = max(ranks.values(), default=None)
    return [at for at, each in ranks.items() if each == best]


def file_finder(ending: str) -> Callable[[Path, Labels], list[tuple[Path, Labels]]]:
    """A function that lists a folder's files with this ending that are no other person's.

    Each folder is read once.
    """

    @cache
    def by_person(folder: Path) -> dict[str, list[tuple[Path, Labels]]]:
        found: dict[str, list[tuple[Path, Labels]]] = {}
        with suppress(OSError):
            for name in sorted(os.listdir(folder)):
                if re.search(f"{ending}$", name) and not name.startswith("."):
                    labels = labels_of(folder / name)
                    found.setdefault(_sub_label(labels), []).append((folder / name, labels))
        return found

    def within(folder: Path, own: Labels) -> list[tuple[Path, Labels]]:
        found = by_person(folder)
        return [each for sub in dict.fromkeys((_sub_label(own), "")) for each in found.get(sub, [])]

    return within


def pair_confounds(
    series: list[Path], files: list[Path], in_order: bool
) -> tuple[list[Path], list[str]]:
    """Each series' confounds among ``files``, and warnings.

    Only where the names do not say is a list taken ``in_order``, or a pattern in order of name.
    """
    ours, theirs = (list(map(labels_of, each)) for each in (series, files))
    by_name = {path: at for at, path in enumerate(sorted(series, key=natural_sort_key))}
    places = list(range(len(series))) if in_order else [by_name[path] for path in series]
    if keys := _people(series, ours, files, theirs):
        where = positions(keys[1])
        offered = [where.get(key, []) for key in keys[0]]
    elif len(files) == len(series):
        offered = [[place] for place in places]
    else:
        raise InputError(
            f"{option('confounds')} must give one file per series: found {len(files)} for "
            f"{len(series)}. If the shell opened your pattern, put it in quotes."
        )
    chosen, problems, by_order = [], [], [] if keys else [0]
    for at, (path, own, among) in enumerate(zip(series, ours, offered, strict=True)):
        fitting = [among[each] for each in closest(own, [theirs[k] for k in among], OF_A_RUN)]
        if len(fitting) > 1 and places[at] in fitting and len(files) == len(series):
            fitting, by_order = [places[at]], [*by_order, at]
        if len(fitting) == 1:
            chosen.append(fitting[0])
        else:
            problems.append(
                _no_fit_message(path, [files[k] for k in fitting], [files[k] for k in among])
            )
    raise_together(problems)
    first_user = {file: at for at, file in reversed(list(enumerate(chosen)))}
    raise_together(
        f"{files[file]}: is the only confound file for both {series[first_user[file]]} and "
        f"{series[at]}. Give each run its own."
        for at, file in enumerate(chosen)
        if labels_differ(ours[at], ours[first_user[file]])
    )
    result, notes = [files[at] for at in chosen], []
    if unused := [path for at, path in enumerate(files) if at not in first_user]:
        notes.append(
            f"Among the confounds, but named for none of the inputs: {listed(unused)}. "
            "They were not used. Check that no subject's images are missing."
        )
    elif in_order and (moved := [at for at, file in enumerate(chosen) if file != at]):
        notes.append(
            "The confound files were listed in another order than the subjects, and were matched "
            f"by name instead: {result[moved[0]]} with {series[moved[0]]}, and so on."
        )
    if by_order and not in_order:
        notes.append(
            f"Confound files were paired with subjects in order of name ({result[by_order[0]]} "
            f"with {series[by_order[0]]}, and so on). Check the pairs with fmricp check, or give "
            f"{option('confounds')} a list."
        )
    return result, notes


def _people(
    series: list[Path], ours: list[Labels], files: list[Path], theirs: list[Labels]
) -> tuple[Reading, Reading] | None:
    """The person of each series and of each file, if the names say so for most."""
    names, count = list(map(str, series)), len({own["person"] for own in ours})
    own, other = readings_of(names, ours), readings_of(list(map(str, files)), theirs)
    if all(own[0]) and all(other[0]):
        return own[0], other[0]
    if count == 1:
        return (("anyone",),) * len(series), (("anyone",),) * len(files)
    if not (telling := [each for each in own if len(set(each)) == count]):
        return None
    keys = best_join(names, telling, other, "the confounds")
    return keys if 2 * len(set(keys[0]) & set(keys[1]) - {()}) > count else None


def _sub_label(labels: Labels) -> str:
    return plain_label(labels.get("sub", ""))


def _no_fit_message(series: Path, fitting: list[Path], persons: list[Path]) -> str:
    if fitting:
        return f"{series}: several confound files fit it ({listed(fitting)}). Give only one."
    nearest = f" (the nearest is {persons[0]})" if persons else ""
    return (
        f"{series}: none of the confound files is named for this person, session, task and run"
        f"{nearest}. Give its own. {WAY_OUT}"
    )
