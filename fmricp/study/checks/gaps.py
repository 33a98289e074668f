"""Volumes that were taken out of a series. Skipping them would shift every later time."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from fmricp.arrays import Array
from fmricp.errors import InputError, collect_errors, raise_together
from fmricp.formats import tables
from fmricp.formats.source import Chunk, Gaps, Source
from fmricp.formats.streams import Fingerprints, read_all
from fmricp.inputs.fmriprep import censoring_files

_SKIPPED = (
    "Empty rows were skipped. If they stand for censored volumes, every later time is wrong: "
    "write n/a in them."
)
_LATER = (
    "The index starts one later than in other tables, which was taken as counting from 1. If the "
    "first volume is missing, add a row of n/a for it."
)


def with_removed_volumes(sources: list[Source], prints: Fingerprints) -> list[Source]:
    """The series, with NaN for each volume that a list beside it shows to have been taken out."""
    on_disk = {at: each.path for at, each in enumerate(sources) if each.path}
    restored, problems = list(sources), list[str]()
    for at, listing in zip(on_disk, censoring_files(list(on_disk.values())), strict=True):
        if listing:
            with collect_errors(problems):
                restored[at] = _as_listed(sources[at], listing, prints)
    raise_together(problems)
    return restored


def _as_listed(source: Source, listing: Path, prints: Fingerprints) -> Source:
    own: Fingerprints = {}
    table = tables.parse(read_all(listing, own), str(listing))
    marks = [
        table.numbers(at) == 1
        for at in range(table.width)
        if set(table.texts(at)) <= {"0", "1", "0.0", "1.0"}
    ]
    # A series that has every volume was interpolated, and not cut.
    if len(table) <= source.n_volumes or not any(each.any() for each in marks):
        return source
    for removed in marks:
        if len(kept := np.flatnonzero(~removed)) == source.n_volumes:
            prints |= own
            return replace(_pad_source(source, kept, len(table)), gaps=None)
    if source.gaps:
        return source  # it shows its own gaps
    raise InputError(
        f"{source.name}: has {source.n_volumes} volumes, but {listing.name} beside it lists "
        f"{len(table)}, of which {marks[0].sum()} are censored. So the volumes' times are unknown. "
        "Give the series as it was written, or move that list away if it does not apply."
    )


def with_missing_rows(sources: list[Source]) -> list[Source]:
    """The tables of one run, with a row of NaN wherever a volume is missing.

    An index leaves no doubt. Empty rows count as volumes unless the other tables' lengths show
    that they are only spacing.
    """
    indexed = [each.gaps for each in sources if each.gaps and each.gaps.from_index]
    blank = [each.gaps for each in sources if each.gaps and not each.gaps.from_index]
    first = min((each.before for each in indexed), default=0)
    whole = Counter(each.n_volumes for each in sources if not each.gaps)
    # Indices that start far apart count on through one long table, and say nothing of time.
    starts_together = all(each.before - first <= _span(each) // 2 for each in indexed)
    leads = [(each.before - first) * starts_together for each in indexed]
    ends = [lead + _span(each) for lead, each in zip(leads, indexed, strict=True)]
    has_holes = any(_span(each) > len(each.places) for each in indexed)
    # One table counted from 1 among others counted from 0 is as long as they are.
    are_shifted = not has_holes and len({_span(each) for each in indexed}) == 1 and max(leads) < 2
    if whole:
        length = whole.most_common(1)[0][0]
    elif len({each.before + _span(each) + each.after for each in blank}) == 1:
        spare = min(each.before for each in blank), min(each.after for each in blank)
        length = blank[0].before + _span(blank[0]) + blank[0].after - sum(spare)
    else:
        length = max([*map(_span, blank), *ends], default=0)

    def restored(source: Source) -> Source:
        if not (gaps := source.gaps):
            return source
        if gaps.from_index and are_shifted:
            is_later = starts_together and gaps.before > first
            return replace(source, notes=(*source.notes, _LATER)) if is_later else source
        if gaps.from_index:
            lead = (gaps.before - first) * starts_together
            return _pad_source(
                source, gaps.places + lead, max(ends) if has_holes else lead + _span(gaps)
            )
        if source.n_volumes == length:
            is_doubtful = gaps.before or _span(gaps) > length
            return replace(source, notes=(*source.notes, _SKIPPED)) if is_doubtful else source
        lacking = length - _span(gaps)
        if not 0 <= lacking <= gaps.before + gaps.after:
            return _pad_source(source, gaps.places, _span(gaps))
        return _pad_source(source, gaps.places + min(lacking, gaps.before), length)

    return list(map(restored, sources))


def _span(gaps: Gaps) -> int:
    return int(gaps.places[-1]) + 1


def _pad_source(source: Source, places: Array, length: int) -> Source:
    if length == source.n_volumes:
        return source
    padded = _table_with_gaps if source.layout.kind == "table" else _volumes_with_gaps
    return replace(source, n_volumes=length, chunks=partial(padded, source.chunks, places, length))


def _volumes_with_gaps(
    read: Callable[[Fingerprints], Iterator[Chunk]],
    places: Array,
    length: int,
    prints: Fingerprints,
) -> Iterator[Chunk]:
    """One volume at a time, so that a long gap takes no memory."""
    volumes = (each._replace(values=row[None]) for each in read(prints) for row in each.values)
    gaps = np.diff(places, prepend=-1) - 1
    for volume, gap in zip(volumes, gaps, strict=True):
        blank = Chunk(np.broadcast_to(np.float32("nan"), volume.values.shape))
        yield from [blank] * gap
        yield volume
    yield from [blank] * (length - 1 - places[-1])


def _table_with_gaps(
    read: Callable[[Fingerprints], Iterator[Chunk]],
    places: Array,
    length: int,
    prints: Fingerprints,
) -> Iterator[Chunk]:
    (values,) = (chunk.scaled() for chunk in read(prints))
    full = np.full((length, values.shape[1]), np.nan)
    full[places] = values
    yield Chunk(full)
