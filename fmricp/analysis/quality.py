"""Quality control: each subject's agreement with the others, and how early or late they are."""

from functools import partial
from typing import NamedTuple

import numpy as np

from fmricp.arrays import Array
from fmricp.compute.blocks import Blocks
from fmricp.stats import lags
from fmricp.stats.timeline import Timeline

_LAG_VOXELS = 4096  # evenly spread; more would be slower, and no more precise
_SHORTEST_RUN = 32  # volumes, for a run to get lags of its own


class Quality(NamedTuple):
    """Each subject's agreement and lag, as (subjects,) arrays.

    Lags are in volumes, and are NaN where there is no shared signal to measure them by.

    ``by_run`` has the lags and errors within each of several joined runs, by its index.
    ``distant`` has, by subject, any lag that is too long to be among ``lags``.
    """

    agreement: Array
    lags: Array
    errors: Array
    by_run: dict[int, tuple[Array, Array]]
    distant: dict[int, int]

    def out_of_step(self, runs: tuple[str, ...]) -> dict[int, list[str]]:
        """Those who are out of step, by index, each with their lags in words."""
        odd: dict[int, list[str]] = {}
        for run, (own, errors) in self.by_run.items():
            for at in lags.out_of_step(own, errors):
                odd.setdefault(at, []).append(f"{own[at]:+.1f} volumes in run {runs[run]}")
        for at in lags.out_of_step(self.lags, self.errors):
            odd.setdefault(at, [f"{self.lags[at]:+.1f} volumes"])
        for at, lag in self.distant.items():
            odd.setdefault(at, [f"about {lag:+} volumes"])
        return odd


class _Stretch(NamedTuple):
    """Some volumes whose lags are measured, and the columns of the total that hold their terms."""

    volumes: slice
    timeline: Timeline
    shape: tuple[int, int, int]
    columns: slice


def quality(blocks: Blocks) -> Quality:
    """Measure each subject's agreement and lag.

    It takes one pass over the voxels, and another for any subject who seems to share nothing.
    """
    timeline, n_subjects = blocks.store.timeline, blocks.store.shape[0]
    runs = {
        at: (slice(start, stop), Timeline(stop - start))
        for at, (start, stop) in enumerate(timeline.runs)
        if timeline.joins and stop - start >= _SHORTEST_RUN
    }
    stretches, width = [], n_subjects
    for volumes, own in [(slice(None), timeline), *runs.values()]:
        shape = (n_subjects, min(lags.PIECES, own.n_volumes), 2 * lags.reach(own) + 1)
        columns = slice(width, width := width + shape[1] * shape[2])
        stretches.append(_Stretch(volumes, own, shape, columns))
    stride = -(-blocks.store.n_voxels // _LAG_VOXELS)
    kernel = partial(_terms, stride=stride, stretches=stretches)
    sample = np.arange(blocks.store.n_voxels) % stride == 0
    total = blocks.total("Comparing subjects", kernel, (n_subjects, width), regions=sample[None])
    products = total[:, :n_subjects]
    whole, *each_run = (
        lags.lags_and_errors(total[:, each.columns].reshape(each.shape), products, each.timeline)
        for each in stretches
    )
    agreement, distant = lags.agreement(products), {}
    for subject in lags.sharing_nothing(agreement, whole[0]).tolist():
        kernel = partial(lags.products_at_every_lag, subject=subject)
        lagged = blocks.total("Looking further", kernel, (2 * timeline.n_volumes,))
        if lag := lags.distant_lag(lagged, products, subject):
            distant[subject] = lag
    return Quality(agreement, *whole, dict(zip(runs, each_run, strict=True)), distant)


def _terms(
    block: Array, total: Array, sample: Array, stride: int, stretches: list[_Stretch]
) -> None:
    lags.whole_series(block, total[:, : len(block)])
    some = np.ascontiguousarray(block[:, :, sample.argmax() :: stride])
    for each in stretches if sample.any() else ():
        lagged = np.zeros(each.shape)
        lags.lagged_products(some[:, each.volumes], lagged, each.timeline)
        total[:, each.columns] += lagged.reshape(len(block), -1)
