"""The multiscale method, from top to bottom. Its constants are in `constants`.

The series have been whitened once (`whitening`). K is the similarity between volumes that
different subjects share, so that least squares on K fits the group's signal and not its noise.
"""

from functools import cached_property

import numpy as np

from fmricp.arrays import Array
from fmricp.stats.method import Cuts, Method, Verdict
from fmricp.stats.multiscale import constants, partition
from fmricp.stats.multiscale.abruptness import p_states
from fmricp.stats.multiscale.distinctness import beyond, most_distinct
from fmricp.stats.multiscale.placing import Placing, nearest_partition, votes_that_add_up
from fmricp.stats.multiscale.scan import Scan
from fmricp.stats.multiscale.steps import clear_steps, significant_steps
from fmricp.stats.multiscale.timescale import detrended, variance_and_half_life
from fmricp.stats.similarity import Segments


class Multiscale(Method):
    """A test in windows of every width, and a least-squares partition into the main states."""

    whitens = True
    many_changes = "many-changes"

    @cached_property
    def scan(self) -> Scan:
        """Every window's score."""
        return Scan(self.products, self.options, self.flips)

    def test(self) -> Verdict:
        return self.scan.result

    def cuts(self, min_size: int, n_changes: int | None) -> Cuts | None:
        # The subgroups are found from the same cuts, which need not be made twice.
        if (min_size, n_changes) not in self._made:
            self._made[min_size, n_changes] = self._cuts(min_size, n_changes)
        return self._made[min_size, n_changes]

    @cached_property
    def _made(self) -> dict[tuple[int, int | None], Cuts | None]:
        return {}

    def _cuts(self, min_size: int, n_changes: int | None) -> Cuts | None:
        # 1. Test. If the mean is not shown to change, there is nothing to find.
        scan, timeline, room = self.scan, self.products.timeline, self.products.room
        if not (scan.result.reject or n_changes):
            return None
        similarity = self.products.similarity
        segments = similarity.segments

        # 2. Take every scale from the data. A typical change explains about the signal's variance
        # times its half-life, and that stays so at any TR.
        level = detrended(similarity.shared, timeline)
        variance, half_life = variance_and_half_life(level, timeline)
        noise = constants.STANDARD_ERRORS * scan.standard_error(constants.NOISE_WIDTH * half_life)
        noise = max(
            noise, constants.NEGLIGIBLE * abs(segments.total), 1e-300
        )  # never 0, even with no noise

        # 3. A significant step is a change-point, however small, if it explains more than all the
        # shared movement that the steps leave, beyond that sum's own noise. In a film none does.
        steps = significant_steps(segments, scan, similarity.rho, min_size)
        steps, left = clear_steps(segments, steps, noise * np.sqrt(timeline.n_volumes / half_life))

        # 4. Any other change pays a price. Find the best partition at each of a range of prices,
        # and count the changes of those whose states are the most distinct.
        fits = partition.allowed(segments.fits, timeline.marks(steps), min_size)
        factors = constants.PRICE_RANGE ** np.linspace(1, -1, constants.N_PRICES)
        prices = noise + variance * half_life * factors
        cheaper = noise / 2**2.0 ** np.arange(-3, 2)  # these only show what more changes score
        partitions = partition.best_partitions(fits, np.append(prices, cheaper), timeline)
        partitions, finer = partitions[: len(prices)], partitions[len(prices) :]
        choice = most_distinct(level, partitions, 1 - noise / prices, timeline)
        count, steps = n_changes or choice.number, np.sort(steps[:n_changes])

        # 5. Put that many change-points where the nearly best partitions most often have them.
        price, apart, reach = nearest_partition(count, fits, timeline, prices, partitions, steps)
        tolerance = constants.TOLERANCE * max(price, noise)
        price, votes = votes_that_add_up(
            count, fits[:, : reach + 1], timeline, price, tolerance, room
        )
        placing = Placing(timeline, count, min_size, max(min_size, apart), price, tolerance)
        volumes = placing.in_whole(votes, segments, steps)

        # 6. Ask whether there are states at all, or only cuts in a smooth curve.
        flips, seed = self.options.flips, self.options.seed
        more = {
            "p_states": p_states(similarity.of_mean, timeline, half_life, flips, seed, room),
            "is_staircase": bool(left <= 0) or _is_staircase(segments, volumes),
            "count_range": choice.about_as_good,
            "count_curve": choice.curve,
            "_beyond_curve": beyond(choice, level, finer, 1 - noise / prices[-1], timeline),
        }
        again = placing.in_others(volumes, steps, similarity.rho)
        return Cuts(volumes, *scan.evidence(volumes), again, reach, more)


def _is_staircase(segments: Segments, volumes: Array) -> bool:
    """Whether the shared signal strays from its states by under half of the typical step, and makes
    over half of that step close to the change-points. A smooth slope passes only the first."""
    timeline = segments.timeline

    def squared_step(before: Array, after: Array) -> float:
        weights = (volumes - before) * (after - volumes) / (after - before)
        return float(segments.gains(before, volumes, after).sum() / weights.sum())

    before, after = timeline.neighbours(volumes)
    near = (np.minimum(volumes - before, after - volumes) // constants.CLOSE_PARTS).clip(1)
    step, close = squared_step(before, after), squared_step(volumes - near, volumes + near)
    left = segments.total - segments.explained(volumes)
    parts = constants.STAIRCASE_PARTS**2  # these are all squares
    is_level = parts * left < step * (timeline.n_volumes - len(volumes) - len(timeline.runs))
    return bool(is_level and parts * close > step)
