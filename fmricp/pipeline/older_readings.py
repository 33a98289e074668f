"""Warnings for folders whose inputs an earlier release read differently from this one."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from fmricp.inputs.pairing import pair_confounds
from fmricp.inputs.recipe import Recipe
from fmricp.pipeline.reader import Reader
from fmricp.results.record import Record
from fmricp.wording import option


def paired_afresh(recipe: Recipe) -> Recipe:
    """A recorded recipe, with its confound files matched to the subjects by today's rules."""
    if not recipe.confounds:
        return recipe
    files, notes = pair_confounds(
        list(map(Path, recipe.series)), list(recipe.confounds), in_order=True
    )
    return replace(recipe, confounds=tuple(files), notes=recipe.notes or tuple(notes))


def misreading_notes(record: Record, reader: Reader) -> list[str]:
    """A warning for each way in which 0.1.0 misread this folder's inputs."""
    if (done := record.steps["study"]).version != "0.1.0":
        return []
    headers, recipe = reader.headers, reader.recipe
    layout: Any = headers.layout
    was_reordered = any(note.startswith(("Columns reord", "Reoriented")) for note in done.warnings)
    is_reordered = any(layout.is_reordered(each.layout) for each in headers.sources)
    is_mispaired = paired_afresh(recipe).confounds != recipe.confounds
    now, then = (
        (round(clock.tr or 0, 4), round(clock.start, 4))
        for clock in (headers.clock, record.study.clock)
    )
    faults = {
        "gave some subjects another's confounds": is_mispaired,
        "did not match the regions by name": is_reordered and not was_reordered,
        "missed what the files say of the volumes' times": now != then,
    }
    return [
        f"This folder was started by fmricp 0.1.0, which {fault}, so its results are wrong. "
        f"Start afresh with {option('overwrite', True)}."
        for fault, is_found in faults.items()
        if is_found
    ]
