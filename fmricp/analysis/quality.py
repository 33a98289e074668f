"""Each subject's agreement with the others, and their lag."""

from functools import partial
from typing import NamedTuple

import numpy as np

from fmricp.arrays import Array
from fmricp.compute.blocks import Blocks
from fmricp.notes import Note, note
from fmricp.stats import lags
from fmricp.stats.timeline import Timeline
from fmricp.wording import listed

_LAG_VOXELS = 4096  # evenly spread; more would add time, and no precision


class Quality(NamedTuple):
    """(subjects,) each. Lags are in volumes, and NaN where no shared signal shows them."""

    agreement: Array
    lags: Array
    errors: Array

    def notes(self, names: list[str]) -> list[Note]:
        """A warning that names those who are out of step."""
        odd = [
            f"{names[at]} ({self.lags[at]:+.1f} volumes)"
            for at in lags.out_of_step(self.lags, self.errors)
        ]
        return [note("out-of-step", subjects=listed(odd, 30))] * bool(odd)


def quality(blocks: Blocks) -> Quality:
    """From one pass over the voxels."""
    timeline, n_subjects = blocks.store.timeline, blocks.store.shape[0]
    shape = (n_subjects, min(lags.PIECES, timeline.n_volumes), 2 * lags.reach(timeline) + 1)
    n_voxels, size = blocks.store.n_voxels, (n_subjects, n_subjects + shape[1] * shape[2])
    stride = -(-n_voxels // _LAG_VOXELS)
    kernel = partial(_terms, stride=stride, timeline=timeline, shape=shape)
    sample = np.arange(n_voxels) % stride == 0
    total = blocks.total("Comparing subjects", kernel, size, regions=sample[None])
    products, lagged = total[:, :n_subjects], total[:, n_subjects:].reshape(shape)
    return Quality(lags.agreement(products), *lags.lags_and_errors(lagged, products, timeline))


def _terms(
    block: Array,
    total: Array,
    sample: Array,
    stride: int,
    timeline: Timeline,
    shape: tuple[int, ...],
) -> None:
    lagged = np.zeros(shape)
    lags.whole_series(block, total[:, : len(block)])
    if sample.any():
        some = block[:, :, sample.argmax() :: stride]
        lags.lagged_products(np.ascontiguousarray(some), lagged, timeline)
    total[:, len(block) :] += lagged.reshape(len(block), -1)
