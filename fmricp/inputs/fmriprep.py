"""An fMRIPrep output folder as the input: each subject's runs, with their masks and confounds."""

import re
from collections.abc import Collection
from pathlib import Path

from fmricp.errors import InputError, raise_together
from fmricp.formats.filenames import entities, hemisphere, natural_sort_key
from fmricp.formats.streams import reading
from fmricp.inputs.pairing import closest, file_finder
from fmricp.inputs.people import OF_A_RUN, labels_differ, labels_of
from fmricp.options import Selection
from fmricp.wording import listed, option

# Today's names; those before version 1.2; and surfaces before 20.2.
_BOLD = re.compile(
    r"sub-.*(_bold\.(nii|nii\.gz|func\.gii|dtseries\.nii)"
    r"|_bold_space-.*_preproc\.(nii|nii\.gz|dtseries\.nii)|_space-.*\.func\.gii)"
)
_OWN_SPACES = (None, "T1w", "T2w", "anat", "func", "fsnative", "boldref", "individual")
_MASK = r"_(desc-brain_mask|brainmask)\.nii(\.gz)?"
_CONFOUNDS = r"_(desc-confounds_(timeseries|regressors)|bold_confounds)\.tsv"
_OUTLIERS = r"_outliers\.tsv"
_OF_THE_RUN = (*OF_A_RUN, "rec", "ce")
_OPTIONS = {"task": "task", "ses": "session", "run": "run", "space": "space"}


def _wanted(selection: Selection) -> dict[str, str]:
    """The value asked for, by entity. A space may go on with others: ``fsaverage5:hemi-L``."""
    space, *extra = (selection.space or "").split(":")
    named = {"task": selection.task, "ses": selection.session, "run": selection.run, "space": space}
    plain = {key: str(value).removeprefix(f"{key}-") for key, value in named.items() if value}
    return plain | {part.partition("-")[0]: part.partition("-")[2] for part in extra}


def find_root(folder: Path) -> Path | None:
    """The folder that holds the subjects, if this is fMRIPrep's or the one above it."""
    candidates = (folder, folder / "fmriprep", folder / "derivatives" / "fmriprep")
    with_runs = [each for each in candidates if _runs(each)]
    processed = [each for each in with_runs if any("space" in entities(p) for p in _runs(each))]
    return next(iter(processed or with_runs), None)


def select(
    root: Path, selection: Selection, dropped: int, may_differ: Collection[str]
) -> tuple[list[Path], list[str]]:
    """The series, and notes on the choice. A subject's may differ only in these entities."""
    runs = {path: _entities(path) for path in _runs(root)}
    everyone = list(dict.fromkeys(each["sub"] for each in runs.values()))
    labels = [str(label).removeprefix("sub-") for label in selection.participant_label]
    if unknown := [label for label in labels if label not in everyone]:
        raise InputError(
            f"{root}: has no participant {listed(unknown)}; it has {listed(everyone)}."
        )
    runs = {path: each for path, each in runs.items() if each["sub"] in (labels or everyone)}
    wanted = _wanted(selection)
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
            "not correspond. Use a template space that fMRIPrep wrote."
        )
    runs = {path: each for path, each in runs.items() if each.get("desc") == "preproc"} or runs
    runs = {path: each for path, each in runs.items() if each.get("part", "mag") == "mag"} or runs
    _check_unambiguous(root, runs, may_differ)
    notes, found = [], {each["sub"] for each in runs.values()}
    if lacking := [f"sub-{label}" for label in labels or everyone if label not in found]:
        if labels:
            raise InputError(f"{root}: {listed(lacking)} has no such run. Leave the label out.")
        notes.append(
            f"Left out, having no such run: {listed(lacking)}. "
            "They are not in the results. If they should be, check the task, run and session."
        )
    if "ses" not in may_differ and len({each.get("ses") for each in runs.values()}) > 1:
        notes.append(
            f"The subjects' runs come from different sessions: {_values(runs, 'ses')}. "
            f"If the stimulus differed between sessions, changes are blurred: choose one with "
            f"{option('session')}."
        )
    return list(runs), notes + _unsteady(list(runs), dropped)


def brain_masks(runs: list[Path]) -> list[Path]:
    """Each run's own mask; none for surfaces."""
    if runs[0].name.endswith((".gii", ".dtseries.nii")):
        return []
    found = _beside(runs, _MASK, (*_OF_THE_RUN, "space", "res", "cohort"))
    advice = f"Give {option('mask')}. In the shell, leave out the file after it to compute a mask."
    return _require_for_each(runs, found, "brain mask", advice)


def confound_files(runs: list[Path]) -> list[Path]:
    """Each run's table, under its new or old name."""
    remedy = f"Give {option('confounds')} a pattern instead."
    return _require_for_each(
        runs, _beside(runs, _CONFOUNDS, _OF_THE_RUN), "fMRIPrep confounds", remedy
    )


def censoring_files(runs: list[Path]) -> list[Path | None]:
    """Each run's list of censored volumes, as XCP-D writes it, if it has one."""
    found = _beside(runs, _OUTLIERS, _OF_THE_RUN)
    return [path if path and "sub" in entities(path) else None for path in found]


def _entities(run: Path) -> dict[str, str]:
    labels = entities(run)
    if side := hemisphere(run):
        labels |= {"hemi": side, "space": labels.get("space", "").removesuffix(f".{side}")}
    if "_preproc." in run.name and "variant" not in labels:
        labels["desc"] = "preproc"
    return labels


def _beside(runs: list[Path], ending: str, same: tuple[str, ...]) -> list[Path | None]:
    """The file beside each run that has the ``same`` labels, or lacks them as the run does.

    Other labels, such as ``echo`` and ``part``, may be in either name alone.
    """
    within = file_finder(ending)

    def find(run: Path) -> Path | None:
        own = labels_of(run)
        files = [
            (path, other)
            for path, other in within(run.parent, own)
            if all(other.get(key) == own.get(key) for key in ("sub", *same))
        ]
        best = [files[at] for at in closest(own, [other for _, other in files])]
        # Of two spellings of one name, today's sorts last.
        if best and not labels_differ(best[0][1], best[-1][1], ("echo", "part")):
            return best[-1][0]
        return None

    return list(map(find, runs))


def _require_for_each(
    runs: list[Path], found: list[Path | None], what: str, remedy: str
) -> list[Path]:
    """The file that was found for each run. Runs that have none are refused."""
    raise_together(
        f"{run}: has no {what} beside it that is named for this run alone. {remedy}"
        for run, path in zip(runs, found, strict=True)
        if path is None
    )
    return list(filter(None, found))


def _runs(root: Path) -> list[Path]:
    folders = [*root.glob("sub-*/func"), *root.glob("sub-*/ses-*/func")]
    files = (path for folder in folders for path in folder.iterdir())
    return sorted((path for path in files if _BOLD.fullmatch(path.name)), key=natural_sort_key)


def _equal(key: str, found: str | None, wanted: str) -> bool:
    if key == "run":  # a subject's only run needs no number
        return (found or "1").lstrip("0") == wanted.lstrip("0")
    return found == wanted or (found is None and wanted in ("none", "native"))


def _values(runs: dict[Path, dict[str, str]], key: str) -> str:
    values = {each.get(key, "1" if key == "run" else "none") for each in runs.values()}
    return listed(sorted(values, key=natural_sort_key), 20)


def _check_unambiguous(
    root: Path, runs: dict[Path, dict[str, str]], may_differ: Collection[str]
) -> None:
    may_differ = (*may_differ, "hemi")  # both hemispheres are analysed together
    rows = [tuple(each.get(key) for key in ("sub", *may_differ)) for each in runs.values()]
    repeated = len(set(rows)) < len(rows)
    choices = []
    for key in dict.fromkeys(key for each in runs.values() for key in each if key != "sub"):
        values = {each.get(key, "1" if key == "run" else "").lstrip("0") for each in runs.values()}
        # Session labels are often dates, which differ although each subject has only one.
        must_agree = repeated or key in ("task", "run", "space")
        if len(values) > 1 and must_agree and key not in may_differ:
            how = (
                option(_OPTIONS[key]) if key in _OPTIONS else option("space", f"SPACE:{key}-VALUE")
            )
            choices.append(
                f"{how} ({_values(runs, key)})"
                + (f", or {option('runs')}" if key in ("run", "ses") else "")
            )
    if choices or repeated:
        advice = "; ".join(choices) or "the files themselves as the inputs"
        raise InputError(f"{root}: more than one run fits. Choose with {advice}.")


def _unsteady(runs: list[Path], dropped: int) -> list[str]:
    most = 0
    for table in _beside(runs, _CONFOUNDS, _OF_THE_RUN):
        if table and table.is_file() and table.stat().st_size:
            with reading(table) as stream:
                header = stream.readline().lower().replace(b"_", b"")
                most = max(most, header.count(b"nonsteadystateoutlier"))
    note = f"fMRIPrep marks up to {most} first volumes as not steady."
    if most > dropped:
        return [f"{note} They will count as a change. Give {option('drop_first', most)}."]
    return []
