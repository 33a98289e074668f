"""Building the group model from what the user compares, and the parts of it that are held out."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fmricp.analysis.families import FamilyLabels, by_family, family_labels, unused_families
from fmricp.analysis.group_model import GroupModel
from fmricp.errors import InputError, message_of
from fmricp.formats.cells import MISSING
from fmricp.formats.filenames import natural_sort_key
from fmricp.inputs.numeric_codes import category_codes, missing_codes
from fmricp.inputs.participants import Participants
from fmricp.inputs.people import Subject
from fmricp.options import DesignOptions
from fmricp.stats.design import Comparison
from fmricp.stats.signflip import subjects_needed
from fmricp.wording import listed, option, plural

SMALLEST_GROUP = 3
_CONFOUNDED, _NEARLY_CONFOUNDED = 0.99, 0.75  # of the compared column's variance

Column = Sequence[Any]


def from_table(subjects: Sequence[Subject], options: DesignOptions) -> tuple[GroupModel, list[str]]:
    """The group model from a participants table or from the files' names, and warnings."""
    table = Participants(Path(options.participants), subjects) if options.participants else None
    related = family_labels(table, subjects, options.families) if options.families else None
    general = [*table.notes, *([] if related else unused_families(table))] if table else []
    if not (name := options.compare):
        return about_the_mean(subjects, related), general
    name = "ses" if name == "session" and not (table and table.has(name)) else name
    in_names = name != "sub" and any(name in each.labels for each in subjects)
    if not table and (options.adjust or not in_names):
        what = option("adjust") if in_names else f"{name!r} is not in the files' names, so it"
        raise InputError(f"{what} needs {option('participants')}: a table with that column.")
    if table and (table.has(name) or not in_names):
        values: Column = table.values(name, options.is_categorical(name))
    else:
        values = [each.labels.get(name) for each in subjects]
    adjust = {
        column: table.values(column, options.is_categorical(column))
        for column in options.adjust
        if table
    }
    if unknown := [each for each in options.categorical if not (table and table.has(each))]:
        raise InputError(
            f"{option('categorical')} names {listed(unknown)}, which is no column of the "
            "participants table."
        )
    people = table.people if table else None
    group_model, notes = from_values(subjects, name, values, adjust, people, related)
    return group_model, general + notes


def about_the_mean(subjects: Sequence[Subject], related: FamilyLabels | None) -> GroupModel:
    """The group model of one group's mean."""
    group_model = GroupModel.about_the_mean([each.name for each in subjects])
    return by_family(group_model, subjects, related) if related else group_model


def from_values(
    subjects: Sequence[Subject],
    name: str,
    values: Column,
    adjust: Mapping[str, Column],
    people: Sequence[str] | None = None,
    related: FamilyLabels | None = None,
) -> tuple[GroupModel, list[str]]:
    """The group model that compares subjects by their value of ``name``, and warnings."""
    names = [each.name for each in subjects]
    in_table = people is not None
    people = people or [
        each.person if each.labels.keys() & {"sub", "ses", name} else each.name for each in subjects
    ]
    levels = _levels(name, values, names)
    notes = [
        note
        for label, own in {name: values, **adjust}.items()
        if _are_numbers(_levels(label, own, names))
        for note in missing_codes(label, own, people)
    ]
    if len(levels) == 1:
        raise InputError(
            f"{name} is {_level_text(levels[0])} for everyone, so there is nothing to compare."
        )
    if len(levels) > 2 and isinstance(levels[0], str):
        counts = listed([f"{level} ({list(values).count(level)})" for level in levels])
        raise InputError(
            f"{name} has {len(levels)} levels: {counts}. Only two can be compared: leave out the "
            "other subjects' files, or give numbers for a slope."
        )
    # Families cover a person's several scans, whether or not they pair up.
    if len(set(people)) < len(people) and not related:
        return _paired_model(name, values, levels, people, adjust), notes
    is_slope = len(levels) > 2
    tested = [float(value if is_slope else value == levels[1]) for value in values]
    columns = [each for label, own in adjust.items() for each in _design_columns(label, own, names)]
    group_model = GroupModel(
        names,
        list(range(len(names))),
        kind="slope" if is_slope else "groups",
        compare=name,
        levels=[] if is_slope else list(map(_level_text, levels)),
        adjust=list(adjust),
        tested=tested,
        adjusted=np.reshape(columns, (len(columns), len(names))).T.tolist(),
    )
    for label, own in {name: values, **adjust}.items():
        notes += category_codes(label, own, in_table) if _are_numbers(own) else []
    group_model = by_family(group_model, subjects, related) if related else group_model
    return group_model, notes + check(group_model)


def check(group_model: GroupModel) -> list[str]:
    """Refuse a comparison that its subjects cannot make, and warn of one that they barely can."""
    if not isinstance(design := group_model.design, Comparison):
        return []
    name, others = group_model.compare, ", ".join(group_model.adjust)
    sizes, units = group_model.sizes, plural(group_model.unit)
    if small := [f"{level} ({size})" for level, size in sizes.items() if size < SMALLEST_GROUP]:
        raise InputError(
            f"Too few {units} in {listed(small)} ever to reject. Each group needs at least "
            f"{SMALLEST_GROUP}, and {subjects_needed(0.05)} to reach alpha 0.05."
        )
    tested, basis = design.matrix[:, 0], design.matrix[:, 1:]
    explained = float(((basis.T @ tested) ** 2).sum() / (tested @ tested or 1))
    if explained > _CONFOUNDED:
        raise InputError(
            f"{name} is confounded with {others}: they say the same of the subjects, so their "
            f"effects cannot be told apart. Leave it out of {option('adjust')}."
        )
    leverage = (np.linalg.qr(design.matrix)[0] ** 2).sum(axis=1)
    if design.n_subjects < design.matrix.shape[1] + 4 or design.information < 0.01:
        raise InputError(f"{design.n_subjects} {units} are too few for {group_model.direction}.")
    if alone := [group_model.names[at] for at in np.flatnonzero(leverage > 1 - 1e-6)]:
        raise InputError(
            f"Adjusting for {others} would drop {listed(alone)}, who alone have their value. Merge "
            "that level with another, or leave out their files."
        )
    note = (
        f"{name} is largely confounded with {others} ({explained:.0%} of its variance), so little "
        f"is left to test it with, and a real effect may be missed. Keep {option('adjust')} only "
        "if you must tell them apart."
    )
    return [note] if explained > _NEARLY_CONFOUNDED else []


def _paired_model(
    name: str,
    values: Column,
    levels: list[Any],
    people: Sequence[str],
    adjust: Mapping[str, Column],
) -> GroupModel:
    rows = {
        (person, value): row for row, (person, value) in enumerate(zip(people, values, strict=True))
    }
    counts = Counter(zip(people, values, strict=True))
    if twice := list(dict.fromkeys(person for (person, _), count in counts.items() if count > 1)):
        raise InputError(
            f"{listed(twice)} would count twice within one level of {name}. Give "
            f"{option('runs')} for a person's several runs, or {option('families')} for visits."
        )
    everyone = sorted(set(people), key=natural_sort_key)
    lacking = [
        f"{person} lacks {_level_text(level)}"
        for person in everyone
        for level in levels
        if (person, level) not in rows
    ]
    if len(levels) > 2:
        raise InputError(
            f"{name} has {len(levels)} levels within people, and a paired comparison takes two. "
            "Give the files of two levels, or for a slope give the column of ids as "
            f"{option('families')}."
        )
    if lacking:
        raise InputError(
            f"Some people have both levels of {name}, so it is paired, and everyone needs the same "
            f"two: {listed(lacking)}. Leave out those people's files."
        )
    if adjust:
        raise InputError(
            f"{option('adjust')} does not apply to paired conditions: each person is their own "
            "control already. Leave it out, or give --adjust '' if a results folder remembers it."
        )
    minus, plus = ([rows[person, level] for person in everyone] for level in levels)
    return GroupModel(everyone, plus, minus, "paired", name, list(map(_level_text, levels)))


def _levels(name: str, values: Column, subjects: list[str]) -> list[Any]:
    """The distinct values in order. They are all words or all numbers."""

    def is_missing(value: Any) -> bool:
        if isinstance(value, str):
            return value.lower() in MISSING
        return not isinstance(value, int | float) or not np.isfinite(value)

    if missing := [
        subject for subject, value in zip(subjects, values, strict=True) if is_missing(value)
    ]:
        raise InputError(
            f"{name} is missing (n/a) for {listed(missing)}. Fill it in, or leave them out."
        )
    words = {value for value in values if isinstance(value, str)}
    if not words:
        return sorted(set(values))
    if len(words) < len(set(values)):
        raise InputError(f"{name} mixes numbers and words. Give one or the other.")
    levels = sorted(words, key=lambda word: (natural_sort_key(word.casefold()), word))
    plain = [word.casefold().strip() for word in levels]
    if alike := [
        repr(word) for word, key in zip(levels, plain, strict=True) if plain.count(key) > 1
    ]:
        raise InputError(
            f"{name} has one level in two letter cases: {listed(alike)}. Spell it one way."
        )
    return levels


def _design_columns(name: str, values: Column, subjects: list[str]) -> list[list[float]]:
    """A column of numbers in standard units, or a column of 0 and 1 for each further level."""
    levels = _levels(name, values, subjects)
    if len(levels) == 1:
        raise InputError(f"{name} is the same for everyone. Leave it out of {option('adjust')}.")
    if isinstance(levels[0], str):
        if 2 * len(levels) > len(values):
            raise InputError(
                f"{name} is words, with {len(levels)} levels for {len(values)} subjects. Give "
                "numbers, or fewer levels."
            )
        return [[float(value == level) for value in values] for level in levels[1:]]
    return [((np.array(values, float) - np.mean(values)) / np.std(values)).tolist()]


def _are_numbers(values: Column) -> bool:
    return not isinstance(values[0], str)


def _level_text(level: Any) -> str:
    return f"{level:g}" if isinstance(level, float) else str(level)


def held_out(group_model: GroupModel, share: float, seed: int) -> list[int]:
    """The units that are kept back: drawn at random, but evenly over whatever is compared."""
    if not share:
        return []
    count, rng = len(group_model.names), np.random.default_rng(seed)
    wanted = round(share * count)
    if min(wanted, count - wanted) < 2:
        raise InputError(
            f"{option('holdout', share)} keeps back {wanted} of {count} "
            f"{plural(group_model.unit)}. Both parts need at least 2, and 6 to reach alpha 0.05 "
            "by sign flips."
        )
    order = np.array(sorted(range(count), key=lambda at: natural_sort_key(group_model.names[at])))[
        rng.permutation(count)
    ]
    if group_model.tested:
        order = order[np.argsort(np.array(group_model.tested)[order], kind="stable")]
    kept = sorted(order[((np.arange(wanted) + 0.5) * count / wanted).astype(int)].tolist())
    try:
        for part in (group_model.only(kept), without_held_out(group_model, kept)):
            check(part)
    except InputError as error:
        raise InputError(f"With {option('holdout', share)}: {message_of(error)}") from None
    usable = set(group_model.only(kept).rows)
    return [at for at in kept if group_model.rows[at] in usable]


def without_held_out(group_model: GroupModel, held: Sequence[int]) -> GroupModel:
    """The group model of the units that are not held out."""
    if held:
        return group_model.only([at for at in range(len(group_model.names)) if at not in held])
    return group_model
