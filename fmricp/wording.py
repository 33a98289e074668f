"""Pieces of messages: counts, sizes, lists, and options named as each interface spells them."""

import re
from collections.abc import Iterable, Sequence

# Private-use characters fence off an option in a message, so that users' text is never taken
# for one.
_OPTION = re.compile("\ue000(\\w+)(?:\ue001(.*?)\ue001(.*?))?\ue002", re.DOTALL)
_NO_VALUE = object()


def option(name: str, value: object = _NO_VALUE) -> str:
    """An option, with or without a value, for use inside a message.

    `for_python` later spells it ``min_size=4``, and `for_shell` spells it ``--min-size 4``.
    """
    if value is _NO_VALUE:
        return f"\ue000{name}\ue002"
    typed = "" if isinstance(value, bool) else f" {value}"
    return f"\ue000{name}\ue001{value!r}\ue001{typed}\ue002"


def for_python(message: str) -> str:
    """The message with its options spelled as arguments."""
    return _OPTION.sub(lambda match: match[1] + (f"={match[2]}" if match[2] else ""), message)


def for_shell(message: str) -> str:
    """The message with its options spelled as flags."""

    def spelled(match: re.Match[str]) -> str:
        return flag(f"no_{match[1]}") if match[2] == "False" else flag(match[1]) + (match[3] or "")

    return _OPTION.sub(spelled, message)


def flag(name: str) -> str:
    """An option as it is typed: ``min_size`` is ``--min-size``."""
    return f"--{name.replace('_', '-')}"


def size_text(n_bytes: float) -> str:
    """A size in the units that ``--mem`` takes."""
    for unit, factor in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if n_bytes >= factor:
            return f"{n_bytes / factor:,.1f} {unit}"
    return f"{n_bytes:,.0f} bytes"


def counted(count: int, noun: str) -> str:
    """``1 voxel``, ``1,200 voxels``."""
    return f"{count:,} {noun if count == 1 else plural(noun)}"


def plural(noun: str) -> str:
    """``voxels``, ``vertices``."""
    irregular = {"vertex": "vertices", "person": "people", "family": "families"}
    return irregular.get(noun, f"{noun}s")


def listed(items: Sequence[object], most: int = 6) -> str:
    """``a, b, c and 12 more``."""
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + more


def region_noun(unit: str, sizes: Iterable[float]) -> str:
    """What an atlas's regions are called: networks, if each joins columns that are regions."""
    return "network" if unit in ("region", "parcel") and max(sizes) > 1 else "region"
