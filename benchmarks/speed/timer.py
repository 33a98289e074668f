"""Whole-process time and peak memory of commands on one study."""

import csv
import io
import os
import platform
import shutil
import subprocess
import sys
import tarfile
import time
from pathlib import Path

from benchmarks.runner import ROOT, Row
from fmricp.compute.resources import available_cores

RELEASE, RELEASE_NAME = "68f9ef0", "0.3.0"
# What --recommended stands for, in a release that lacks it.
_RECOMMENDED = "--detrend --method multiscale --window segment --fdr-method bh"


class Timer:
    """It holds no data, which a child's peak would include."""

    def __init__(self, name: str, study: str, scratch: Path) -> None:
        self.name, self.scratch, self.folder = name, scratch.resolve(), (scratch / study).resolve()
        if not (self.folder / "done").exists():
            subprocess.run(
                [sys.executable, "-m", "benchmarks.speed.studies", study, self.folder], check=True
            )
            os.sync()
        self.subjects = sorted(map(str, self.folder.glob("sub-*/func/*_bold.nii.gz")))
        is_fmriprep, self.out = bool(self.subjects), self.scratch / "results"
        self.subjects = self.subjects or sorted(map(str, self.folder.glob("sub-*")))
        self.mask = str(self.folder / "mask.nii.gz")
        self.inputs = [
            *self.subjects,
            *(["--mask", self.mask] if os.path.exists(self.mask) else ["--tr", "1"]),
        ]
        if is_fmriprep:
            self.inputs = [str(self.folder), "--mask"]
        self.notes: dict[str, str] = {}
        self._runs: dict[str, list[tuple[float, float]]] = {}
        self._found: dict[str, list[str]] = {}

    def time(
        self, case: str, *command: str, python: str = sys.executable, code: Path = ROOT
    ) -> str:
        """Run Python with these arguments, and return what it printed."""
        start = time.perf_counter()
        with open(self.scratch / "log.txt", "w") as log, open(self.scratch / "out.txt", "w") as out:
            process = subprocess.Popen(
                [python, *command],
                stdout=out,
                stderr=log,
                cwd=self.folder,
                env=os.environ | {"PYTHONPATH": str(code)},
            )
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise SystemExit(f"{case} failed:\n{(self.scratch / 'log.txt').read_text()}")
        mebibytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 2**20
        self._runs.setdefault(case, []).append((seconds := time.perf_counter() - start, mebibytes))
        print(f"{self.name}, {case}: {seconds:.2f} s, {mebibytes:.0f} MiB", file=sys.stderr)
        return (self.scratch / "out.txt").read_text()

    def rival(self, name: str, python: str = sys.executable) -> None:
        """One of `rivals`. It may print a note."""
        said = self.time(
            name,
            str(ROOT / "benchmarks/speed/rivals.py"),
            name,
            self.mask,
            *self.subjects,
            python=python,
        )
        self.notes[name] = said.strip()

    def fresh(self, case: str) -> None:
        """A command from the images. With a cap, it must find what it finds with none."""
        shutil.rmtree(self.out, ignore_errors=True)
        self.again(case, *self.inputs)
        if (regions := self.out / "regions.tsv").exists():
            self.notes[case] = f"{len(_first_column(regions)):,} regions"
        elif path := min(self.out.glob("c*hangepoints.tsv"), default=None):
            found, plain = _first_column(path), case.split(" --mem")[0]
            self.notes[case] = f"{len(found):,} change-points"
            if plain != case and plain in self._found:
                self.notes[case] += (
                    ", the same as with no cap" if found == self._found[plain] else ", DIFFERENT"
                )
            self._found[case] = found
        if (path := self.out / "report.html").exists():
            self.notes[case] += f"; the page is {path.stat().st_size / 1e6:.1f} MB"

    def again(self, case: str, *more: str) -> None:
        """A command in the folder that the last one left. Words in brackets are only a label."""
        command, is_release = case.split(" (")[0], case.endswith(f"({RELEASE_NAME})")
        words = (command.replace("--recommended", _RECOMMENDED) if is_release else command).split()
        self.time(
            case,
            "-m",
            "fmricp",
            *words,
            *more,
            "-o",
            str(self.out),
            code=self._release() if is_release else ROOT,
        )

    def rows(self) -> list[Row]:
        """For data/speed.tsv."""
        return [
            {
                "study": self.name,
                "case": case,
                "seconds": min(seconds for seconds, _ in runs),
                "peak_mib": max(peak for _, peak in runs),
                "repeats": len(runs),
                "note": self.notes.get(case, ""),
                "machine": _machine(),
            }
            for case, runs in self._runs.items()
        ]

    def _release(self) -> Path:
        return self.scratch / RELEASE

    def prepare(self) -> None:
        """Take the last release out of git, and compile both versions as pip would."""
        if not self._release().exists():
            packed = subprocess.check_output(["git", "archive", RELEASE, "fmricp"], cwd=ROOT)
            with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
                archive.extractall(self._release(), filter="data")
        sources = self._release(), ROOT / "fmricp"
        subprocess.run([sys.executable, "-m", "compileall", "-q", *sources], check=True)


def _first_column(path: Path) -> list[str]:
    with open(path, newline="", encoding="utf-8") as file:
        return [row[0] for row in csv.reader(file, delimiter="\t")][1:]


def _machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    name = next((line.split(": ")[1] for line in lines if "model name" in line), platform.machine())
    return f"{available_cores()} cores of {name}, Python {platform.python_version()}"
