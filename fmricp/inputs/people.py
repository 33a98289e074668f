"""Reading a file's person, session and run from its name and its folders."""

import os
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from fmricp.formats.filenames import entities, hemisphere, split_suffix

# What is known of one file: its BIDS entities, and under "person" what to call its owner.
Labels: TypeAlias = dict[str, str]

# The entities that tell one acquisition from another, and those that tell its versions apart.
OF_A_RUN = ("ses", "task", "acq", "dir", "run")
OF_A_VERSION = (
    *("space", "res", "den", "desc", "hemi", "echo", "part", "rec"),
    *("feature", "setting", "variant", "pipeline", "atlas", "seg", "stat"),
)
# What users call the person in a file's name.
PERSON = ("sub", "subject", "person", "participant_id")

# Letters of any alphabet, digits, and BIDS's +. AFNI's +tlrc and the like are no part of it.
_LABEL = r"[^\W_]+(?:\+(?!(?:orig|acpc|tlrc)\b)[^\W_]+)*"
_NAMED = {
    # SPM puts letters before a BIDS name. AFNI's afni_proc.py puts the person second.
    "sub": rf"(?:(?<![A-Za-z])|(?=sub-[A-Za-z]*[0-9]))sub-({_LABEL})"
    r"|^(?:pb[0-9]{2}|errts|all_runs)\.([^.+]+)[.+]",
    "ses": rf"(?i)(?<![a-z])(?:ses-({_LABEL})|ses(?:s|sion)?[-_]?([0-9]+))",
    "run": r"(?i)(?<![a-z])run[-_]?([0-9]+)|(?<=[._-])r([0-9]{1,2})(?=[._+-]|$)",
}
_ANY_RUN = re.compile("(?i)[-_.]?(?:" + _NAMED["ses"][4:] + "|" + _NAMED["run"][4:] + ")")
_PERSONS_FOLDER = re.compile(r"sub-[^\W\d_]*([0-9]*)(?:[^\W_]|\+)*([._].*)?")
_NEAR, _FAR = 3, 6  # folders above a file


@dataclass(frozen=True)
class Subject:
    """One subject of a study: their name, their files, and the labels in those files' names.

    Attributes
    ----------
    name
        For messages and tables.
    files
        Which of the inputs are its runs, in order.
    labels
        The labels that all those files share.
    """

    name: str
    files: tuple[int, ...]
    labels: Labels

    @property
    def person(self) -> str:
        """What to call the person. Several subjects may be one person's sessions or runs."""
        own = self.labels
        return own.get("person") or (f"sub-{own['sub']}" if "sub" in own else self.name)


def labels_of(path: Path | None) -> Labels:
    """A file's entities, with the person, session and run that its name or folders give."""
    if path is None:
        return {}
    # An accented letter can be stored as one character or as two, and macOS prefers two.
    whole, path = (
        Path(unicodedata.normalize("NFC", each)) for each in (os.path.abspath(path), str(path))
    )
    labels = {key: value for key, value in entities(path).items() if not key.endswith("sub")}
    folders = whole.parts[-2 : -2 - _FAR : -1]
    depth, owner = _persons_folder(folders)
    stem = split_suffix(path)[0]
    if sub := _label_in("sub", path.name) or owner:
        labels["sub"] = sub
    # A folder such as film_run1_analysis is about all its files, and tells none of them apart.
    telling = [
        name
        if _ANY_RUN.fullmatch(name) or name.endswith(".feat") or (owner and at <= depth)
        else ""
        for at, name in enumerate(folders)
    ]
    for key, reach in (("ses", max(_NEAR, depth + 1)), ("run", depth + 1)):
        for value in filter(None, (_label_in(key, each) for each in (stem, *telling[:reach]))):
            labels.setdefault(key, value)
    if side := hemisphere(path):
        labels["hemi"] = side
    unlabelled = Path(*(without_run(each).lstrip("_-") for each in (*path.parent.parts, stem)))
    labels["person"] = f"sub-{sub}" if sub else os.path.normpath(unlabelled)
    return labels


def without_run(name: str | Path) -> str:
    """A name without its session and run: what all of one person's files have in common."""
    return _ANY_RUN.sub("", str(name))


def entity_of(name: str) -> str:
    """The key that files' names have for what users call this."""
    return "ses" if name == "session" else name


def plain_label(label: str) -> str:
    """A label without the differences that people do not mean: leading zeros and letter case."""
    return (label.lstrip("0") or label[:1]).casefold()


def labels_differ(one: Labels, other: Labels, keys: tuple[str, ...] = OF_A_RUN) -> bool:
    """Whether both have one of these labels, with different values."""
    return any(
        plain_label(one[key]) != plain_label(other[key])
        for key in keys
        if key in one and key in other
    )


def _label_in(key: str, text: str) -> str:
    match = re.search(_NAMED[key], text)
    return next(filter(None, match.groups())) if match else ""


def _persons_folder(folders: tuple[str, ...]) -> tuple[int, str]:
    """How far up the person's folder is, and their label. The nearest folder comes first."""
    for depth, name in enumerate(folders):
        match = _PERSONS_FOLDER.fullmatch(name)
        # Far up the path, or with more after it, only a numbered one is sure to be a person's.
        if match and (match[1] or (depth < _NEAR and not match[2])):
            return depth, _label_in("sub", name)
        if depth and folders[depth - 1] == "MNINonLinear":  # the HCP's layout
            return depth, name
    return 0, ""
