"""The multiscale test and segmentation, as a `Method`."""

import math
from functools import cache, cached_property, partial

import numpy as np

from fmricp.stats.describe.ranks import ranks_and_shares
from fmricp.stats.method import Cuts, Method
from fmricp.stats.multiscale.continuous import Continuous
from fmricp.stats.multiscale.scan import Scan, half_widths
from fmricp.stats.multiscale.staircase import first_cuts, is_level_between, significant_steps
from fmricp.stats.outcomes import HomogeneityResult
from fmricp.stats.partition import each_alone, strongest_steps
from fmricp.stats.similarity import Shared

_MANY = 1 / 8  # of all volumes


class Multiscale(Method):
    """The significant steps if the signal is level between them, and else its main states."""

    whitens = True
    squares_held = 7
    many_changes = "many-changes"

    @staticmethod
    def expected_passes(n_volumes: int, segmenting: bool) -> float:
        return math.log2(n_volumes) / 2 + 4 + (9 if segmenting else 0)

    @staticmethod
    def table_rows(n_volumes: int) -> int:
        return (len(half_widths(n_volumes)) + 1) * n_volumes

    @cached_property
    def scan(self) -> Scan:
        """Every window's score."""
        return Scan(self.products, self.options, self.flips)

    def test(self) -> HomogeneityResult:
        return self.scan.result

    def cuts(self, min_size: int) -> Cuts:
        scan, products = self.scan, self.products
        if not scan.result.reject:
            return Cuts(np.zeros(0, int), np.zeros(0), np.zeros(0))
        shared, rho = self.shared(), products.similarity().rho
        cuts = first_cuts(shared, scan, rho, min_size)
        refined = cache(partial(significant_steps, shared, scan, cuts, rho, min_size))
        # Refining only removes cuts. If a great many leave movement, it need not be waited for.
        is_moving = len(cuts) > _MANY * shared.n_volumes and not is_level_between(products, cuts)
        is_staircase = not is_moving and is_level_between(products, refined())
        if not is_staircase:
            del shared, refined  # they are large for a long run
            if states := self._states(min_size):
                return states
            refined = cache(partial(significant_steps, self.shared(), scan, cuts, rho, min_size))
        volumes = refined()
        steps = partial(strongest_steps, count=len(volumes), rho=rho, min_size=min_size)
        evidence = scan.evidence(products.timeline, volumes)
        return Cuts(volumes, *evidence, partial(each_alone, steps), None, is_staircase)

    def _states(self, min_size: int) -> Cuts | None:
        """The main changes of a moving signal, if it has any."""
        products = self.products
        if products.milder:
            # Firm whitening shows steps best, but a film's states lie partly in what it removes.
            self.forget_shared()
            products.free()
            products = products.milder()
        shared = (
            self.shared()
            if products is self.products
            else Shared(products.similarity().between, products.timeline)
        )
        states = Continuous(products, shared, min_size)
        if not len(states.volumes):
            return None
        evidence, ranked = (
            self.scan.evidence(products.timeline, states.volumes),
            ranks_and_shares(states.shared, states.volumes),
        )
        del states.shared
        return Cuts(states.volumes, *evidence, states.place_again, ranked, False, products)
