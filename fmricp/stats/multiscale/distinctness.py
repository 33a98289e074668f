"""Choosing the number of change-points by the t-distance of Geerligs et al. (2021)."""

from typing import NamedTuple

import numpy as np

from fmricp.arrays import Array
from fmricp.stats.multiscale import constants
from fmricp.stats.similarity import Segments, band_of
from fmricp.stats.timeline import Timeline


class Choice(NamedTuple):
    """A number of change-points, the fewest and most that are about as good, and all the scores."""

    number: int
    about_as_good: tuple[int, int]
    curve: Array


def most_distinct(
    matrix: Array, partitions: list[Array], signal_shares: Array, timeline: Timeline
) -> Choice:
    """The number of change-points, at least 1, whose states are the most distinct.

    A partition that was fitted to noise looks distinct too. So each one's t-distance is scaled by
    the root of its ``signal_shares``: the share of its price that is not the noise's.

    In a film many numbers score nearly alike, and the very best is a matter of chance. So the
    lengths of the states are averaged, with nearly all the weight on those that are about as good.
    """
    tried = np.array([len(each) for each in partitions])
    counts = tried.clip(1)
    scores = t_distances(matrix, partitions, timeline) * np.sqrt(signal_shares)
    behind = (scores.max() - scores) / (abs(scores.max()) or 1) / constants.ABOUT_AS_WELL
    weights, good = np.exp(-2 * behind), counts[behind <= 1]
    count = np.clip(round(weights.sum() / (weights / counts).sum()), good.min(), good.max())
    curve = np.array([[each, scores[tried == each].max()] for each in np.unique(tried)])
    return Choice(int(count), (int(good.min()), int(good.max())), curve)


def t_distances(matrix: Array, partitions: list[Array], timeline: Timeline) -> Array:
    """For each partition, Welch's t between the similarity of volumes in one segment and that of
    volumes in neighbouring segments. It is 0 where there is nothing to compare."""
    spans = [timeline.neighbours(each) for each in partitions]
    longest = max(np.diff(timeline.edges(each)).max() for each in partitions)
    band = band_of(matrix, min(2 * longest, timeline.longest))
    band /= np.abs(band[:, 0]).max() or 1
    band[:, 0] = 0  # a volume is not compared with itself
    tables = Segments.of(band, timeline), Segments.of(np.square(band, out=band), timeline)

    def moments(start: Array, stop: Array) -> Array:
        """The number of pairs of volumes in some stretches, and their sum and sum of squares."""
        pairs = (stop - start) @ (stop - start - 1)
        return np.array([pairs, *(each.sum(start, stop).sum() for each in tables)]) / 2

    distances = np.zeros(len(partitions))
    for at, (volumes, (before, after)) in enumerate(zip(partitions, spans, strict=True)):
        edges = timeline.edges(volumes)
        across = moments(before, after) - moments(before, volumes) - moments(volumes, after)
        counts, sums, squares = np.transpose([moments(edges[:-1], edges[1:]), across])
        if counts.all():
            means = sums / counts
            error = np.sqrt((np.maximum(squares / counts - means**2, 1e-12) / counts).sum())
            distances[at] = (means[0] - means[1]) / error
    return distances
