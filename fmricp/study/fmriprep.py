"""An fMRIPrep output folder as the input: one run per subject, with its mask and confounds."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from fmricp.errors import InputError, listed, raise_together
from fmricp.study.paths import entities, natural
from fmricp.study.streams import reading

_BOLD = re.compile(r"sub-.*_bold\.(nii|nii\.gz|func\.gii|dtseries\.nii)")
_OWN_SPACES = (None, "T1w", "T2w", "anat", "func", "fsnative", "boldref", "individual")
_NOT_OF_THE_RUN = ("space", "res", "den", "desc", "hemi", "cohort")
_FLAGS = {"task": "--task", "ses": "--session", "run": "--run", "space": "--space"}


@dataclass(frozen=True)
class Selection:
    """Which runs to take. ``space`` may go on with other entities: ``fsaverage5:hemi-L``."""

    task: str | None = None
    space: str | None = None
    run: str | None = None
    session: str | None = None
    participants: tuple[str, ...] = ()

    def wanted(self) -> dict[str, str]:
        space, *extra = (self.space or "").split(":")
        named = {"task": self.task, "ses": self.session, "run": self.run, "space": space}
        plain = {key: value.removeprefix(f"{key}-") for key, value in named.items() if value}
        return plain | {part.partition("-")[0]: part.partition("-")[2] for part in extra}


def find_root(folder: Path) -> Path | None:
    """The folder that holds the subjects, if this is fMRIPrep's or the one above it."""
    candidates = (folder, folder / "fmriprep", folder / "derivatives" / "fmriprep")
    with_runs = [each for each in candidates if _runs(each)]
    processed = [each for each in with_runs if any("space" in entities(p) for p in _runs(each))]
    return next(iter(processed or with_runs), None)


def select(root: Path, selection: Selection, dropped: int) -> tuple[list[Path], list[str]]:
    """One series per subject, and notes on the choice."""
    runs = {path: entities(path) for path in _runs(root)}
    everyone = list(dict.fromkeys(each["sub"] for each in runs.values()))
    labels = [label.removeprefix("sub-") for label in selection.participants]
    if unknown := [label for label in labels if label not in everyone]:
        raise InputError(
            f"{root}: has no participant {listed(unknown)}; it has {listed(everyone)}."
        )
    runs = {path: each for path, each in runs.items() if each["sub"] in (labels or everyone)}
    wanted = selection.wanted()
    for key, value in wanted.items():
        matching = {path: each for path, each in runs.items() if _equal(key, each.get(key), value)}
        if not matching:
            raise InputError(
                f"{root}: has no run with {key}-{value}. Choices: {_values(runs, key)}."
            )
        runs = matching
    # Subjects are compared voxel by voxel, so a shared space and plain volumes come first.
    if "space" not in wanted:
        runs = {path: each for path, each in runs.items() if each.get("space") not in _OWN_SPACES}
    if not runs or wanted.get("space", "") in _OWN_SPACES:
        raise InputError(
            f"{root}: the selected runs are not in a standard space, so the subjects' voxels do "
            "not correspond. Use a template space from fMRIPrep's --output-spaces."
        )
    runs = {path: each for path, each in runs.items() if each.get("desc") == "preproc"} or runs
    _check_unambiguous(root, runs)
    chosen = list(runs)
    notes = []
    found = {each["sub"] for each in runs.values()}
    if lacking := [f"sub-{label}" for label in labels or everyone if label not in found]:
        if labels:
            raise InputError(f"{root}: {listed(lacking)} has no such run. Leave the label out.")
        notes.append(f"Left out, having no such run: {listed(lacking)}.")
    if len({each.get("ses") for each in runs.values()}) > 1:
        notes.append(f"The subjects' runs come from different sessions: {_values(runs, 'ses')}.")
    return chosen, notes + _unsteady(chosen, dropped)


def brain_masks(runs: list[Path]) -> list[Path]:
    """Each run's own mask; none for surfaces."""
    if runs[0].name.endswith((".gii", ".dtseries.nii")):
        return []
    stems = [re.sub(r"(_desc-[^_]+)?_bold\..*", "_desc-brain_mask", run.name) for run in runs]
    names = [(f"{stem}.nii.gz", f"{stem}.nii") for stem in stems]
    return _beside(runs, names, "brain mask", "Give --mask.")


def confound_files(runs: list[Path]) -> list[Path]:
    """Each run's table, under its new or old name."""
    remedy = "Give --confounds a pattern instead."
    return _beside(runs, [_confound_names(run) for run in runs], "fMRIPrep confounds", remedy)


def _confound_names(run: Path) -> tuple[str, str]:
    kept = [f"{key}-{value}" for key, value in entities(run).items() if key not in _NOT_OF_THE_RUN]
    stem = "_".join([*kept, "desc-confounds"])
    return f"{stem}_timeseries.tsv", f"{stem}_regressors.tsv"


def _beside(runs: list[Path], names: list[tuple[str, str]], what: str, remedy: str) -> list[Path]:
    found = [_first(run, own) for run, own in zip(runs, names, strict=True)]
    raise_together(
        f"{run}: has no {what} beside it ({own[0]}). {remedy}"
        for run, own, path in zip(runs, names, found, strict=True)
        if path is None
    )
    return [path for path in found if path]


def _first(run: Path, names: tuple[str, str]) -> Path | None:
    return next((run.parent / name for name in names if os.path.lexists(run.parent / name)), None)


def _runs(root: Path) -> list[Path]:
    folders = [*root.glob("sub-*/func"), *root.glob("sub-*/ses-*/func")]
    files = (path for folder in folders for path in folder.iterdir())
    return sorted((path for path in files if _BOLD.fullmatch(path.name)), key=natural)


def _equal(key: str, found: str | None, wanted: str) -> bool:
    if key == "run":  # a subject's only run needs no number
        return (found or "1").lstrip("0") == wanted.lstrip("0")
    return found == wanted


def _values(runs: dict[Path, dict[str, str]], key: str) -> str:
    return listed(sorted({each.get(key, "none") for each in runs.values()}, key=natural), 20)


def _check_unambiguous(root: Path, runs: dict[Path, dict[str, str]]) -> None:
    subjects = [each["sub"] for each in runs.values()]
    repeated = len(set(subjects)) < len(subjects)
    choices = []
    for key in dict.fromkeys(key for each in runs.values() for key in each if key != "sub"):
        values = {each.get(key, "1" if key == "run" else "").lstrip("0") for each in runs.values()}
        # Session labels are often dates, which differ although each subject has only one.
        if len(values) > 1 and (repeated or key in ("task", "run", "space", "hemi")):
            flag = _FLAGS.get(key, f"--space SPACE:{key}-VALUE")
            choices.append(f"{flag} ({_values(runs, key)})")
    if choices or repeated:
        advice = "; ".join(choices) or "the files themselves as the inputs"
        raise InputError(f"{root}: more than one run fits. Choose with {advice}.")


def _unsteady(runs: list[Path], dropped: int) -> list[str]:
    most = 0
    for run in runs:
        table = _first(run, _confound_names(run))
        if table and table.is_file() and table.stat().st_size:
            with reading(table) as stream:
                most = max(most, stream.readline().count(b"non_steady_state_outlier"))
    note = f"fMRIPrep marks up to {most} first volumes as not steady. Consider --drop-first {most}."
    return [note] if most > dropped else []
