"""Whether the inputs belong together, as far as their names and headers show."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fmricp.formats.grid import Grid
from fmricp.formats.layouts import Layout
from fmricp.formats.source import Source
from fmricp.inputs.people import Labels
from fmricp.notes import remark
from fmricp.wording import listed, option

_MUST_AGREE = {
    "space": "The same voxel is then not the same place.",
    "cohort": "Each cohort has a template of its own, so the same voxel is not the same place.",
    "task": "Subjects must have had the same stimulus.",
    "echo": "Each echo has a contrast of its own.",
    "part": "Magnitude and phase are not the same signal.",
}


def agreed_layout(sources: list[Source], problems: list[str]) -> tuple[Layout, list[str]]:
    """The layout that most files have, in the orientation that most of those have, and notes."""
    groups: list[list[Source]] = []
    # A file that does not say what its columns are matches any other, so it is no reference.
    for source in sorted(sources, key=lambda each: not getattr(each.layout, "is_labelled", True)):
        own: Any = source.layout
        for group in groups:
            if own.matches(group[0].layout) and not own.is_reordered(group[0].layout):
                group.append(source)
                break
        else:
            groups.append([source])
    reference = max(groups, key=len)[0]
    layout: Any = reference.layout
    turned = []
    for source in sources:
        if not layout.matches(source.layout):
            problems.append(
                f"{source.name}: found {source.layout.describe(layout)}; expected "
                f"{layout.describe(source.layout)}, as in {reference.name}. Bring all subjects to "
                "one grid or set of regions."
            )
        elif layout.is_reordered(source.layout):
            turned.append(source.name)
    verb = f"Reoriented to {layout.axes}" if isinstance(layout, Grid) else "Columns reordered"
    return layout, [remark(f"{verb}, without loss: {listed(turned)}.")] if turned else []


def agreed_length(sources: list[Source], trim: bool, problems: list[str], notes: list[str]) -> int:
    """The number of volumes that all these files have, or are trimmed to."""
    by_length: dict[int, list[str]] = {}
    for source in sources:
        by_length.setdefault(source.n_volumes, []).append(source.name)
    shortest = min(by_length)
    if len(by_length) > 1:
        lengths = "; ".join(f"{count} in {listed(names)}" for count, names in by_length.items())
        if trim:
            notes.append(
                f"Trimmed to the first {shortest} volumes, from {lengths}. "
                "Later changes cannot be found. If a few short files cost much, leave them out."
            )
        else:
            problems.append(
                f"The numbers of volumes differ: {lengths}. If the runs start together and lack "
                f"only their ends, {option('trim', True)} cuts all to the first {shortest}. If "
                "censored volumes were taken out, put them back as zeros or n/a."
            )
    return shortest


def repeated_files(sources: list[Source]) -> list[str]:
    """The refusal of each file that is named twice."""
    seen: dict[Path, Source] = {}
    return [
        duplicate(first.name, source.name)
        for source in sources
        if source.path and (first := seen.setdefault(source.path.resolve(), source)) is not source
    ]


def duplicate(one: str, other: str) -> str:
    """The refusal of a subject that is given twice."""
    return f"{one} and {other} are the same data. A duplicate fakes a shared signal; remove one."


def mixed_names(
    sources: list[Source], labels: Sequence[Labels], meant: set[str | None]
) -> list[str]:
    """Warnings of names that differ in space, task and the like, unless that is ``meant``."""
    notes = []
    for key in _MUST_AGREE:
        examples = {
            own[key]: each.name for own, each in zip(labels, sources, strict=True) if key in own
        }
        described = listed([f"{key}-{value} ({name})" for value, name in examples.items()], 3)
        if len(examples) > 1 and key not in meant:
            notes.append(
                f"The inputs' names differ in {key}: {described}. {_MUST_AGREE[key]} "
                f"Give files of only one {key}."
            )
    return notes
