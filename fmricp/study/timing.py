"""The TR and start time: from the option, else the JSON sidecar, else the header."""

import json
import os
from collections import Counter
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from fmricp.errors import InputError, listed
from fmricp.study.paths import entities, split_suffix
from fmricp.study.source import Source
from fmricp.study.streams import Prints, read_all
from fmricp.study.tables import decode

_SHORTEST, _LONGEST = 0.01, 100.0  # seconds; other values are placeholders or the wrong unit


def timing(
    sources: list[Source], given: float | None, prints: Prints
) -> tuple[float | None, float, list[str]]:
    """The TR in seconds if it is known, the time of the first volume, and warnings."""
    notes, found, starts = [], {}, []
    jsons = cache(lambda folder: sorted(folder.glob("*.json")))
    conflicts: dict[tuple[float, float], list[str]] = {}
    for source in sources:
        sidecar = _sidecar(source.path, jsons, prints) if source.path else {}
        stated, header = _plausible(sidecar.get("RepetitionTime")), _plausible(source.tr)
        if "RepetitionTime" in sidecar and stated is None:
            notes.append(f"A sidecar's TR of {sidecar['RepetitionTime']!r} s was ignored.")
        if stated and header and not _same(stated, header):
            conflicts.setdefault((stated, header), []).append(source.name)
        if own := stated or header:
            found[source.name] = own
        start = sidecar.get("StartTime", 0)
        starts.append(float(start) if _is_number(start) and abs(start) < 1e6 else 0.0)
    notes += [
        f"The TR is {stated:g} s in the sidecar but {header:g} s in the header of {listed(names)}. "
        "The sidecar counts for more."
        for (stated, header), names in conflicts.items()
    ]
    tr = given or next(iter(Counter(found.values()).most_common(1)), [None])[0]
    others = {name: own for name, own in found.items() if tr and not _same(own, tr)}
    described = listed([f"{name} ({own:g} s)" for name, own in others.items()])
    if others and not given:
        raise InputError(
            f"The TRs differ: most are {tr:g} s, but not {described}. Volumes must line up in "
            "time; if only the headers are wrong, give --tr."
        )
    if others:
        notes.append(f"--tr {tr:g} was used, but the TR in the files differs: {described}.")
    if tr is None:
        notes.append("The TR is unknown, so onsets are n/a. Give --tr to get seconds.")
    elif given and not _plausible(given):
        notes.append(f"A TR of {given:g} s is unlikely: --tr is in seconds.")
    elif not given and (lacking := [each.name for each in sources if each.name not in found]):
        notes.append(f"The TR is unknown for {listed(lacking)}; the others' {tr:g} s was used.")
    start_time = Counter(starts).most_common(1)[0][0]
    if max(starts) - min(starts) > 0.01:
        notes.append(
            f"The sidecars' StartTime differs between subjects; {start_time:g} s was used."
        )
    return tr, start_time, notes


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _plausible(tr: Any) -> float | None:
    return round(float(tr), 7) if _is_number(tr) and _SHORTEST <= tr < _LONGEST else None


def _same(one: float, other: float) -> bool:
    return abs(one - other) <= 1e-3 * other


def _sidecar(path: Path, jsons: Callable[[Path], list[Path]], prints: Prints) -> dict[str, Any]:
    """BIDS inheritance: sidecars that are nearer, and then more specific, override the others."""
    path = Path(os.path.abspath(path))
    stem, own = split_suffix(path)[0], {f"{k}-{v}" for k, v in entities(path).items()}
    folders = [path.parent]
    while folders[0].name == "func" or folders[0].name.startswith(("sub-", "ses-")):
        folders.insert(0, folders[0].parent)
    files = []
    for folder in folders:
        applying = [
            file
            for file in jsons(folder)
            if file.stem.split("_")[-1] == stem.split("_")[-1]
            and own.issuperset(file.stem.split("_")[:-1])
        ]
        files += sorted(applying, key=lambda file: file.stem.count("_"))
    for name in (stem, path.name.removesuffix(".nii").removesuffix(".gii")):
        if os.path.lexists(exact := path.parent / f"{name}.json"):
            files.append(exact)
    merged: dict[str, Any] = {}
    for file in files:
        text = decode(read_all(file, prints), str(file))
        try:
            merged |= json.loads(text)
        except (ValueError, TypeError, RecursionError) as error:
            raise InputError(f"{file}: not a valid JSON sidecar ({error}). Repair it.") from None
    return merged
