"""Keeping some subjects out of the segmentation, so that their maps are free of selection."""

from collections.abc import Sequence

import numpy as np

from fmricp.analysis.comparing import check
from fmricp.analysis.group_model import GroupModel
from fmricp.errors import InputError, message_of
from fmricp.formats.filenames import natural_sort_key
from fmricp.wording import option, plural


def held_out(group_model: GroupModel, share: float, seed: int) -> list[int]:
    """The units that are kept back: drawn at random, but evenly over whatever is compared."""
    if not share:
        return []
    count, rng = len(group_model.names), np.random.default_rng(seed)
    wanted = round(share * count)
    if min(wanted, count - wanted) < 2:
        raise InputError(
            f"{option('holdout', share)} keeps back {wanted} of {count} "
            f"{plural(group_model.unit)}. Both parts need at least 2, and 6 to reach alpha 0.05 "
            "by sign flips."
        )
    order = np.array(sorted(range(count), key=lambda at: natural_sort_key(group_model.names[at])))[
        rng.permutation(count)
    ]
    if group_model.tested:
        order = order[np.argsort(np.array(group_model.tested)[order], kind="stable")]
    kept = sorted(order[((np.arange(wanted) + 0.5) * count / wanted).astype(int)].tolist())
    try:
        for part in (group_model.only(kept), without_held_out(group_model, kept)):
            check(part)
    except InputError as error:
        raise InputError(f"With {option('holdout', share)}: {message_of(error)}") from None
    usable = set(group_model.only(kept).rows)
    return [at for at in kept if group_model.rows[at] in usable]


def without_held_out(group_model: GroupModel, held: Sequence[int]) -> GroupModel:
    """The group model of the units that are not held out."""
    return (
        group_model.only([at for at in range(len(group_model.names)) if at not in held])
        if held
        else group_model
    )
