"""Checks across subjects, once all are read: which voxels to keep, and what looks wrong."""

import numpy as np

from fmricp.arrays import Array
from fmricp.errors import InputError, raise_together
from fmricp.study.checks import censoring
from fmricp.study.checks.artefacts import odd_scales, shared_artefacts
from fmricp.study.checks.files import duplicate
from fmricp.study.checks.identical_values import table_checks
from fmricp.study.headers import Headers
from fmricp.study.reading import FileSummary, ReadSettings
from fmricp.wording import counted, listed


def review(
    headers: Headers, how: ReadSettings, summaries: list[FileSummary]
) -> tuple[Array, list[str]]:
    """The voxels that every file has, and warnings."""
    names, options = [source.name for source in headers.sources], headers.options
    censored = {
        name: each.censored
        for name, each in zip(names, summaries, strict=True)
        if len(each.censored)
    }
    if censored and not options.interpolate:
        raise InputError(censoring.censoring_error(censored))
    keep, notes = _usable(names, summaries, int(how.mask.sum()), headers.layout.unit)
    if censored:
        notes.append(
            f"Censored volumes were interpolated: {censoring.censored_volumes_text(censored)}. "
            "A change that falls among volumes censored in most subjects cannot be placed exactly, "
            "so treat change-points there with care."
        )
    _refuse_copies(names, summaries)
    notes += odd_scales(names, np.array([each.scale for each in summaries]))
    for part in headers.parts:
        own = [summaries[at] for at in part]
        sketches = np.stack([each.sketch / (each.scale or 1) for each in own]).astype(np.float32)
        if headers.layout.kind == "table":
            same, table_notes = table_checks(own, getattr(headers.layout, "names", ()))
            keep, notes = keep & ~same, notes + table_notes
            if not keep.any():
                raise InputError(f"No region differs between the subjects. {' '.join(table_notes)}")
            sketches[:, :, same[how.sketched(len(keep), sketches.shape[1])]] = 0
        brightness = np.array([each.brightness for each in own])
        notes += shared_artefacts([names[at] for at in part], sketches, brightness, options)
    return keep, notes


def dropped_voxels(
    names: list[str], bad: list[Array], why: str, n_voxels: int, unit: str
) -> list[str]:
    """A warning of voxels that nobody uses, from the positions that are ``bad`` in each subject."""
    if not (count := len(np.unique(np.concatenate(bad)))):
        return []
    worst = sorted(range(len(bad)), key=lambda at: -len(bad[at]))
    by_subject = listed([f"{names[at]} ({len(bad[at]):,})" for at in worst if len(bad[at])], 30)
    return [
        f"Dropped {counted(count, unit)} of {n_voxels:,} for everyone, being {why} in some "
        f"subject: {by_subject}. No change can be found there. If a few subjects cause most of "
        "the loss, check their files or leave them out."
    ]


def _usable(
    names: list[str], summaries: list[FileSummary], n_voxels: int, unit: str
) -> tuple[Array, list[str]]:
    raise_together(
        f"{name}: has NaN or infinite values in every {unit}. Leave out this subject."
        for name, each in zip(names, summaries, strict=True)
        if len(each.not_finite) == n_voxels
    )
    keep, notes = np.ones(n_voxels, bool), []
    for field, why in (("not_finite", "NaN or infinite"), ("constant", "constant over time")):
        bad = [getattr(each, field) for each in summaries]
        notes += dropped_voxels(names, bad, why, n_voxels, unit)
        keep[np.concatenate(bad)] = False
    if not keep.any():
        raise InputError(
            f"No {unit} is usable in every subject. Check the mask, or leave out the subjects "
            f"that lack the most.\n{' '.join(notes)}"
        )
    return keep, notes


def _refuse_copies(names: list[str], summaries: list[FileSummary]) -> None:
    seen: dict[int, int] = {}
    raise_together(
        duplicate(names[first], names[index])
        for index, each in enumerate(summaries)
        if (first := seen.setdefault(each.content, index)) != index
        and np.array_equal(summaries[first].brightness, each.brightness)
    )
