"""What a file's name says: its format, its other half, and its BIDS entities."""

import glob
import re
from pathlib import Path

from fmricp.errors import InputError

_SUFFIX = re.compile(
    r"(\.(func|shape|label|dlabel|[dp]tseries))?"
    r"\.(nii|hdr|img|head|brik|mg[hz]|gii|[tc]sv|1d|txt|netts|np[yz])(\.gz|\.bz2)?$",
    re.IGNORECASE,
)
_SIDE = re.compile(
    r"(?<![A-Za-z])(?i:hem(?:i|isphere)?[-_](l|r|lh|rh|left|right))(?![A-Za-z])"
    r"|hemi-([LR])|(?:^|[._-])([lr])h(?:[._-]|$)|\.([LR])(?:\.|$)"
)
_SIDE_OF_GIFTI = re.compile(r"(?:^|[._])(L|R|LH|RH|[Ll]eft|[Rr]ight)(?:[._]|$)")


def natural_sort_key(path: str | Path) -> list[tuple[int, str]]:
    """A sort key that puts 2 before 10."""
    parts = re.split(r"([0-9]+)", str(path))
    return [(int(part), "") if index % 2 else (-1, part) for index, part in enumerate(parts)]


def split_suffix(path: Path) -> tuple[str, str]:
    """The name without its suffix, and the kind of file in lower case: ``nii``, ``csv`` ..."""
    match = _SUFFIX.search(path.name)
    return (path.name[: match.start()], match[3].lower()) if match else (path.name, "")


def other_file_of_pair(path: Path, kind: str) -> Path:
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


def hemisphere(path: Path) -> str | None:
    """``L`` or ``R``, if the name or its folder says so as BIDS, FreeSurfer or the HCP do."""
    match = _SIDE.search(path.name) or re.fullmatch(r"([lr])h", path.parent.name)
    if not match and split_suffix(path)[1] == "gii":
        match = _SIDE_OF_GIFTI.search(path.name)
    return next(filter(None, match.groups()))[0].upper() if match else None


def without_side(name: str) -> str:
    """A path without the words that `hemisphere` goes by: what a run's two files have in common."""
    parts = [part for part in Path(name).parts if part not in ("lh", "rh")]
    for at, part in enumerate(parts):
        if match := _SIDE.search(part) or _SIDE_OF_GIFTI.search(part):
            before, after = part[: match.start()].rstrip("._-"), part[match.end() :].lstrip("._-")
            parts[at] = ".".join(filter(None, [before, after]))
    return str(Path(*parts))
