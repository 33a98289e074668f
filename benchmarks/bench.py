"""`make bench`: whole-process time and peak memory, beside a user's script and the floor."""

import argparse
import csv
import os
import platform
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

from benchmarks import tables
from benchmarks.pages import performance
from benchmarks.runner import ROOT, Row
from fmricp.compute.resources import available_cores
from fmricp.options import METHODS


class Bench:
    """Times commands on one study. It holds no data, which a child's peak would include."""

    def __init__(self, size: str, scratch: Path) -> None:
        self.size, self.scratch, study = size, scratch, scratch / size
        self.mask, self.events = str(study / "mask.nii.gz"), str(study / "events.tsv")
        if not os.path.exists(self.mask):
            make = [sys.executable, "-m", "benchmarks.speed.studies", size, str(study)]
            subprocess.run(make, check=True)
            os.sync()
        self.subjects = sorted(map(str, study.glob("sub-*.nii.gz")))
        self.out = scratch / "results"
        self._runs: dict[str, list[tuple[float, float]]] = {}
        self._notes: dict[str, str] = {}
        self._found: dict[str, list[str]] = {}

    def time(self, case: str, *command: str) -> None:
        start = time.perf_counter()
        with open(self.scratch / "log.txt", "w+") as log:
            process = subprocess.Popen(
                [sys.executable, *command], stdout=subprocess.DEVNULL, stderr=log
            )
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise SystemExit(f"{case} failed:\n{(self.scratch / 'log.txt').read_text()}")
        megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
        self._runs.setdefault(case, []).append((seconds := time.perf_counter() - start, megabytes))
        print(f"{self.size}, {case}: {seconds:.2f} s, {megabytes:.0f} MB", file=sys.stderr)

    def rival(self, name: str) -> None:
        self.time(name, str(ROOT / "benchmarks/speed/rivals.py"), name, self.mask, *self.subjects)

    def fresh(self, case: str) -> None:
        """A command from the images. Its change-points are compared with the method's first."""
        shutil.rmtree(self.out, ignore_errors=True)
        self.again(case, *self.subjects, "--mask", self.mask)
        if (path := self.out / "changepoints.tsv").exists():
            with open(path, newline="") as file:
                found = [row["volume"] for row in csv.DictReader(file, delimiter="\t")]
            method = next(each for each in METHODS if each in case)
            self._notes[case] = f"{len(found)} change-points"
            if "--mem" in case and method in self._found:
                same = found == self._found[method]
                self._notes[case] += ", the same as with no cap" if same else ", DIFFERENT"
            self._found.setdefault(method, found)

    def again(self, case: str, *more: str) -> None:
        self.time(case, "-m", "fmricp", *case.split(" (")[0].split(), *more, "-o", str(self.out))

    def report(self) -> None:
        """The report alone, with 80 change-points and events."""
        start = ["activation", *self.subjects, "--mask", self.mask, "--max-changes", "80"]
        command = [sys.executable, "-m", "fmricp", *start, "-o", str(self.out), "--overwrite"]
        subprocess.run(command, check=True, capture_output=True)
        self.again("report", "--events", self.events)
        count = (self.out / "activation.tsv").read_text().count("\n") - 1
        size = (self.out / "report.html").stat().st_size / 1e6
        self._notes["report"] = f"{count} change-points, with events; the page is {size:.1f} MB"

    def rows(self) -> list[Row]:
        return [
            {
                "study": self.size,
                "case": case,
                "seconds": statistics.median(seconds for seconds, _ in runs),
                "peak_mb": max(megabytes for _, megabytes in runs),
                "repeats": len(runs),
                "note": self._notes.get(case, ""),
                "machine": _machine(),
            }
            for case, runs in self._runs.items()
        ]


def _usual(bench: Bench) -> None:
    # Interleaved, so that a slow spell of the machine falls on every case alike.
    for _ in range(5):
        bench.rival("script")
        bench.rival("floor")
        bench.fresh("test")
        for method in METHODS:
            bench.fresh(f"segment --method {method}")
            bench.again(f"segment --alpha 0.01 (again, {method})")
            bench.fresh(f"segment --method {method} --mem 400MB")
        bench.time("--help", "-m", "fmricp", "--help")
    for _ in range(3):
        bench.report()
    bench.fresh("run --method zhong-li --mem 400MB")


def _voxels(bench: Bench) -> None:
    for method in METHODS:
        bench.fresh(f"segment --method {method}")
        bench.fresh(f"segment --method {method} --mem 1GB")


def _larger(bench: Bench) -> None:
    for _ in range(3):
        bench.fresh("test")
    for method in METHODS:
        bench.fresh(f"run --method {method} --mem 8GB")


def _machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    name = next((line.split(": ")[1] for line in lines if "model name" in line), platform.machine())
    return f"{available_cores()} cores of {name}, Python {platform.python_version()}"


STUDIES: dict[str, Callable[[Bench], None]] = {
    "usual": _usual,
    "voxels": _voxels,
    "volumes": _larger,
    "subjects": _larger,
}


def main() -> None:
    """Measure into data/speed.tsv, then rewrite the docs' figures. Needs 20 GB of disk."""
    parser = argparse.ArgumentParser(description=main.__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(STUDIES)}; default all")
    parser.add_argument("--scratch", type=Path, default=ROOT / ".scratch/bench")
    parser.add_argument("--page-only", action="store_true", help="measure nothing")
    arguments = parser.parse_args()
    for name in [] if arguments.page_only else arguments.names or STUDIES:
        STUDIES[name](bench := Bench(name, arguments.scratch))
        earlier: list[Row] = (
            list(tables.load("speed")) if (ROOT / "data/speed.tsv").exists() else []
        )
        rows = [row for row in earlier if row["study"] != name] + bench.rows()
        tables.save("speed", sorted(rows, key=lambda row: list(STUDIES).index(row["study"])))
    performance.write()


if __name__ == "__main__":
    main()
