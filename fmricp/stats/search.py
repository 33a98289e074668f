"""Running either method on a study: its test, and its change-points ranked and described."""

from dataclasses import replace

from fmricp.notes import note
from fmricp.options import MethodOptions, SegmentOptions
from fmricp.stats.describe.intervals import intervals_and_participation
from fmricp.stats.describe.ranks import ranks_and_shares
from fmricp.stats.describe.stability import LOW_AGREEMENT, stability
from fmricp.stats.design import Design
from fmricp.stats.design_checks import check_limits, design_notes
from fmricp.stats.method import Method, Segmentation, no_changes
from fmricp.stats.multiscale.constants import STATES_LEVEL
from fmricp.stats.multiscale.method import Multiscale
from fmricp.stats.paper.method import ZhongLi

METHODS: dict[str, type[Method]] = {"zhong-li": ZhongLi, "multiscale": Multiscale}


def without_change(design: Design, n_volumes: int, options: MethodOptions) -> Segmentation:
    """The segmentation of a study in which the test finds no change, and so no states."""
    return replace(
        no_changes(design.n_subjects),
        notes=tuple(design_notes(design, n_volumes, options)),
        p_states=1.0 if options.method == "multiscale" else None,
    )


def segment(method: Method, limits: SegmentOptions) -> Segmentation:
    """The method's change-points, in volumes counted from the first one analysed."""
    products, options, timeline = method.products, method.options, method.products.timeline
    check_limits([stop - start for start, stop in timeline.runs], limits)
    notes: list[str] = [*design_notes(products.design, timeline.n_volumes, options)]
    if not (cuts := method.cuts(limits.min_size, limits.n_changes)):
        return without_change(products.design, timeline.n_volumes, options)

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
    intervals, participation = intervals_and_participation(products, volumes)
    return Segmentation(
        volumes=volumes,
        ranks=ranks[kept],
        statistics=cuts.statistics[kept],
        p_values=cuts.p_values[kept],
        intervals=intervals,
        variance_explained=shares[kept],
        stability=found_again,
        participation=participation,
        notes=tuple(notes),
        **cuts.more,
    )
