"""Warnings of artefacts in the data: odd scales, copied subjects, bright starts and drift."""

from collections.abc import Sequence

import numpy as np

from fmricp.arrays import Array
from fmricp.options import StudyOptions
from fmricp.wording import counted, listed, option

_ODD_SCALE_RATIO = 3.0  # a subject's scale over the median, or under it
_BRIGHT = 6.0  # standard deviations of the volumes that follow
_DRIFT = 0.2  # of the variance that subjects share
_PLACES = 100  # at most, at which a step is tried in place of a drift
_STEPS = 5  # between which a drift must go on


def odd_scales(names: Sequence[str], scales: Array) -> list[str]:
    """A warning of subjects whose values vary far more or far less than the others'."""
    if not (typical := np.median(scales)):
        return []
    ratios = scales / typical
    far = np.flatnonzero((ratios > _ODD_SCALE_RATIO) | (ratios < 1 / _ODD_SCALE_RATIO))
    odd = listed([f"{names[index]} (x{ratios[index]:.3g})" for index in far.tolist()])
    note = (
        f"Far from the other subjects in scale: {odd}. A subject with large values outweighs the "
        "rest, and one with small values hardly counts. Check those files, or put everyone on one "
        f"scale with {option('standardize', 'zscore')}, or if the data still have their means, "
        f"{option('standardize', 'psc')}."
    )
    return [note] if len(far) else []


def shared_artefacts(
    names: Sequence[str], sketches: Array, brightness: Array, options: StudyOptions
) -> list[str]:
    """Warnings about one run: of copied subjects, a bright start and a shared drift.

    ``sketches`` is (subjects, volumes, some voxels), cleaned and on one scale. ``brightness`` is
    (subjects, volumes), the mean over voxels before cleaning.
    """
    notes = _near_copies(names, sketches) + _bright_start(brightness, options)
    return notes if options.high_pass else notes + _shared_drift(sketches, options)


def _near_copies(names: Sequence[str], sketches: Array) -> list[str]:
    flat = sketches.reshape(len(sketches), -1)
    flat = flat / np.maximum(np.linalg.norm(flat, axis=1, keepdims=True), 1e-30)
    alike = np.argwhere(np.triu(flat @ flat.T, 1) > 0.999)
    pairs = [f"{names[one]} and {names[other]}" for one, other in alike[:1000]]
    note = (
        f"Nearly identical: {listed(pairs, 3)}. If one is a copy of the other, its noise counts "
        "as a signal that subjects share, and p-values are too small. Keep only one of them."
    )
    return [note] if pairs and flat.shape[1] >= 20 else []


def _bright_start(brightness: Array, options: StudyOptions) -> list[str]:
    """A warning of first volumes that were acquired before the magnetisation was steady.

    Their brightness is compared with that of the volumes just after them.
    """
    most = min(10, brightness.shape[1] // 4)
    later = brightness[:, most : most + 30]
    level = np.median(later.mean(axis=0))
    # A short run says little of its own noise, so the spread between subjects is a second guess.
    noise = max(
        1.4826 * np.median(np.abs(later.mean(axis=0) - level)),
        np.std(later - later.mean(axis=1, keepdims=True), axis=0).mean() / len(later) ** 0.5,
    )
    excess = brightness[:, : most + 1].mean(axis=0) - level
    # The brightness fades, so volumes that are half as far out are dropped along with the first.
    count = int((excess > _BRIGHT / 2 * noise).argmin())
    if not count or not excess[0] > _BRIGHT * noise > 0:
        return []
    spread = " The filter spreads it over later volumes too." if options.high_pass else ""
    return [
        f"The first {'volume is' if count == 1 else counted(count, 'volume') + ' are'} much "
        "brighter than the rest, as happens before the scanner has settled. That will count as a "
        f"change.{spread} Give {option('drop_first', options.drop_first + count)}."
    ]


def _shared_drift(sketches: Array, options: StudyOptions) -> list[str]:
    """A warning of a line or slow curve that subjects share, unless steps explain it as well."""
    n_subjects, n_volumes = sketches.shape[:2]
    times = np.linspace(-1, 1, n_volumes)
    curves = np.linalg.qr(np.vander(times, min(4, n_volumes), increasing=True))[0][:, 1:]
    fits, total = curves.T @ sketches, float(_between_subject_sum(sketches).sum())
    for degree in range(1 + options.detrend, curves.shape[1] + 1):
        own = fits[:, :degree].reshape(n_subjects, -1)
        pairs = (own @ own.T)[np.triu_indices(n_subjects, 1)]
        agreed = pairs.sum() > min(3, 0.9 * np.sqrt(len(pairs))) * np.linalg.norm(pairs)
        smooth = float(_between_subject_sum(own))
        # Detrending has tilted any true steps, so one more step is allowed to fit that tilt.
        steps = degree + options.detrend
        is_strong = agreed and smooth > _DRIFT * total and smooth > _best_steps(sketches, steps)[0]
        if is_strong and _goes_on_between_steps(sketches, curves[:, :degree], options.detrend):
            shape = "drift" if degree == 1 else "curved drift"
            remedy = option("detrend", True) if degree == 1 else option("high_pass", 0.0078)
            return [
                f"The subjects share a strong {shape} ({smooth / max(total, smooth):.0%} of their "
                "common variance). It will count as change, and be cut into steps that are not "
                f"there. If it comes from the scanner and not the experiment, give {remedy}."
            ]
    return []


def _goes_on_between_steps(sketches: Array, curves: Array, is_detrended: bool) -> bool:
    """Whether the slope of the (volumes, curves) fit is also there within the best segments.

    A few steps in one direction fit a line well, but are flat in between.
    """
    n_volumes = len(curves)
    cuts = _best_steps(sketches, min(_STEPS, n_volumes // 8))[1]
    known = (np.arange(n_volumes)[:, None] >= [0, *cuts]).astype(float)
    if is_detrended:  # that has tilted every segment alike
        known, curves = np.hstack([known, curves[:, :1]]), curves[:, 1:]
    within = curves - known @ np.linalg.lstsq(known, curves, rcond=None)[0]
    fits = curves.T @ sketches

    def along_fit(values: Array) -> float:
        return float((fits.sum(axis=0) * values.sum(axis=0)).sum() - (fits * values).sum())

    # The cuts were fitted to the same noise, and take up some of a true drift's slope.
    return along_fit(within.T @ sketches) > along_fit(within.T @ within @ fits) / 3


def _between_subject_sum(values: Array) -> Array:
    """Products summed over pairs of different subjects, and over the last axis."""
    return (values.sum(axis=0, dtype=float) ** 2 - (values**2).sum(axis=0, dtype=float)).sum(-1)


def _best_steps(sketches: Array, count: int) -> tuple[float, list[int]]:
    """The most of the shared sum of squares that this many steps explain, and where they are."""
    n_volumes = sketches.shape[1]
    places = np.unique(np.linspace(0, n_volumes, _PLACES + 1).astype(int))
    sums = np.pad(sketches.cumsum(axis=1, dtype=float), ((0, 0), (1, 0), (0, 0)))[:, places]
    group = sums.sum(axis=0)
    products = group @ group.T - np.tensordot(sums, sums, ((0, 2), (0, 2)))
    squares = np.add.outer(products.diagonal(), products.diagonal()) - 2 * products
    lengths = places - places[:, None]
    fit = np.where(lengths > 0, squares / np.maximum(lengths, 1), -np.inf)
    best, choices = fit[0], []
    np.fill_diagonal(fit, 0)  # so that a step may go unused
    for _ in range(count):
        totals = best[:, None] + fit
        best = totals.max(axis=0)
        choices.append(totals.argmax(axis=0))
    at, cuts = -1, []
    for choice in reversed(choices):
        at = choice[at]
        cuts.append(int(places[at]))
    return float(best[-1]), cuts
