"""Bringing the record of an earlier release up to date, one format at a time and in place.

Only the record changes. The result files stay as they were written.
"""

from pathlib import Path
from typing import Any

from fmricp.inputs.people import labels_of


def _from_1(raw: dict[str, Any]) -> None:
    """Format 1 had one run per subject, one group, and no version or origin for each step."""
    study, steps, version = raw["study"], raw["steps"], raw["versions"]["fmricp"]
    files = enumerate(study["subjects"])
    study["people"] = [{"files": [at], "labels": labels_of(Path(path))} for at, path in files]
    study |= {"compared": None, "runs": {"1": study["n_volumes"]}}
    study["options"] |= {"transpose": False, "interpolate": False, "runs": None}
    if any(note.startswith("Trimmed to") for note in steps["study"]["warnings"]):
        study["cleaning"].insert(0, "trimming to the length of the shortest")
    group_model = {"names": study["names"], "rows": list(range(len(study["names"])))}
    settings: dict[str, Any] = {"participants": None, "compare": None, "adjust": []}
    steps["design"] = {"settings": settings, "result": group_model}
    if "segment" in steps:
        steps["segment"]["settings"]["holdout"] = 0.0
    if maps := steps.get("activation"):
        is_typed, volumes = maps["settings"]["changepoints"] == "given", maps["settings"]["volumes"]
        maps["settings"] |= {"correction": "fdr", "cluster_threshold": 0.001, "holdout": 0.0}
        if "segment" in steps and not is_typed:
            steps["segment"]["result"] = {"volumes": volumes}
        if is_typed:
            raw["options"]["changepoints"] = {
                "volumes": volumes,
                "split": maps["settings"]["split"],
            }
        tables = {
            name: maps["files"].pop(name)
            for name in list(maps["files"])
            if name.startswith("clusters.")
        }
        steps |= {"clusters": {"settings": {}, "files": tables}} if tables else {}
    for step in steps.values():
        step |= {"version": version, "origin": ""}
    raw["edited"] = []


def _from_2(raw: dict[str, Any]) -> None:
    """Format 2 could not be told the number of change-points."""
    for name in {"segment", "regions"} & set(raw["steps"]):
        raw["steps"][name]["settings"]["n_changes"] = None


def _from_3(raw: dict[str, Any]) -> None:
    """Format 3 knew neither of late starts in joined runs, nor of its table of files."""
    raw["study"] |= {"missed": [], "table": None}


MIGRATIONS = {1: _from_1, 2: _from_2, 3: _from_3}


def is_old_multiscale(steps: dict[str, Any], name: str) -> bool:
    """Whether a folder has this step from the multiscale method of release 0.1 or 0.2."""
    if not (done := steps.get(name)) or not done.version.startswith(("0.1.", "0.2.")):
        return False
    return name == "regions" or done.settings.get("method") == "multiscale"


def is_superseded(steps: dict[str, Any], name: str) -> bool:
    """Whether that is so, and the folder now has a test by today's multiscale method."""
    is_multiscale = "test" in steps and steps["test"].settings["method"] == "multiscale"
    return is_old_multiscale(steps, name) and is_multiscale and not is_old_multiscale(steps, "test")


def outdated_notes(steps: dict[str, Any]) -> list[str]:
    """Warnings of results that this release would not give."""
    return _outdated_multiscale(steps) + _outdated_maps(steps)


def _outdated_maps(steps: dict[str, Any]) -> list[str]:
    maps = steps.get("activation")
    if not maps or "degrees" in maps.result or not steps["design"].result.get("tested"):
        return []
    return [
        "This folder's maps of a comparison were made by an earlier fmricp, which showed too many "
        "false findings when a group was small. Make them again with fmricp activation."
    ]


def _outdated_multiscale(steps: dict[str, Any]) -> list[str]:
    return [
        f"This folder has multiscale results from fmricp {steps[name].version}, whose method could "
        "find far too many or too few changes in real data. Make them again with fmricp run."
        for name in ("test", "segment", "regions")
        if is_old_multiscale(steps, name)
    ][:1]
