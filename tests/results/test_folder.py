"""Nothing is lost or mixed: signals, full disks, locks, damaged caches and newer formats."""

import json
import os
import resource
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import PROGRAM, cli, process, read_json, refused, snapshot

from fmricp.results.folder import open_folder


def results(folder):
    """Without the record, whose list of commands grows."""
    return {name: raw for name, raw in snapshot(folder).items() if name != "study.json"}


@pytest.mark.parametrize(
    ("kind", "stride", "status"),
    [("SIGKILL", 2, -9), ("SIGTERM", 7, 143), ("SIGINT", 7, 130), ("ENOSPC", 5, 1)],
)
def test_a_run_that_is_struck_at_any_point_loses_nothing(study, kind, stride, status):
    cli("run", *study.arguments, "--no-report", "-o", "earlier", "--split")
    command = ["run", *study.arguments, "--no-report", "--detrend", "--overwrite", "--jobs", "1"]
    cli(*command, "-o", "later")
    old, new = results("earlier"), results("later")
    driver = [sys.executable, Path(__file__).parents[1] / "faults.py", kind, *command]
    environment = os.environ | {"STRIDE": str(stride), "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(driver, capture_output=True, text=True, env=environment, timeout=280)
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
    seen = set()
    for line in done.stdout.splitlines()[:-1]:
        count, code = map(int, line.split())
        folder = Path(f"out-{count}")
        # The cache is optional, so failing to write it is no failure.
        assert code == status or (kind, code) == ("ENOSPC", 0)
        if not (folder / "study.json").exists():
            assert kind == "SIGKILL"
            assert results(folder).items() <= old.items() or results(folder).items() <= new.items()
            seen.add("half-way")
            with open_folder(folder):
                pass
        assert results(folder) in (old, new)
        seen.add("old" if results(folder) == old else "new")
        assert read_json("study.json", folder)["study"]["options"]["detrend"] == (
            results(folder) == new
        )
        cli(*command, "-o", folder)
        assert results(folder) == new and not (folder / ".fmricp-staging").exists()
    assert seen == {"old", "new"} | ({"half-way"} if kind == "SIGKILL" else set())


@pytest.mark.parametrize("room", [100, 1200, 4000])
def test_a_disk_that_fills_in_the_middle_of_a_file(study, room):
    cli("run", *study.arguments, "--no-report")
    before = snapshot()
    done = process(
        "run",
        "--no-report",
        "--alpha",
        "0.01",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
    )
    assert done.returncode == 1 and "Make room" in done.stderr and "Traceback" not in done.stderr
    assert snapshot() == before
    cli("run", "--no-report", "--alpha", "0.01")


def test_a_second_job_waits_and_then_sees_the_firsts_study(study):
    with open_folder(Path("fmricp-out")):
        jobs = [
            subprocess.Popen(
                [*PROGRAM, "segment", *study.arguments, *more],
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                text=True,
            )
            for more in ([], ["--detrend"])
        ]
        assert all("Waiting for another" in job.stderr.readline() for job in jobs)
        assert not snapshot()
    errors = [job.communicate(timeout=100)[1] for job in jobs]
    assert sorted(job.returncode for job in jobs) == [0, 1] and "different study" in "".join(errors)
    assert read_json("study.json")["study"]["options"]["detrend"] == (jobs[1].returncode == 0)


@pytest.mark.parametrize("damage", ["cut", "flip", "foreign", "pickle", "delete"])
def test_a_damaged_cache_is_rebuilt(study, damage):
    wanted = cli("segment", *study.arguments).stdout
    cli("segment", *study.arguments, "--detrend", "-o", "other")
    files = list(Path("fmricp-out/cache").iterdir())
    assert files
    for path in files:
        raw = bytearray(path.read_bytes())
        raw[len(raw) // 2] ^= 64
        foreign = Path("other/cache", path.name).read_bytes()
        path.write_bytes({"cut": raw[:200], "flip": raw}.get(damage, foreign))
        if damage == "pickle":
            np.savez(path, key=np.array([print], object))
        if damage == "delete":
            path.unlink()
    assert cli("segment").stdout == wanted
    assert all(dict(np.load(path)) for path in files)


def test_an_unwritable_folder_is_reported_before_the_data_is_read(study):
    study.truncate(0)
    refused("test", *study.arguments, "-o", "mask.nii.gz/out", saying=["cannot be written"])


def test_a_newer_or_damaged_record_is_refused(study):
    cli("test", *study.arguments)
    record, path = read_json("study.json"), Path("fmricp-out/study.json")
    path.write_text(json.dumps({"format_version": 99}))
    refused("test", *study.arguments, "--overwrite", saying=["format_version 99"])
    record["steps"]["test"]["files"]["../mask.nii.gz"] = "0"
    for text in ("{", "[]", json.dumps(record)):
        path.write_text(text)
        refused("test", *study.arguments, "--overwrite", saying=["study.json", "damaged"])
