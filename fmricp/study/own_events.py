"""Events files that are each one person's, as when people saw the conditions in other orders."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from fmricp.errors import InputError
from fmricp.formats.events import EventsFile
from fmricp.inputs.pairing import pair_confounds
from fmricp.inputs.people import OF_A_RUN, Subject, labels_differ, labels_of
from fmricp.inputs.recipe import Recipe
from fmricp.study.events import Events

ANY_CONDITION = "any condition"


def files_of_each(
    files: list[EventsFile], recipe: Recipe, subjects: Sequence[Subject]
) -> list[list[EventsFile]] | None:
    """Each subject's own events files, by their names. None if the files are everyone's."""
    labels = [labels_of(file.path) for file in files]
    if all("sub" in each for each in (*labels, *recipe.labels)):
        if len({each["sub"] for each in labels}) < 2:
            return None
        return [
            [
                file
                for file, own in zip(files, labels, strict=True)
                if any(
                    not labels_differ(own, recipe.labels[at], ("sub", *OF_A_RUN))
                    for at in each.files
                )
            ]
            for each in subjects
        ]
    series, by_path = [path for path in recipe.paths if path], {file.path: file for file in files}
    with suppress(InputError):  # then they are for runs or for conditions, and not for people
        paired, notes = pair_confounds(series, list(by_path), in_order=False)
        if len(set(paired)) == len(recipe.series) and not any(
            "order of name" in each for each in notes
        ):
            return [[by_path[paired[at]] for at in each.files] for each in subjects]
    return None


def are_alike(each: Sequence[Events]) -> bool:
    """Whether everyone has the same conditions, starting within a second of the same times."""
    first = each[0]
    return all(
        own.keys() == first.keys()
        and all(
            len(own[name]) == len(first[name])
            and np.allclose(own[name][:, 0], first[name][:, 0], 0, 1)
            for name in first
        )
        for own in each
    )


def of_any_condition(each: Sequence[Events]) -> Events:
    """Everyone's times as one condition, which is what people with different orders share."""
    timings = [timing for own in each for timing in own.values()]
    once = np.unique(np.nan_to_num(np.concatenate(timings), nan=-1), axis=0)
    once[once[:, 1] < 0, 1] = np.nan
    return {ANY_CONDITION: once}
