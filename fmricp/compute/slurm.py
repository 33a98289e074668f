"""Starting Dask workers as Slurm jobs, and watching those jobs."""

import math
import re
import shutil
import subprocess
import tempfile
import time
import warnings
from contextlib import ExitStack, suppress
from typing import Any

from fmricp.errors import InputError

_ASK_SECONDS = 5  # between questions to Slurm, whose controller is shared with everyone
_ANSWER_SECONDS = 120
# A job's number and any cluster, as sbatch prints them with or without --parsable.
_SUBMITTED = re.compile(r"(?:job |^)(\d+)(?:(?: on cluster |;)(\S+))?", re.MULTILINE)


class SlurmJobs(ExitStack):
    """A scheduler in this process, and enough jobs to hold ``workers`` worker processes."""

    def __init__(self, workers: int) -> None:
        super().__init__()
        if not shutil.which("sbatch"):
            raise InputError("--scheduler slurm needs sbatch, which is not on the PATH.")
        # The jobs' numbers, by the arguments that name their cluster if it is not this one.
        self._ids: dict[tuple[str, ...], list[str]] = {}
        self._asked, self._reason = -math.inf, ""
        try:
            script = self._start_scheduler()
            self.callback(self._cancel)
            per_job = re.search(r"--n(?:workers|procs) (\d+)", script)
            for number in range(math.ceil(workers / int(per_job[1] if per_job else 1))):
                self._submit(script.replace("dummy-name", f"fmricp-{number}"))
        except BaseException:
            self.close()
            raise

    def why_waiting(self) -> str:
        """What the jobs are doing while no worker is there. Jobs that have ended are an error."""
        if time.monotonic() - self._asked < _ASK_SECONDS:
            return self._reason
        self._asked = time.monotonic()
        ids = ",".join(number for own in self._ids.values() for number in own)
        states, answers = self._ask("squeue", "--format=%T %r")
        errors = [each.stderr.strip() for each in answers if each.returncode]
        if not states and all("Invalid job id" in each for each in errors):
            raise InputError(
                f"The workers' Slurm jobs ({ids}) have ended{self._how_ended()} before the work "
                "was done. See their slurm-*.out files; walltime and memory are set under "
                "jobqueue.slurm in ~/.config/dask/jobqueue.yaml."
            )
        self._reason = f"Waiting for Slurm jobs {ids}: {', '.join(states or errors)}."
        return self._reason

    def _ask(self, *command: str) -> tuple[list[str], list[subprocess.CompletedProcess[str]]]:
        """The jobs' states as squeue or sacct gives them, and each cluster's whole answer."""
        answers = [
            _run(*command, *where, "--noheader", f"--jobs={','.join(ids)}")
            for where, ids in self._ids.items()
        ]
        lines = {line for each in answers for line in each.stdout.replace(" None", "").splitlines()}
        return sorted(line for line in lines if line and not line.startswith("CLUSTER:")), answers

    def _how_ended(self) -> str:
        recent = ("squeue", "--states=all", "--format=%T")
        accounted = ("sacct", "--allocations", "--parsable2", "--format=State")
        for command in (recent, accounted):
            if states := self._ask(*command)[0]:
                return f" ({', '.join(states)})"
        return ""

    def _cancel(self) -> None:
        for where, ids in self._ids.items():
            _run("scancel", *where, *ids)

    def _start_scheduler(self) -> str:
        """Returns the text of a worker's job."""
        jobqueue, dask = import_dask("dask_jobqueue"), import_dask("dask")
        options = dict(dask.config.get("jobqueue.slurm.scheduler-options", None) or {})
        if not {"dashboard", "dashboard_address", "dashboard-address"} & set(options):
            options["dashboard"] = False
        if options.get("dashboard") is False:
            # The scheduler serves its health page even so. That is kept to this machine.
            options.setdefault("dashboard_address", "127.0.0.1:0")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                self.cluster = jobqueue.SLURMCluster(n_workers=0, scheduler_options=options)
                self.callback(self.cluster.close)
                return str(self.cluster.job_script())
        except (ValueError, TypeError, RuntimeError, OSError) as error:
            cause = error.__cause__ or error
            raise InputError(
                f"Slurm workers could not be started: {' '.join(str(cause).split())[-300:]}\n"
                "Set cores, memory (with its unit, as in 32GB) and queue under jobqueue.slurm in "
                "~/.config/dask/jobqueue.yaml."
            ) from None

    def _submit(self, script: str) -> None:
        with tempfile.NamedTemporaryFile("w", suffix=".sh") as file:
            file.write(script)
            file.flush()
            done = _run("sbatch", file.name)
        if done.returncode or not (number := _SUBMITTED.search(done.stdout)):
            raise InputError(
                "Slurm refused the workers' job: "
                f"{' '.join((done.stderr or done.stdout).split())}\n"
                "Mend it under jobqueue.slurm in ~/.config/dask/jobqueue.yaml."
            )
        where = (f"--clusters={number[2]}",) if number[2] else ()
        self._ids.setdefault(where, []).append(number[1])


def import_dask(name: str) -> Any:
    """One of Dask's packages, which are optional."""
    try:
        return __import__(name)
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. In fmricp's source folder: pip install '.[cluster]'"
        ) from None


def _run(*command: str) -> subprocess.CompletedProcess[str]:
    problem = f"{command[0]} is missing, or did not answer"
    with suppress(OSError, subprocess.TimeoutExpired):
        return subprocess.run(
            command,
            capture_output=True,
            text=True,
            timeout=_ANSWER_SECONDS,
            stdin=subprocess.DEVNULL,
        )
    return subprocess.CompletedProcess(command, 1, "", problem)
