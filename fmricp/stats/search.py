"""Running either method on a study: its test, and its change-points ranked and described."""

from collections.abc import Iterable
from dataclasses import replace

from fmricp.notes import note
from fmricp.options import MethodOptions, SegmentOptions
from fmricp.stats.describe.intervals import location_intervals
from fmricp.stats.describe.participation import participation
from fmricp.stats.describe.ranks import ranks_and_shares
from fmricp.stats.describe.stability import LOW_AGREEMENT, stability
from fmricp.stats.design_checks import check_design, check_limits, design_notes
from fmricp.stats.method import Method
from fmricp.stats.multiscale.abruptness import STATES_LEVEL
from fmricp.stats.multiscale.method import Multiscale
from fmricp.stats.outcomes import ChangePoints
from fmricp.stats.paper.method import ZhongLi
from fmricp.stats.products import Products, subject_order
from fmricp.stats.signflip import SignFlips

METHODS: dict[str, type[Method]] = {"zhong-li": ZhongLi, "multiscale": Multiscale}


def start(products: Products, options: MethodOptions, flips: SignFlips | None = None) -> Method:
    """The chosen method, ready to test and segment. ``flips`` may be shared between regions."""
    check_design(products.n_subjects, options)
    if flips is None:
        order = subject_order(products.energies) if products.design.is_comparison else None
        quick = options.method == "multiscale"
        flips = SignFlips(products.n_subjects, options.flips, options.seed, order, quick)
    return METHODS[options.method](products, options, flips)


def no_changes(n_subjects: int, options: MethodOptions, notes: Iterable[str]) -> ChangePoints:
    """The segmentation of a study in which the test finds no change, and so no states."""
    found = ChangePoints._none(n_subjects, tuple(notes))
    return replace(found, p_states=1.0) if options.method == "multiscale" else found


def segment(method: Method, limits: SegmentOptions) -> ChangePoints:
    """The method's change-points, in volumes counted from the first one analysed."""
    products, options, timeline = method.products, method.options, method.products.timeline
    check_limits([stop - start for start, stop in timeline.runs], limits)
    notes: list[str] = [*design_notes(products.design, timeline.n_volumes, options)]
    if not (cuts := method.cuts(limits.min_size, limits.n_changes)):
        return no_changes(products.n_subjects, options, notes)

    ranks, shares = ranks_and_shares(products.similarity.segments, cuts.volumes)
    kept = ranks <= (limits.max_changes or len(ranks))
    volumes = cuts.volumes[kept]
    found_again, agreement = stability(products, cuts, volumes)
    if limits.n_changes and not (test := method.test()).reject:
        notes.append(note("count-without-change", count=limits.n_changes, p_value=test.p_value))
    elif cuts.more.get("p_states", 0) > STATES_LEVEL:
        notes.append(note("maybe-smooth", p_states=cuts.more["p_states"]))
    if len(volumes) > timeline.n_volumes / 4 and not limits.n_changes:
        notes.append(note(method.many_changes, count=len(volumes), n_volumes=timeline.n_volumes))
    if agreement < LOW_AGREEMENT:
        notes.append(note("halves-disagree", agreement=agreement))
    return ChangePoints(
        volumes=volumes,
        ranks=ranks[kept],
        statistics=cuts.statistics[kept],
        p_values=cuts.p_values[kept],
        intervals=location_intervals(products, volumes),
        variance_explained=shares[kept],
        stability=found_again,
        participation=participation(products, volumes),
        notes=tuple(notes),
        **cuts.more,
    )
