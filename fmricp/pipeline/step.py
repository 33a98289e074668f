"""The base class of an analysis's steps. `steps.STEPS` lists them in order."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, TypeAlias

from fmricp.compute.memory import Workload
from fmricp.options import OPTIONS
from fmricp.pipeline.job import Job, digest
from fmricp.results.record import Record, StepRecord
from fmricp.stats.signflip import is_enumerated

Settings: TypeAlias = dict[str, Any]


class Step(ABC):
    """A piece of work with its settings, the steps that it rests on, and its files.

    Its key is a hash of its `effective` settings and what it is `made_from`. When a command changes
    the key of a step that it does not repeat, that step's files are out of date and are removed.
    """

    name: str
    #: The files that it always writes. One of the user's with such a name is in the way.
    files: tuple[str, ...] = ()
    #: The earlier steps whose keys go into its own.
    parents: tuple[str, ...] = ("study", "design")
    #: Settings that are no options, but are worked out from them and go into its key too.
    derived: tuple[str, ...] = ()
    reads_inputs = True

    def settings(self, job: Job) -> Settings:
        """The options that it would be given now: all that are declared to make it stale."""
        return job.options_for(self.name)

    def unused(self, settings: Settings, record: Record) -> set[str]:
        """Those of its options that play no part, with the others as they are."""
        return set()

    def effective(self, settings: Settings, record: Record) -> Any:
        """Those of its settings that can affect its results.

        An option that an earlier release did not record had its default.
        """
        defaults = {
            name: each.default for name, each in OPTIONS.items() if self.name in each.stales
        }
        settings = defaults | dict.fromkeys(self.derived) | settings
        return {
            name: settings[name]
            for name in {*defaults, *self.derived} - self.unused(settings, record)
        }

    def made_from(self, settings: Settings, record: Record) -> Any:
        """What it takes from the earlier steps in the record."""
        return [record.steps[name].key if name in record.steps else None for name in self.parents]

    def is_due(self, job: Job, planned: set[str]) -> bool:
        """Whether it must be done along with the ``planned`` steps, though it was not asked for."""
        return False

    def check(self, job: Job) -> None:  # noqa: B027
        """Refuse what cannot work, before any data is read."""

    def work(self, job: Job, work: Workload) -> Workload:
        """The work with this step's share added, for planning memory."""
        return work

    def can_run(self, job: Job) -> bool:
        """Whether it is still wanted, and has what it needs, when its turn comes."""
        return True

    @abstractmethod
    def run(self, job: Job, done: StepRecord) -> Iterable[str]:
        """Stage its files, fill in ``done.result``, and return warnings."""

    def is_current(self, job: Job) -> bool:
        """Whether the folder has what the options now in force would give."""
        if not job.has(self.name):
            return False
        then, now = job.record.steps[self.name].settings, self.settings(job)
        return bool(self.effective(then, job.record) == self.effective(now, job.record))

    def key(self, record: Record) -> str:
        """The hash of all that its results in this record depend on."""
        settings = record.steps[self.name].settings
        return digest(self.name, self.effective(settings, record), self.made_from(settings, record))


def unused_flips(settings: Settings, record: Record) -> set[str]:
    """The flips and the seed, if every pattern is used and so they play no part."""
    n_subjects = len(record.steps["design"].result["rows"])
    return {"flips", "seed"} if is_enumerated(n_subjects, settings["flips"]) else set()
