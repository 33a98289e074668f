"""The test step: whether the group's mean changes over time."""

from collections.abc import Iterable
from dataclasses import asdict, replace
from typing import Any

from fmricp.analysis.changes import run_test
from fmricp.compute.memory import Workload
from fmricp.pipeline.job import Job
from fmricp.pipeline.step import Settings, Step, effective_flips, method_options, n_analysed
from fmricp.results import names
from fmricp.results.changepoints import write_test
from fmricp.results.migrations import is_old_multiscale
from fmricp.results.record import Record, StepRecord
from fmricp.stats.design_checks import check_design, is_powerless
from fmricp.version import VERSION


class Test(Step):
    """The homogeneity test, on all the subjects."""

    name, files = "test", (names.VERDICT, names.CURVE)

    def settings(self, job: Job) -> Settings:
        return asdict(job.group_model.options(job.choices.test))

    def effective(self, settings: Settings, record: Record) -> Any:
        options = method_options(settings)
        flips = effective_flips(settings, n_analysed(record))
        return [options.method, options.variance_used, options.uses_flips, options.alpha, flips]

    def is_due(self, job: Job, planned: set[str]) -> bool:
        if (
            "regions" in planned
            and job.has(self.name)
            and is_old_multiscale(job.record.steps, self.name)
        ):
            return True
        if "segment" in planned:
            return not self.is_current(job) or job.record.steps[self.name].version != VERSION
        return "report" in planned and not job.has(self.name)

    def check(self, job: Job) -> None:
        check_design(len(job.group_model.rows), job.group_model.options(job.choices.test))

    def work(self, job: Job, work: Workload) -> Workload:
        return replace(work, method=job.group_model.options(job.choices.test))

    def run(self, job: Job, done: StepRecord) -> Iterable[str]:
        options, group_model = method_options(done.settings), job.group_model
        result = run_test(job.method(group_model, options), group_model)
        stage = job.stage_for(self.name)
        job.outcome.verdict = write_test(
            stage, job.record.study, len(group_model.people), options, result
        )
        job.outcome.is_powerless = is_powerless(job.outcome.verdict)
        done.result = {"reject": result.reject}
        return result.notes
