"""Finding the person's id in files' names, so that files and table rows can be joined by person.

A *key* is an id without the differences that people do not mean. A *reading* takes the key from
the same place in every name, such as "the last number of the folder above". Two lists are joined
by the pair of readings under which most of them match. If another pair matches nearly as many but
gives a file to someone else, the names are ambiguous and are refused. Nothing goes by position.
"""

import os
import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import TypeAlias

from fmricp.errors import InputError
from fmricp.formats.filenames import split_suffix
from fmricp.inputs.people import Labels, without_run
from fmricp.wording import option

Key: TypeAlias = tuple[str, ...]  # empty where a name has none
Reading: TypeAlias = tuple[Key, ...]

WAY_OUT = (
    "If the names cannot say whose each file is, save the table that fmricp check prints, "
    "correct it, and give it as the input. Any confounds then go in its confounds column, and "
    f"not in {option('confounds')}."
)
_DEPTH = 7  # a file's name and the folders above it
_WIDEST = 6  # words and numbers in an id
_SPM_PREFIX = re.compile(r"[swraumfd]{1,6}")


def key_of(label: str) -> Key:
    """An id in the form in which ids are compared.

    Spreadsheets drop an id's zeros or add ``.0``, and people drop the ``sub-``.
    """
    label = re.sub(r"^([0-9]+)[.,]0+$", r"\1", label.strip())
    return _key(_words(re.sub(r"(?i)^sub[-_]", "", label)))


def readings_of(names: Sequence[str], labels: Sequence[Labels]) -> list[Reading]:
    """Every way to read a person from these paths. A ``sub-`` label is never overruled."""
    paths = [Path(name) for name in names]
    stems = [split_suffix(path)[0] for path in paths]
    wholes = (names, [path.name for path in paths], stems, [each.split("_")[0] for each in stems])
    subs = [key_of(own.get("sub", "")) for own in labels]
    found = [tuple(subs), *(tuple(map(key_of, each)) for each in wholes)]
    if unlabelled := [at for at, sub in enumerate(subs) if not sub]:
        for keys in _parts([paths[at].parent / stems[at] for at in unlabelled]):
            own = dict(zip(unlabelled, keys, strict=True))
            found.append(tuple(own.get(at, sub) for at, sub in enumerate(subs)))
    return list(dict.fromkeys(found))


def best_join(
    names: Sequence[str], ours: Sequence[Reading], theirs: Sequence[Reading], what: str
) -> tuple[Reading, Reading]:
    """The readings of our ``names``, and of the rows or files of ``what``, that match best."""
    sets = {reading: set(reading) - {()} for reading in (*ours, *theirs)}
    own_sets, other_sets = ([(each, sets[each]) for each in side] for side in (ours, theirs))
    scored = []
    for (own, own_keys), (other, other_keys) in product(own_sets, other_sets):
        # A later reading needs more than one match: any word that all names share gives one.
        if len(shared := own_keys & other_keys) > 1 or (own is ours[0] and other is theirs[0]):
            scored.append((len(shared), min(map(len, shared), default=0), own, other))
    count, width, own, other = max(scored, key=lambda each: each[:2])
    chosen = _partners(own, other)
    for rival_count, rival_width, *rival in scored:
        if 2 * rival_count > count and rival_width >= width:
            for name, one, another in zip(names, chosen, _partners(*rival), strict=True):
                if one and another and one.isdisjoint(another):
                    raise InputError(
                        f"{name}: two parts of its name fit different people in {what}. {WAY_OUT}"
                    )
    return own, other


def positions(keys: Reading) -> dict[Key, list[int]]:
    """Where each key occurs."""
    found: dict[Key, list[int]] = {}
    for at, key in enumerate(keys):
        if key:
            found.setdefault(key, []).append(at)
    return found


def _partners(own: Reading, other: Reading) -> list[set[int]]:
    where = positions(other)
    return [set(where.get(key, ())) for key in own]


def _words(text: str) -> Key:
    return tuple(re.findall(r"[0-9]+|[^\W0-9_]+", unicodedata.normalize("NFC", text).casefold()))


def _key(words: Key) -> Key:
    # In a long code such as A01B2C, every zero counts.
    return words if len(words) > 3 else tuple(each.lstrip("0") or "0" for each in words)


def _parts(paths: list[Path]) -> Iterator[list[Key]]:
    """Each stretch of words in the name or in one folder, and last all the words that vary."""
    pieces = [Path(os.path.abspath(path)).parts[::-1] for path in paths]
    varying: list[Key] = [()] * len(paths)
    for depth in range(_DEPTH):
        texts = [without_run(each[depth]) if depth < len(each) else "" for each in pieces]
        if len(set(texts)) == 1 and len(paths) > 1:
            continue
        rows = list(map(_words, texts))
        for own in [rows, *(_without_prefixes(rows) if depth == 0 else ())]:
            for stretch in _stretches(max(map(len, own))):
                yield [_key(row[stretch]) for row in own]
        varying = [new + old for new, old in zip(_what_varies(rows), varying, strict=True)]
    yield [tuple(word.lstrip("0") for word in row) for row in varying]


def _stretches(count: int) -> Iterator[slice]:
    """Counted from the start, from the end, or from both, since names differ in length."""
    for skipped, width in product(range(count), range(1, _WIDEST + 1)):
        yield slice(skipped, skipped + width)
        yield slice(-skipped - width, -skipped or None)
    for before, after in product(range(min(count, _WIDEST)), range(count)):
        yield slice(before, -after or None)


def _without_prefixes(rows: list[Key]) -> Iterator[list[Key]]:
    """Remove the letters that SPM puts before an id: swraP01 is P01."""
    first = rows[0][0] if all(rows) else ""
    for length in range(1, len(first) + 1):
        if _SPM_PREFIX.fullmatch(prefix := first[:length]) and all(
            row[0].startswith(prefix) for row in rows
        ):
            yield [tuple(filter(None, (row[0][length:], *row[1:]))) for row in rows]


def _what_varies(rows: list[Key]) -> list[Key]:
    fixed = [
        at
        for at in range(-min(map(len, rows)), min(map(len, rows)))
        if len({row[at] for row in rows}) == 1
    ]
    return [
        tuple(word for at, word in enumerate(row) if at not in fixed and at - len(row) not in fixed)
        for row in rows
    ]
