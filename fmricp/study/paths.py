"""What users type for their files: names, patterns and lists."""

import glob
import os
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from fmricp.errors import InputError
from fmricp.study.streams import read_all
from fmricp.study.tables import decode, lines_of

_SUFFIX = re.compile(
    r"(\.(func|shape|[dp]tseries))?\.(nii|hdr|img|head|brik|mg[hz]|gii|[tc]sv|1d|txt|npy)"
    r"(\.gz|\.bz2)?$",
    re.IGNORECASE,
)


def natural(path: str | Path) -> list[tuple[int, str]]:
    """A sort key that puts 2 before 10."""
    parts = re.split(r"([0-9]+)", str(path))
    return [(int(part), "") if index % 2 else (-1, part) for index, part in enumerate(parts)]


def split_suffix(path: Path) -> tuple[str, str]:
    """The name without its suffix, and the kind of file in lower case: ``nii``, ``csv`` ..."""
    match = _SUFFIX.search(path.name)
    return (path.name[: match.start()], match[3].lower()) if match else (path.name, "")


def partner(path: Path, kind: str) -> Path:
    """The other file of a hdr/img or HEAD/BRIK pair, in any letter case, compressed or not."""
    if split_suffix(path)[1] == kind:
        return path
    stem = split_suffix(path)[0]
    for other in sorted(path.parent.glob(glob.escape(stem) + ".*")):
        if split_suffix(other) == (stem, kind):
            return other
    raise InputError(f"{path}: its .{kind} file is missing. Keep the two together.")


def entities(path: Path) -> dict[str, str]:
    """The key-value parts of a BIDS name."""
    return dict(part.split("-", 1) for part in split_suffix(path)[0].split("_") if "-" in part)


def expand(arguments: Iterable[str | os.PathLike[str]]) -> list[Path]:
    """Open every ``@list`` and pattern. A name that exists is always taken as it is."""
    paths = []
    for text in (os.fspath(each) for each in arguments):
        if text.startswith("@") and not os.path.lexists(text):
            paths += _listed(Path(text[1:]).expanduser())
        else:
            paths += _matches(text)
    return paths


def _matches(text: str) -> list[Path]:
    text = os.path.expanduser(text)
    # macOS writes accents decomposed, so a typed name can differ from the file's.
    for form in (text, unicodedata.normalize("NFC", text), unicodedata.normalize("NFD", text)):
        if os.path.lexists(form):
            return [Path(form)]
    if not glob.has_magic(text):
        return [Path(text)]
    if found := glob.glob(text, recursive=True):
        return [Path(each) for each in sorted(found, key=natural)]
    raise InputError(f"{text}: no file matches this pattern.")


def _listed(listing: Path) -> list[Path]:
    """Relative names are looked for in the current folder, or else beside the list."""
    lines = [
        line.strip().strip("\"'") for line in lines_of(decode(read_all(listing), str(listing)))
    ]
    names = [line for line in lines if line and not line.startswith("#")]
    if not names:
        raise InputError(f"{listing}: the list names no files.")
    here = any(os.path.lexists(name) or glob.glob(name) for name in names)
    beside = [name if here else str(listing.parent / os.path.expanduser(name)) for name in names]
    return [path for name in beside for path in _matches(name)]
