"""The methods paragraph's sentences on states, responses, half-lives and regions' matches."""

from fmricp.analysis.group_model import GroupModel
from fmricp.results import names
from fmricp.results.record import StepRecord
from fmricp.wording import counted


def of_states(steps: dict[str, StepRecord], group_model: GroupModel) -> list[str]:
    """The sentences on those measures of states and responses that the folder has."""
    made = []
    if "states" in steps and steps["segment"].result.get("volumes"):
        made += _states(steps["states"], group_model)
    if "responses" in steps and steps["responses"].result["n_times"]:
        made += _responses(steps["responses"])
    return made


def count_and_abruptness(segment: StepRecord) -> list[str]:
    """How the number of change-points was judged, and whether there are states at all."""
    if not segment.result.get("count_range"):
        return []
    fewest, most = segment.result["count_range"]
    best = (
        f"from {fewest} to {most} fitted about equally well"
        if fewest < most
        else f"{most} was best"
    )
    return [
        "Numbers of change-points were compared by the t-distance of their least-squares "
        f"partitions (Geerligs et al., 2021), and {best}.",
        "Whether the signal was more abrupt than smooth drift was tested against surrogates with "
        f"the same spectrum and random phases (p = {segment.result['p_states']:.2g}).",
    ]


def of_regions(done: StepRecord) -> list[str]:
    """The sentences on what was measured in each region."""
    made = [
        "A region's inter-subject correlation was that of each subject's series with the mean of "
        "the others, averaged over subjects and over the region."
    ]
    if any(name.startswith(names.region_map_name("halflife", "")) for name in done.files):
        made.append(
            "A region's timescale was taken as its half-life: the lag at which the autocovariance "
            "of its pattern, computed between different subjects, fell to half."
        )
    if done.settings.get("events") is not None:
        first, *_, last = done.settings["match_lags"] * 2
        delay = f"a delay of {first}" if first == last else f"the best delay from {first} to {last}"
        made.append(
            "A region's match to the events was the share of their edges that had one of its "
            f"change-points within one volume, less the share by chance, at {delay} volumes, with "
            "family-wise p-values over regions and delays from circular shifts of the events."
        )
    return made


def _states(done: StepRecord, group_model: GroupModel) -> list[str]:
    made = [
        "Each state between change-points was described by its mean image, less the mean over "
        "time, and the similarity of two states by the cosine between those images. Images were "
        f"compared between different {'families' if group_model.families else 'subjects'}, so that "
        "noise which they do not share cancels."
    ]
    if names.SUBJECT_CHANGEPOINTS in done.files:
        made.append(
            "To time a change in one subject, their series was projected on the difference between "
            "the two states in the other subjects. A step was then fitted to it by least squares, "
            "near the group's change-point."
        )
    return made


def _responses(done: StepRecord) -> list[str]:
    settings = done.settings
    times = counted(done.result["n_times"], "event onset" if settings["events"] else "change-point")
    whose = f" of region {settings['times_from']}" if settings["times_from"] else ""
    text = (
        f"Responses were averaged around {times}{whose} that had a whole window, from "
        f"{counted(settings['before'], 'volume')} before to {settings['after']} after"
    )
    if not done.result["is_tested"]:
        return [f"{text}, and were not tested."]
    left_out = " Voxels that gave the times were not tested." if whose else ""
    return [
        f"{text}, with two-sided family-wise p-values from the largest standardised response under "
        f"{done.result['n_shifts']:,} circular shifts of those times within each run.{left_out}"
    ]
