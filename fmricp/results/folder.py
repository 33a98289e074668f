"""One writer at a time, and changes that appear whole or not at all.

New files are written to a staging folder. Once all are on disk, a journal is put beside them,
and from then on the change is certain: whoever next holds the lock completes it. The record
leaves first and returns last, so a folder that is half-way never looks valid.
"""

import json
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from fmricp.errors import InputError, listed
from fmricp.progress import say
from fmricp.results import names
from fmricp.results.record import Record, is_plain_name, read_record
from fmricp.study.streams import checksum

_JOURNAL = ".journal"


@contextmanager
def opened(path: Path) -> Iterator["Folder"]:
    """Make the folder if need be, wait for its lock, and finish any interrupted change."""
    lock = FileLock(path / names.LOCK)
    staging = path / names.STAGING
    try:
        try:
            path.mkdir(parents=True, exist_ok=True)
            try:
                lock.acquire(timeout=0)
            except Timeout:
                say(f"Waiting for another fmricp job that is using {path}.")
                lock.acquire()
            _finish(path)
            staging.mkdir()
        except NotImplementedError:
            raise InputError(
                f"{path}: its file system has no locks. Choose another with -o."
            ) from None
        except OSError as error:
            raise InputError(
                f"{path}: results cannot be written here ({error.strerror}). Choose another "
                "folder with -o."
            ) from None
        try:
            yield Folder(path)
        finally:
            _finish(path)
    finally:
        lock.release()


class Folder:
    """A locked results folder. ``record`` is what it held when opened, or None."""

    def __init__(self, path: Path) -> None:
        self.path, self._staging = path, path / names.STAGING
        present = os.path.lexists(path / names.RECORD)
        self.record = read_record(path / names.RECORD) if present else None
        self._owned = {**self.record.files, names.RECORD: ""} if self.record else {}

    def owns(self, path: str | Path) -> bool:
        """Whether a path is, or leads to, one of the results."""
        real = Path(path).resolve()
        return real.parent == self.path.resolve() and real.name in self._owned

    def check_free(self, wanted: Iterable[str]) -> None:
        """Refuse to replace a file that fmricp did not write."""
        taken = [n for n in wanted if n not in self._owned and os.path.lexists(self.path / n)]
        if taken:
            raise InputError(
                f"{self.path}: {listed(taken)} would be replaced, and fmricp did not write it. "
                "Move it, or choose another folder with -o."
            )

    def stage(self, name: str) -> Path:
        """Where to write a file that `commit` will put in place."""
        self.check_free([name])
        return self._staging / name

    def is_intact(self, name: str) -> bool:
        """Whether one of the results is still as it was written."""
        return (self.path / name).is_file() and checksum(self.path / name) == self._owned.get(name)

    def commit(self, record: Record) -> list[str]:
        """Put the staged files in place, and remove those that the record no longer lists.

        Returns warnings about stale files that were kept because someone has edited them.
        """
        staged = {path.name for path in self._staging.iterdir()}
        for step in record.steps.values():
            step.files |= {
                name: checksum(self._staging / name) for name in staged & set(step.files)
            }
        listed_now = {*record.files, names.RECORD}
        stale = [n for n in self._owned if n not in listed_now and os.path.lexists(self.path / n)]
        edited = [name for name in stale if not self.is_intact(name)]
        (self._staging / names.RECORD).write_text(record.text(), "utf-8")
        journal = self._staging / f"{_JOURNAL}.part"
        journal.write_text(json.dumps([name for name in stale if name not in edited]))
        for path in (*self._staging.iterdir(), self._staging):
            _sync(path)
        journal.replace(self._staging / _JOURNAL)
        _finish(self.path)
        self._staging.mkdir()
        self._owned = {**record.files, names.RECORD: ""}
        note = f"Out of date, but kept because it was edited: {listed(edited)} in {self.path}."
        return [note] if edited else []


def _finish(path: Path) -> None:
    """Complete a change that has a journal, and discard one that has none. Safe to repeat."""
    staging = path / names.STAGING
    if (staging / _JOURNAL).exists() and (staging / names.RECORD).exists():
        new = sorted(set(os.listdir(staging)) - {_JOURNAL, names.RECORD})
        stale = filter(is_plain_name, json.loads((staging / _JOURNAL).read_text()))
        for name in (names.RECORD, *stale, *new):
            (path / name).unlink(missing_ok=True)
        for name in (*new, names.RECORD):
            os.replace(staging / name, path / name)
        _sync(path)
    if staging.exists():
        shutil.rmtree(staging)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError:
        # Some file systems cannot sync a folder. For a file, this is where a full disk may show.
        if not path.is_dir():
            raise
    finally:
        os.close(descriptor)
