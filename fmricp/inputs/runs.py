"""Grouping files into the runs of each subject, and putting those runs in order."""

from collections import Counter
from collections.abc import Sequence

from fmricp.errors import raise_together
from fmricp.formats.filenames import natural_sort_key
from fmricp.inputs.people import OF_A_RUN, OF_A_VERSION, Labels, Subject, plain_label
from fmricp.inputs.person_ids import WAY_OUT, key_of
from fmricp.notes import note
from fmricp.wording import listed, option


def subjects_of(
    names: Sequence[str], labels: Sequence[Labels], runs: str | None, apart: str | None
) -> list[Subject]:
    """A subject per file; or with ``runs``, per person and level of the entity kept ``apart``."""
    if not runs:
        return [Subject(name, (at,), labels[at]) for at, name in enumerate(names)]
    counts = Counter(own.get("person") for own in labels)
    unknown = [
        name
        for name, own in zip(names, labels, strict=True)
        if not (own.keys() & {"sub", "ses", "run"} or (own and counts[own["person"]] > 1))
    ]
    raise_together(
        f"{listed(unknown)}: the name does not say whose run it is, which {option('runs')} needs. "
        f"Name the files like sub-01_run-1. {WAY_OUT}"
        for _ in unknown[:1]
    )
    groups: dict[str, list[int]] = {}
    for at, own in enumerate(labels):
        level = f"_{apart}-{own.get(apart, 'n/a')}" if apart else ""
        groups.setdefault(own["person"] + level, []).append(at)
    subjects = []
    for name, files in groups.items():
        files.sort(
            key=lambda at: (
                natural_sort_key(labels[at].get("ses", "")),
                _run_number(labels[at]),
                natural_sort_key(names[at]),
            )
        )
        shared = dict(set.intersection(*(set(labels[at].items()) for at in files)))
        subjects.append(Subject(name, tuple(files), dict(sorted(shared.items()))))
    raise_together(
        f"{each.name}: its files differ in {key}, so they are versions of a run and not several "
        "runs. Give one version."
        for each in subjects
        for key in OF_A_VERSION
        if len({labels[at].get(key) for at in each.files}) > 1
    )
    return subjects


def already_joined(labels: Sequence[Labels]) -> list[int]:
    """The files with no run number that stand beside the same person's run 1.

    XCP-D, HALFpipe and AFNI write such a file, which holds all the runs again.
    """

    def visit(own: Labels) -> tuple[str | None, ...]:
        return tuple(own.get(key) for key in ("person", "ses", "task", "acq"))

    numbered = {visit(own) for own in labels if plain_label(own.get("run", "")) == "1"}
    return [at for at, own in enumerate(labels) if "run" not in own and visit(own) in numbered]


def version_notes(names: Sequence[str], labels: Sequence[Labels], apart: str | None) -> list[str]:
    """A warning if two files seem to be one run, as two pipelines or settings wrote it."""
    first: dict[tuple[str, ...], int] = {}
    for at, own in enumerate(labels):
        keys = ("person", *OF_A_RUN, apart or "")
        other = first.setdefault(tuple(plain_label(own.get(key, "")) for key in keys), at)
        differing = {key for key, _ in own.items() ^ labels[other].items()}
        # With no run number, other labels may be what tells a person's runs apart.
        if other != at and "sub" in own and ("run" in own or differing & set(OF_A_VERSION)):
            return [
                f"{names[other]} and {names[at]} are named for the same person and run, so they "
                "seem to be two versions of one scan. Its noise then counts twice. Give one "
                "version of each run, or if they are different scans, number them apart."
            ]
    return []


def is_one_person(subjects: Sequence[Subject]) -> bool:
    """Whether the subjects are all named as one person's runs or sessions."""
    return len(subjects) > 1 and len({each.person for each in subjects}) == 1


def repeated_people(subjects: Sequence[Subject], apart: str | None) -> list[str]:
    """A warning if one person counts as several, or a remark if there is nobody else."""
    if is_one_person(subjects):
        return [note("one-person", count=len(subjects))]

    def key_for(subject: Subject) -> tuple[str, ...]:
        return key_of(subject.labels["sub"]) if "sub" in subject.labels else (subject.person,)

    names = {key_for(each): each.person for each in subjects}
    counts = Counter((key_for(each), each.labels.get(apart or "")) for each in subjects)
    repeated = [f"{names[key]} ({count})" for (key, _), count in counts.items() if count > 1]
    return [note("repeated-people", people=listed(repeated))] if repeated else []


def run_labels(subjects: Sequence[Subject], labels: Sequence[Labels]) -> tuple[str, ...]:
    """What tells the runs apart: their numbers, else entities such as ``ses-a_run-1``.

    Where those are not the same for everyone, the runs are ``part-1``, ``part-2`` ...
    """

    def of(subject: Subject) -> tuple[str, ...]:
        own = [labels[at] for at in subject.files]
        if len(set(numbers := [str(_run_number(each)) for each in own])) == len(own):
            return tuple(numbers)
        keys = [key for key in OF_A_RUN if len({each.get(key) for each in own}) > 1]
        return tuple("_".join(f"{key}-{each[key]}" for key in keys if key in each) for each in own)

    first, *others = set(map(of, subjects))
    if others or len(set(filter(None, first))) < len(first):
        return tuple(f"part-{number}" for number in range(1, len(first) + 1))
    return first


def is_named_for(labels: Labels, run: str) -> bool | None:
    """Whether a file has all of one of the `run_labels`. None if it names no run."""
    wanted = dict(
        part.split("-", 1) for part in (f"run-{run}" if run.isdecimal() else run).split("_")
    )
    if not labels.keys() & {"run", *wanted}:
        return None
    return all(plain_label(labels.get(key, "")) == plain_label(own) for key, own in wanted.items())


def missing_runs(subjects: Sequence[Subject], labels: Sequence[Labels]) -> list[str]:
    """The refusal of each subject whose runs are not those that the others have."""

    def runs_of(subject: Subject) -> tuple[str, ...]:
        def described(own: Labels) -> str:
            task = "" if "task" in subject.labels or "task" not in own else f"task-{own['task']} "
            return f"{task}run-{_run_number(own)}"

        return tuple(described(labels[at]) for at in subject.files)

    counts = Counter(map(runs_of, subjects))
    usual = max(counts, key=lambda runs: (counts[runs], len(runs)))
    return [
        f"{each.name}: has {listed(runs_of(each))}, where the others have {listed(usual)}. To be "
        "joined, everyone needs the same runs: leave out this person, or that run."
        for each in subjects
        if runs_of(each) != usual
    ]


def unlike_runs(subjects: Sequence[Subject], labels: Sequence[Labels]) -> list[str]:
    """A warning if the names show that people's runs are joined in different orders."""

    def of(subject: Subject) -> str:
        own = [labels[at] for at in subject.files]
        keys = [key for key in ("ses", "acq") if len({each.get(key) for each in own}) > 1]
        parts = ("_".join(f"{key}-{each.get(key, 'n/a')}" for key in keys) for each in own)
        return ", ".join(filter(None, parts)) or "one session"

    ((usual, _),) = Counter(map(of, subjects)).most_common(1)
    odd = [f"{each.name} ({of(each)})" for each in subjects if of(each) != usual]
    if odd:
        return [
            f"Most people's runs are {usual}, but not those of {listed(odd)}. If the parts of the "
            "stimulus are then in another order, the results are wrong: name the files run-1, "
            "run-2 ... by part, with no session."
        ]
    return []


def _run_number(labels: Labels) -> int:
    return int(labels["run"]) if labels.get("run", "").isdecimal() else 1
