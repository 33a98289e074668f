"""Turning the times in ``--events`` into volumes, for the steps that analyse them."""

from fmricp.pipeline.job import Job
from fmricp.results import names
from fmricp.study.event_edges import blocks_of, expected_edges
from fmricp.study.events import onsets_of
from fmricp.wording import option


def onset_volumes(job: Job) -> list[int] | None:
    """The volumes at which the events that were typed begin, or None."""
    return onsets_of(job.events[0], job.clock).tolist() if job.events[0] else None


def edge_volumes(job: Job) -> list[int] | None:
    """The volumes at which a block of events starts or ends, with no delay, or None."""
    return _edges(job, "lag" in job.request.given) if job.events[0] else None


def other_events_notes(job: Job) -> list[str]:
    """Warnings of results in the folder that were measured on other events than those typed."""
    if not job.request.given.get("events") or not job.events[0]:
        return []
    uses = (
        ("regions", "regions' matches", "regions", [_edges(job, False), _edges(job, True)]),
        ("responses", "responses", "states", [onset_volumes(job)]),
    )
    return [
        f"The {what} in this folder were measured on other events, and say nothing about these. "
        f"To measure them again, run {job.folder.command(command)} with the same --events."
        for step, what, command, same in uses
        if step in job.record.steps
        and job.record.steps[step].settings.get("events") not in [None, *same]
    ]


def forgotten_events_notes(job: Job) -> list[str]:
    """A warning if a report without events is about to replace one that had them."""
    earlier = job.folder.record
    if job.request.given.get("events") or not earlier or names.CROSSCHECK not in earlier.files:
        return []
    return [
        f"The last report had {option('events')} and this one has none, so the comparison with "
        f"the events is removed, with its tables and figures. To keep it, give {option('events')} "
        "again."
    ]


def _edges(job: Job, has_lag: bool) -> list[int]:
    assert job.clock.tr
    blocks = blocks_of(job.events[0], job.clock.tr, has_lag)
    return [edge.volume for edge in expected_edges(blocks, 0, job.clock)]
