"""The TR and start time: from the option, else the JSON sidecar, else the header."""

from collections import Counter
from typing import Any

import numpy as np

from fmricp.errors import InputError
from fmricp.formats.source import Source
from fmricp.formats.streams import Fingerprints
from fmricp.inputs.sidecars import merge_sidecars, sidecar_finder
from fmricp.wording import listed, option

_SHORTEST, _LONGEST = 0.01, 100.0  # seconds; other values are placeholders or the wrong unit
UNKNOWN_TR = f"The TR is unknown, so onsets are n/a. Give {option('tr')} to get seconds."


def timing(
    sources: list[Source], given: float | None, prints: Fingerprints
) -> tuple[float | None, float, list[str]]:
    """The TR in seconds if it is known, the time of the first volume, and warnings."""
    notes, found, starts, uneven = [], {}, {}, []
    find = sidecar_finder()
    conflicts: dict[tuple[float, float], list[str]] = {}
    for source in sources:
        sidecar = merge_sidecars(find(source.path), prints) if source.path else {}
        if "VolumeTiming" in sidecar:
            even = _even_timing(sidecar["VolumeTiming"])
            uneven += [source.name] if not even else []
            sidecar = even | sidecar
        stated, header = _plausible(sidecar.get("RepetitionTime")), _plausible(source.tr)
        if "RepetitionTime" in sidecar and stated is None:
            notes.append(
                f"A sidecar's TR of {sidecar['RepetitionTime']!r} s was ignored, "
                "as no scanner gives that. Check the TR that was used, since onsets depend on it."
            )
        if stated and header and not _same(stated, header):
            conflicts.setdefault((stated, header), []).append(source.name)
        if own := stated or header:
            found[source.name] = own
        start = sidecar.get("StartTime", source.start)
        starts[source.name] = float(start) if _is_number(start) and abs(start) < 1e6 else 0.0
    start_time = Counter(starts.values()).most_common(1)[0][0]
    if odd := [
        f"{name} ({own:g} s)" for name, own in starts.items() if abs(own - start_time) > 0.01
    ]:
        notes.append(
            f"The first volume starts at {start_time:g} s in most files, which was used, but not "
            f"in {listed(odd)}. If those really start at another time, trim them to match."
        )
    if uneven:
        result = f"they assume a TR of {given:g} s" if given else "they are n/a"
        notes.append(
            f"The sidecars' VolumeTiming is uneven ({listed(uneven, 3)}), and is not used for "
            f"onsets: {result}. Look up each volume's time in that list."
        )
        return given, start_time, notes
    notes += [
        f"The TR is {stated:g} s in the sidecar but {header:g} s in the header of {listed(names)}. "
        "The sidecar counts for more. If the header is right, onsets are wrong: give "
        f"{option('tr')}."
        for (stated, header), names in conflicts.items()
    ]
    tr, tr_notes = _agreed_tr(found, [source.name for source in sources], given)
    return tr, start_time, notes + tr_notes


def _agreed_tr(
    found: dict[str, float], names: list[str], given: float | None
) -> tuple[float | None, list[str]]:
    tr, notes = given or next(iter(Counter(found.values()).most_common(1)), [None])[0], []
    others = {name: own for name, own in found.items() if tr and not _same(own, tr)}
    described = listed([f"{name} ({own:g} s)" for name, own in others.items()])
    if others and not given:
        raise InputError(
            f"The TRs differ: most are {tr:g} s, but not {described}. Volumes must line up in "
            f"time; if only the headers are wrong, give {option('tr')}."
        )
    if others:
        used = option("tr", int(tr) if tr == int(tr or 0) else tr)
        notes.append(
            f"{used} was used, but the TR in the files differs: {described}. "
            "Onsets and filters depend on it, so check which is right."
        )
    if tr is None:
        notes.append(UNKNOWN_TR)
    elif given and not _plausible(given):
        notes.append(
            f"A TR of {given:g} s is unlikely: {option('tr')} is in seconds. "
            "Onsets and filters depend on it, so check it."
        )
    elif not given and (lacking := [name for name in names if name not in found]):
        notes.append(
            f"The TR is unknown for {listed(lacking)}; the others' {tr:g} s was used. "
            "If theirs differs, they are out of step with the others: leave them out."
        )
    return tr, notes


def _even_timing(times: Any) -> dict[str, float]:
    """The TR that BIDS's list of the volumes' times amounts to, if it is even.

    The list may start late, but BIDS counts onsets from the first stored volume all the same.
    """
    if not isinstance(times, list) or len(times) < 2 or not all(map(_is_number, times)):
        return {}
    steps = np.diff(np.clip(times, -1e9, 1e9))
    if not np.allclose(steps, steps.mean(), rtol=1e-2, atol=0):
        return {}
    return {"RepetitionTime": float(steps.mean())}


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _plausible(tr: Any) -> float | None:
    return round(float(tr), 7) if _is_number(tr) and _SHORTEST <= tr < _LONGEST else None


def _same(one: float, other: float) -> bool:
    return abs(one - other) <= 1e-3 * other
