"""Aligning subjects in time, by cutting each file to begin when the stimulus does."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from fmricp.errors import InputError, raise_together
from fmricp.formats.source import Chunk, Source
from fmricp.formats.streams import Fingerprints
from fmricp.wording import listed, option

_ON_TIME = 0.1  # of a TR: a start this near to a volume is not worth a warning
_MUCH_SHORTER = 0.8  # of the usual length


class StartCuts(NamedTuple):
    """Where the stimulus starts in each file, its ``time`` at that volume, and warnings.

    The ``volumes`` are negative where it began before the scan.
    """

    volumes: list[int]
    time: float
    notes: list[str]


def cuts_at(
    starts: Sequence[float], sources: Sequence[Source], tr: float | None, time: float
) -> StartCuts:
    """Where to cut files whose first volume is at ``time``. A start goes to the nearest volume.

    Interpolating between volumes would smooth some subjects' noise and not others'.
    """
    if tr is None:
        raise InputError(f"{option('start')} needs the TR, which is unknown. Give {option('tr')}.")
    # What is left of a TR is the slices' timing, which is the same in every volume.
    earlier = np.floor(time / tr + 1e-6)
    exact = np.array(starts) / tr - earlier
    nearest = np.floor(exact + 0.5 + 1e-6)
    raise_together(
        f"{source.name}: its start, {start:g} s, lies outside its {source.n_volumes * tr:g} s. "
        "Starts are in seconds from the file's first volume, and not in milliseconds."
        for source, start, volume in zip(sources, starts, nearest, strict=True)
        if not abs(volume) <= source.n_volumes - 2
    )
    notes, errors = [], np.abs(exact - nearest)
    if count := int((errors > _ON_TIME).sum()):
        notes.append(
            f"In {count} of {len(starts)} files the start falls between volumes, and the nearest "
            f"volume was taken. It is off by up to {errors.max() * tr:.2g} s "
            f"({sources[errors.argmax()].name}), and so may the change-points' times be. To avoid "
            "this, resample the files in time beforehand."
        )
    return StartCuts(nearest.astype(int).tolist(), float(time - earlier * tr), notes)


def late_note(name: str, seconds: float, is_joined: bool) -> str:
    """The warning that one scan began after the stimulus did."""
    counts = "Volumes count from there, and onsets"
    if is_joined:
        counts = "Volumes and onsets still count"
    return (
        f"The stimulus began before the first volume of {name}, so its first {seconds:g} s were "
        f"left out for everyone. {counts} from the stimulus's start."
    )


def without_first(source: Source, count: int) -> Source:
    """The same file, less its first volumes."""
    if not count:
        return source
    chunks = partial(_chunks_after, source.chunks, count)
    return replace(source, n_volumes=source.n_volumes - count, chunks=chunks)


def short_notes(sources: Sequence[Source]) -> list[str]:
    """A warning if one aligned file ends so early that it costs the others much of their time."""
    shortest = min(sources, key=lambda each: each.n_volumes)
    usual = int(np.median([each.n_volumes for each in sources]))
    early = [each.name for each in sources if each.n_volumes < _MUCH_SHORTER * usual]
    if early:
        return [
            f"All files were cut to the {shortest.n_volumes} volumes that they share, though most "
            f"have {usual} after their start. Later changes cannot be found. Check the start of "
            f"{listed(early)}, or leave that out."
        ]
    return []


def _chunks_after(
    read: Callable[[Fingerprints], Iterator[Chunk]], count: int, prints: Fingerprints
) -> Iterator[Chunk]:
    for chunk in read(prints):
        if count < len(chunk.values):
            yield chunk._replace(values=chunk.values[count:])
        count = max(0, count - len(chunk.values))
