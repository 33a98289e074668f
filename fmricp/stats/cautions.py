"""When a design cannot support a verdict: refusals, and warnings in words."""

import math

from fmricp.errors import InputError
from fmricp.options import MethodOptions, SegmentOptions
from fmricp.stats import gumbel, signflip


def check_design(n_subjects: int, options: MethodOptions) -> None:
    """Refuse an estimator that is undefined for this many subjects."""
    if options.variance_used == "ustat" and n_subjects < 4:
        raise InputError(
            f"The ustat variance needs at least 4 subjects; got {n_subjects}. "
            "Use the mixture variance."
        )


def check_limits(n_volumes: int, limits: SegmentOptions) -> None:
    """Refuse limits under which an empty answer would say nothing about the data."""
    if 2 * limits.min_size > n_volumes:
        raise InputError(
            f"--min-size {limits.min_size} leaves no room for a change in {n_volumes} volumes. "
            f"Use at most {n_volumes // 2}."
        )


def cannot_reject(n_subjects: int, n_volumes: int, options: MethodOptions) -> str | None:
    """Why no data of this size could be rejected, if that is so."""
    alpha = options.alpha
    if options.uses_flips:
        needed = signflip.subjects_needed(alpha)
    elif options.variance == "mixture":
        needed = gumbel.subjects_needed(n_volumes, alpha)
    else:
        needed = 4
    if n_subjects < needed:
        return (
            f"Too few subjects: with {n_subjects}, this test can never reject at alpha {alpha:g}, "
            f"so finding no change means nothing. At least {needed} subjects are needed."
        )
    if options.uses_flips and 1 / (options.flips + 1) > alpha:
        return (
            f"Too few flips: with {options.flips}, this test can never reject at alpha "
            f"{alpha:g}. At least {math.ceil(1 / alpha) - 1} flips are needed."
        )
    return None


def design_notes(n_subjects: int, n_volumes: int, options: MethodOptions) -> list[str]:
    """Warnings that follow from the options and the size of the study alone."""
    notes = []
    if reason := cannot_reject(n_subjects, n_volumes, options):
        notes.append(reason)
    if options.variance != options.variance_used:
        notes.append("Sign flips always use the mixture variance, so ustat was not used.")
    return notes
