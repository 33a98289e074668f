"""Running either method on a study: its test, and its change-points ranked and described."""

from functools import partial

from fmricp.notes import note
from fmricp.options import MethodOptions, SegmentOptions
from fmricp.stats.cautions import check_design, check_limits, design_notes
from fmricp.stats.describe.intervals import location_intervals
from fmricp.stats.describe.participation import participation
from fmricp.stats.describe.ranks import ranks_and_shares
from fmricp.stats.describe.stability import LOW_AGREEMENT, stability
from fmricp.stats.method import Method
from fmricp.stats.multiscale.method import Multiscale
from fmricp.stats.outcomes import ChangePoints
from fmricp.stats.paper.method import ZhongLi
from fmricp.stats.partition import each_alone, greedy_steps
from fmricp.stats.products import Products
from fmricp.stats.signflip import SignFlips
from fmricp.stats.similarity import Shared

METHODS: dict[str, type[Method]] = {"zhong-li": ZhongLi, "multiscale": Multiscale}


def start(products: Products, options: MethodOptions, flips: SignFlips | None = None) -> Method:
    """The chosen method, ready to test and segment. ``flips`` may be shared between regions."""
    check_design(products.n_subjects, options)
    if flips is None:
        order = products.subject_order() if products.design.is_comparison else None
        flips = SignFlips(products.n_subjects, options.flips, options.seed, order)
    return METHODS[options.method](products, options, flips)


def segment(method: Method, limits: SegmentOptions) -> ChangePoints:
    """The method's change-points, in volumes counted from the first one analysed."""
    products, options, timeline = method.products, method.options, method.products.timeline
    check_limits(timeline.longest, limits)
    notes = design_notes(products.design, timeline.n_volumes, options)
    cuts = method.cuts(limits.min_size)
    if not len(cuts.volumes):
        return ChangePoints._none(products.n_subjects, tuple(notes))

    ranks, shares = cuts.ranked or ranks_and_shares(method.shared(), cuts.volumes)
    kept = ranks <= (limits.max_changes or len(ranks))
    volumes = cuts.volumes[kept]
    method.forget_shared()
    products = cuts.products or products
    intervals = location_intervals(
        products, Shared(products.similarity().between, timeline), volumes
    )
    again = cuts.place_again or partial(
        each_alone, partial(greedy_steps, count=len(ranks), rho=0.0, min_size=limits.min_size)
    )
    found_again, agreement = stability(products, cuts.volumes, again)
    if len(volumes) > timeline.n_volumes / 4:
        notes.append(note(method.many_changes, count=len(volumes), n_volumes=timeline.n_volumes))
    if agreement < LOW_AGREEMENT:
        notes.append(note("halves-disagree", agreement=agreement))
    return ChangePoints(
        volumes=volumes,
        ranks=ranks[kept],
        statistics=cuts.statistics[kept],
        p_values=cuts.p_values[kept],
        intervals=intervals,
        variance_explained=shares[kept],
        stability=found_again[kept],
        is_staircase=cuts.is_staircase,
        participation=participation(products, volumes),
        notes=tuple(notes),
    )
