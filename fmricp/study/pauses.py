"""Aligning a film that was paused between runs, at a different place for each person.

A person's signal jumps where their next run begins, and people whose pauses are near each other
would share that jump as a false change. So everyone's joined series is cut at everyone's pauses,
and the pieces are treated as runs: each is centred by itself, and no window reaches across a cut.
"""

from itertools import accumulate, pairwise, zip_longest

from fmricp.errors import InputError
from fmricp.wording import listed, option

SHORTEST_PIECE = 10  # volumes; centring would leave too little of a shorter one
_JITTER = 2  # volumes by which runs that are meant to be equal may differ


def is_paused(lengths: list[list[int]], may_trim: bool) -> bool:
    """Whether people's runs differ in length, but add up to the same film."""
    if len(set(map(tuple, lengths))) == 1:
        return False
    pauses, totals = _spreads(lengths)
    # Runs that were merely stopped at different times differ at least as much in their totals.
    return totals == 0 or (may_trim and pauses > _JITTER + 4 * totals)


def doubtful_joins(names: list[str], lengths: list[list[int]]) -> list[str]:
    """A warning if cutting each run to the shortest may have moved the later runs in time."""
    pauses, totals = _spreads(lengths)
    if pauses > _JITTER + totals:
        return [
            f"People's runs differ by up to {pauses} volumes, but their totals by only {totals}. "
            "Each run was taken to begin at the same place for everyone. If the film was paused at "
            "different places, people are out of step after the first run: cut the end off each "
            "person's last run, so that their runs add up alike."
        ]
    for run in list(zip(*lengths, strict=False))[:-1]:
        usual = max(run, key=run.count)
        if 2 * run.count(usual) > len(run) and (short := usual - min(run)):
            return [
                f"A run of {names[run.index(min(run))]} ends {short} volumes before most people's, "
                "and everyone's was cut there. If the stimulus went on, the later runs' volumes "
                "and onsets are that much too early: go by the times within each run, or leave "
                "out this person."
            ]
    return []


def shared_pieces(
    names: list[str], lengths: list[list[int]], missed: list[list[int]], dropped: int
) -> list[tuple[int, int]]:
    """The [start, stop) of each stretch of the film in which nobody paused, in stored volumes.

    Each run's length includes the volumes that it ``missed`` by starting late. Those, and the next
    ones that are ``dropped``, are left out for everyone.
    """
    if len({tuple(sorted(own)) for own in lengths}) == 1:
        other = next(at for at, own in enumerate(lengths) if own != lengths[0])
        raise InputError(
            f"The runs of {names[0]} have {listed(lengths[0])} volumes, and those of "
            f"{names[other]} have {listed(lengths[other])}, so they seem to have seen the parts in "
            "different orders. Number the runs by the part of the stimulus, and not by time, and "
            "take any session out of their names."
        )
    runs = [
        (stop - length, stop - length + late, stop)
        for own, lates in zip(lengths, missed, strict=True)
        for stop, length, late in zip(accumulate(own), own, lates, strict=True)
    ]
    if (shortest := min(stop - first for _, first, stop in runs)) - dropped < 2:
        raise InputError(f"{option('drop_first', dropped)} leaves under 2 of {shortest} volumes.")
    end = min(map(sum, lengths))
    cuts = sorted({0, end, *(cut for own in lengths for cut in accumulate(own) if cut < end)})
    pieces = [
        (max(start, *(first for origin, first, _ in runs if origin <= start)) + dropped, stop)
        for start, stop in pairwise(cuts)
    ]
    pieces = [(start, stop) for start, stop in pieces if stop - start >= SHORTEST_PIECE]
    if not pieces:
        raise InputError(
            "The film was paused at so many different places that no stretch of "
            f"{SHORTEST_PIECE} volumes is free of a pause. Analyse fewer people at a time. Do not "
            "join the runs yourself: the jumps at the pauses would pass for changes."
        )
    return pieces


def paused_note(lengths: list[list[int]], pieces: list[tuple[int, int]]) -> str:
    """The message that says where the film was paused, and how much of it is analysed."""
    end, kept = min(map(sum, lengths)), sum(stop - start for start, stop in pieces)
    places = sorted({cut for own in lengths for cut in accumulate(own[:-1])})
    return (
        f"People's runs differ in length but add up to {end} volumes, so the film was taken to "
        f"have been paused at different places (volume {listed(places, 8)}). No change can be "
        f"found at anyone's pause, or between pauses under {SHORTEST_PIECE} volumes apart: {kept} "
        "volumes are analysed. If the film went back after a pause, give each run's "
        f"{option('start')}."
    )


def _spreads(lengths: list[list[int]]) -> tuple[int, int]:
    """By how many volumes people differ, at most, in where a run ends and in their totals."""
    totals = list(map(sum, lengths))
    ends = zip_longest(*(accumulate(own[:-1]) for own in lengths), fillvalue=min(totals))
    return max((max(each) - min(each) for each in ends), default=0), max(totals) - min(totals)
