"""Limits on cores and memory, the plans that follow from them, and progress."""

import os
import re
from pathlib import Path

import pytest
from helpers import check_same_results, cli, column, refused

from fmricp import progress
from fmricp.analysis import analysis
from fmricp.compute import disk_stores, plan, resources
from fmricp.compute.costs import GRAM, HELD, PASSES, ROUTES
from fmricp.compute.memory import Workload
from fmricp.compute.plan import Plan, choose_plan
from fmricp.errors import InputError
from fmricp.options import METHODS, MethodOptions
from fmricp.pipeline import reader

USUAL = (14, 192, 33_866)


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """64 cores, and cgroup files that the test writes."""
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)
    monkeypatch.setattr(resources, "CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(resources, "OWN_CGROUPS", tmp_path / "own")


@pytest.mark.parametrize(
    ("variables", "files", "wanted"),
    [
        ({"SLURM_CPUS_PER_TASK": "3", "SLURM_MEM_PER_NODE": "100"}, {}, (3, 100 * 2**20)),
        ({"NSLOTS": "5", "PBS_RESC_MEM": "9000000"}, {}, (5, 9000000)),
        ({"NCPUS": "6", "LSB_DJOB_NUMPROC": "7", "LSB_MEMLIMIT": "8000"}, {}, (6, 8000 * 2**10)),
        ({"SLURM_CPUS_ON_NODE": "4", "SLURM_MEM_PER_CPU": "10"}, {}, (4, 40 * 2**20)),
        (
            {},
            {
                "own": "0::/job/step",
                "job/cpu.max": "250000 100000",
                "job/step/cpu.max": "max 100000",
                "job/memory.max": "5000000",
                "job/step/memory.max": "max",
            },
            (3, 5000000),
        ),
        (
            {},
            {
                "own": "2:cpu,cpuacct:/a\n1:memory:/a",
                "cpu,cpuacct/a/cpu.cfs_quota_us": "-1",
                "cpu,cpuacct/a/cpu.cfs_period_us": "100000",
                "memory/memory.limit_in_bytes": "7000000",
            },
            (64, 7000000),
        ),
    ],
)
def test_limits_are_followed(machine, monkeypatch, variables, files, wanted):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
    assert (resources.available_cores(), resources.available_memory()) == wanted


def test_blas_is_held_to_the_jobs(study, monkeypatch):
    from threadpoolctl import threadpool_info, threadpool_limits

    seen, make = [], analysis.make_products

    def watching(*arguments):
        seen.extend(
            each["num_threads"] for each in threadpool_info() if "numpy" in each["filepath"]
        )
        return make(*arguments)

    monkeypatch.setattr(analysis, "make_products", watching)
    with threadpool_limits(2):
        cli("segment", *study.arguments, "--jobs", "1")
    if not seen:
        pytest.skip("numpy's BLAS has no thread count that can be read")
    assert set(seen) == {1}


@pytest.mark.parametrize(
    ("shape", "segmenting", "cap", "in_memory", "route"),
    [
        (USUAL, False, 8e9, True, PASSES),
        (USUAL, True, 8e9, True, GRAM),
        (USUAL, True, 4e8, False, GRAM),
        ((14, 1920, 33_866), True, 8e9, True, PASSES),
        ((1000, 1200, 400), True, 8e9, True, HELD),
        ((1000, 1200, 200_000), False, 64e9, False, PASSES),
    ],
)
def test_plans(shape, segmenting, cap, in_memory, route):
    chosen = choose_plan(Workload(shape, MethodOptions(), segmenting), 2, int(cap))
    assert (chosen.in_memory, chosen.route) == (in_memory, route)


def test_a_cap_that_cannot_work_names_one_that_can(study):
    message = refused("segment", *study.arguments, "--mem", "50MB", saying=["too little"]).stderr
    cli("segment", *study.arguments, "--mem", re.search(r"--mem (\w+)", message)[1])
    refused("report", "--mem", "250MB", saying=["report", "--mem"])
    with pytest.raises(InputError, match="At least --mem"):
        choose_plan(Workload(USUAL), 2, plan.least_memory(Workload(USUAL)) - 1)


@pytest.fixture
def on_disk(monkeypatch):
    Path("work").mkdir()

    def force(route=PASSES):
        monkeypatch.setattr(reader, "choose_plan", lambda *_: Plan(False, route, 2, 2, 17, 1))

    return force


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("method", METHODS)
def test_on_disk_gives_the_same_answers(study, on_disk, method, route):
    study.values[2, 2, 2] = 5  # so that some blocks lose voxels
    study.save(2, study.values[2])
    command = [
        "run",
        *study.arguments,
        "--no-report",
        "--method",
        method,
        "--changepoints",
        "4,10,17",
        "--searchlight",
        "5",
        "--stride",
        "3",
    ]
    cli(*command, "-o", "memory")
    on_disk(route)
    assert "kept on disk" in cli(*command, "--work-dir", "work").stderr
    check_same_results("memory", "q")
    assert column("regions.tsv", "p_fwe", float) == column("regions.tsv", "p_fwe", float, "memory")
    assert not os.listdir("work")


def test_working_files_go_on_failure_and_a_small_disk_is_refused(study, on_disk, monkeypatch):
    on_disk()
    study.truncate(7)
    refused("test", *study.arguments, "--work-dir", "work", saying=["sub-8.nii.gz"])
    assert not os.listdir("work")
    refused("test", *study.arguments, "--work-dir", "nowhere", saying=["--work-dir"])
    with pytest.raises(InputError, match=r"1,000.0 TB of working space"):
        disk_stores.check_room(Path("work"), 10**15)


def test_a_log_gets_plain_lines_and_quiet_none(study, monkeypatch):
    monkeypatch.setattr(progress, "LOG_INTERVAL", 0)
    log = cli("test", *study.arguments).stderr
    assert "Reading subjects: 8/8, about 0 s left" in log and "\r" not in log
    assert cli("test", *study.arguments, "--overwrite", "--quiet").stderr == ""
