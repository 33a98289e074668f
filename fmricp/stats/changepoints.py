"""Either method's test, and its change-points ranked and described."""

from functools import cached_property

import numpy as np

from fmricp.options import MethodOptions, SegmentOptions
from fmricp.stats import zhongli
from fmricp.stats.binseg import binary_segmentation
from fmricp.stats.cautions import check_design, check_limits, design_notes
from fmricp.stats.intervals import location_intervals
from fmricp.stats.multiscale import main_changes
from fmricp.stats.outcomes import ChangePoints, Cut, HomogeneityResult
from fmricp.stats.participation import participation
from fmricp.stats.products import Products
from fmricp.stats.scan import Scan, scan
from fmricp.stats.similarity import Shared, noise_autocorrelation, rank


class Search:
    """One method on one study. The test and the segmentation share their work."""

    def __init__(self, products: Products, options: MethodOptions) -> None:
        check_design(products.n_subjects, options)
        self._products, self._options = products, options

    @cached_property
    def _scan(self) -> Scan:
        return scan(self._products, self._options)

    def test(self) -> HomogeneityResult:
        """Whether the mean changes."""
        if self._options.method == "multiscale":
            return self._scan.result
        return zhongli.homogeneity(self._products, self._options)

    def segment(self, limits: SegmentOptions, first_volume: int = 0) -> ChangePoints:
        """When it changes. ``first_volume`` is the number of volumes dropped from the start."""
        products, options = self._products, self._options
        check_limits(products.n_volumes, limits)
        notes = design_notes(products.n_subjects, products.n_volumes, options)
        if options.method == "multiscale":
            cuts = main_changes(products, self._scan, limits.min_size)
        else:
            cuts = binary_segmentation(products, options, limits.min_size)
        n_kept = min(len(cuts), limits.max_changes or len(cuts))
        if n_kept > products.n_volumes / 4:
            other = " or use --method multiscale" if options.method == "zhong-li" else ""
            notes.append(
                f"{n_kept} of {products.n_volumes} volumes are change-points: BOLD changes "
                f"continuously, so most are small. For the main ones, set --max-changes{other}."
            )
        return _described(products, cuts, n_kept, first_volume, tuple(notes))


def _described(
    products: Products, cuts: list[Cut], n_kept: int, first_volume: int, notes: tuple[str, ...]
) -> ChangePoints:
    volumes = np.array([cut.volume for cut in cuts], dtype=int)
    ranks, shares = np.zeros(0, int), np.zeros(0)
    intervals, taking_part = np.zeros((0, 2), int), np.zeros((products.n_subjects, 0))
    if cuts:
        between, within = products.similarity()
        shared = Shared(between)
        ranks, losses = rank(shared, volumes)
        losses = np.maximum(losses, 0)
        # Both are noisy estimates, so what is explained can come out above the total.
        shares = losses / (max(shared.total, losses.sum()) or 1.0)
        edges = shared.edges(volumes[ranks <= n_kept])
        intervals = location_intervals(products, edges, noise_autocorrelation(between, within))
        taking_part = participation(products, edges)
    kept = ranks <= n_kept
    return ChangePoints(
        volumes=volumes[kept] + first_volume,
        ranks=ranks[kept],
        statistics=np.array([cut.statistic for cut in cuts])[kept],
        p_values=np.array([cut.p_value for cut in cuts])[kept],
        intervals=intervals + first_volume,
        variance_explained=shares[kept],
        participation=taking_part,
        notes=notes,
    )
