"""The errors that reach users."""

from collections.abc import Iterable, Sequence


class InputError(ValueError):
    """Data or options that cannot be analysed. The message gives the cause and the remedy."""


class UsageError(InputError):
    """Options that are wrong whatever the data. The command line exits with status 2."""


def raise_together(problems: Iterable[str]) -> None:
    """Raise one error with a line per problem, if there are any."""
    lines = list(dict.fromkeys(problems))
    if lines:
        raise InputError("\n".join(lines))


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
    return "vertices" if noun == "vertex" else f"{noun}s"


def listed(items: Sequence[str], most: int = 6) -> str:
    """``a, b, c and 12 more``."""
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def flag(name: str) -> str:
    """An option as it is typed: ``min_size`` is ``--min-size``."""
    return f"--{name.replace('_', '-')}"
