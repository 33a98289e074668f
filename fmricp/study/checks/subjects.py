"""Checks across subjects, once all are read: which voxels to keep, and what looks wrong."""

import numpy as np

from fmricp.arrays import Array
from fmricp.errors import InputError, raise_together
from fmricp.study.checks import censoring
from fmricp.study.checks.files import duplicate
from fmricp.study.checks.lookalikes import table_checks
from fmricp.study.headers import Headers
from fmricp.study.reading import Reading, Summary
from fmricp.wording import counted, listed, option

_FAR = 3.0  # a subject's scale over the median, or under it
_BRIGHT = 0.02  # of the mean signal
_DRIFT = 0.2  # of the variance that subjects share


def review(headers: Headers, how: Reading, summaries: list[Summary]) -> tuple[Array, list[str]]:
    """The voxels that every file has, and warnings."""
    names, options = [source.name for source in headers.sources], headers.options
    censored = {
        name: each.censored
        for name, each in zip(names, summaries, strict=True)
        if len(each.censored)
    }
    if censored and not options.interpolate:
        raise InputError(censoring.refusal(censored))
    keep, notes = _usable(names, summaries, int(how.mask.sum()), headers.layout.unit)
    if censored:
        notes.append(
            f"Censored volumes were interpolated: {censoring.described(censored)}. A change that "
            "falls among volumes censored in most subjects cannot be placed exactly."
        )
    _refuse_copies(names, summaries)
    notes += _odd_scales(names, np.array([each.scale for each in summaries]))
    for part in headers.parts:
        own = [summaries[at] for at in part]
        sketches = np.stack([each.sketch / (each.scale or 1) for each in own]).astype(np.float32)
        if headers.layout.kind == "table":
            same, table_notes = table_checks(own, getattr(headers.layout, "names", ()))
            keep, notes = keep & ~same, notes + table_notes
            if not keep.any():
                raise InputError(f"No region differs between the subjects. {' '.join(table_notes)}")
            sketches[:, :, same[how.sketched(len(keep), sketches.shape[1])]] = 0
        notes += _near_copies([names[at] for at in part], sketches)
        notes += _bright_start(np.array([each.brightness for each in own]), options.drop_first)
        if not (options.detrend or options.high_pass):
            notes += _shared_drift(sketches)
    return keep, notes


def _usable(
    names: list[str], summaries: list[Summary], n_voxels: int, unit: str
) -> tuple[Array, list[str]]:
    keep, notes = np.ones(n_voxels, bool), []
    for field, why in (("not_finite", "NaN or infinite"), ("constant", "constant over time")):
        bad = np.zeros(n_voxels, bool)
        counts = {}
        for name, summary in zip(names, summaries, strict=True):
            bad[positions := getattr(summary, field)] = True
            counts[name] = len(positions)
        if bad.any():
            worst = sorted((name for name in counts if counts[name]), key=lambda n: -counts[n])
            by_subject = listed([f"{name} ({counts[name]:,})" for name in worst], 30)
            notes.append(
                f"Dropped {counted(int(bad.sum()), unit)} of {n_voxels:,} for everyone, "
                f"being {why} in some subject: {by_subject}."
            )
            keep &= ~bad
    if not keep.any():
        raise InputError(
            f"No {unit} is usable in every subject. Check the mask, or leave out the subjects "
            f"that lack the most.\n{' '.join(notes)}"
        )
    return keep, notes


def _refuse_copies(names: list[str], summaries: list[Summary]) -> None:
    seen: dict[int, int] = {}
    raise_together(
        duplicate(names[first], names[index])
        for index, each in enumerate(summaries)
        if (first := seen.setdefault(each.content, index)) != index
        and np.array_equal(summaries[first].brightness, each.brightness)
    )


def _near_copies(names: list[str], sketches: Array) -> list[str]:
    flat = sketches.reshape(len(sketches), -1)
    flat = flat / np.maximum(np.linalg.norm(flat, axis=1, keepdims=True), 1e-30)
    alike = np.argwhere(np.triu(flat @ flat.T, 1) > 0.999)
    pairs = [f"{names[one]} and {names[other]}" for one, other in alike]
    note = f"Nearly identical: {listed(pairs, 3)}. A rescaled copy would fake a shared signal."
    return [note] if pairs and flat.shape[1] >= 20 else []


def _odd_scales(names: list[str], scales: Array) -> list[str]:
    ratios = scales / np.median(scales)
    far = np.flatnonzero((ratios > _FAR) | (ratios < 1 / _FAR))
    odd = listed([f"{names[index]} (x{ratios[index]:.3g})" for index in far])
    note = (
        f"Far from the other subjects in scale: {odd}. "
        f"A large subject outweighs the rest; consider {option('standardize', 'zscore')} or psc."
    )
    return [note] if len(far) else []


def _bright_start(brightness: Array, dropped: int) -> list[str]:
    """Volumes acquired before the magnetisation was steady. Judged against those just after."""
    group = brightness.mean(axis=0)
    most = min(10, len(group) // 4)
    later = group[most : most + 30]
    level = np.median(later)
    noise = 1.4826 * np.median(np.abs(later - level))
    bright = group[: most + 1] - level > max(_BRIGHT * level, 6 * noise)
    count = int(bright.argmin())
    if not count or level < 10 * noise:
        return []
    return [
        f"The first volumes are much brighter than the rest (by {group[0] / level - 1:.0%}), which "
        f"will count as a change. Consider {option('drop_first', dropped + count)}."
    ]


def _shared_drift(sketches: Array) -> list[str]:
    """A straight line that subjects share, and that no single step explains as well."""
    n_subjects, n_volumes = sketches.shape[:2]

    def shared(values: Array) -> Array:
        """Summed over pairs of subjects and over the last axis."""
        return (values.sum(axis=0, dtype=float) ** 2 - (values**2).sum(axis=0, dtype=float)).sum(-1)

    line = np.arange(n_volumes) - (n_volumes - 1) / 2
    slopes = (line / np.linalg.norm(line)) @ sketches
    pairs = (slopes @ slopes.T)[np.triu_indices(n_subjects, 1)]
    split = np.arange(1, n_volumes)
    step = shared(sketches.cumsum(axis=1)[:, :-1]) * n_volumes / (split * (n_volumes - split))
    linear, total = float(shared(slopes)), float(shared(sketches).sum())
    agreed = pairs.sum() > min(3, 0.9 * np.sqrt(len(pairs))) * np.linalg.norm(pairs)
    if not agreed or linear <= max(_DRIFT * total, step.max()):
        return []
    return [
        f"The subjects share a strong drift ({linear / max(total, linear):.0%} of their common "
        f"variance), which will count as change. Consider {option('detrend', True)}."
    ]
