"""Stores that keep a study on disk, laid out so that a block is one read from each file."""

import os
import shutil
import tempfile
import uuid
import zlib
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from fmricp.arrays import Array
from fmricp.compute.stores import EVERYONE, Store
from fmricp.errors import InputError
from fmricp.wording import option, size_text


def check_room(folder: Path, n_bytes: int) -> None:
    """Refuse a study that the folder's disk cannot hold."""
    if n_bytes > (free := shutil.disk_usage(folder).free):
        raise InputError(
            f"{folder}: the study needs {size_text(n_bytes)} of working space, and "
            f"{size_text(free)} is free. Give {option('work_dir')} on a larger disk or, without a "
            f"cluster, more {option('mem')}."
        )


def blocks_prefix(results: Path) -> str:
    """How the shared folders of blocks for this results folder are named."""
    # On each node's own disk, one path is a different folder.
    inode = results.stat().st_ino if results.exists() else 0
    return f"blocks-{zlib.crc32(bytes(results.resolve())):08x}-{inode:x}-"


def is_in_memory(folder: Path) -> bool:
    """Whether files in this folder take up memory, as on tmpfs."""
    import psutil

    real = folder.resolve()
    mounts = [each for each in psutil.disk_partitions(True) if real.is_relative_to(each.mountpoint)]
    nearest = max(reversed(mounts), key=lambda each: len(each.mountpoint), default=None)
    return nearest is not None and nearest.fstype in ("tmpfs", "ramfs")


class FileStore(Store):
    """One file with no name, so that not even SIGKILL leaves it behind.

    It is read and written, not mapped: mapped pages would count towards the process's memory.
    """

    def __init__(
        self, shape: tuple[int, ...], dtype: np.dtype[Any], width: int, folder: Path
    ) -> None:
        super().__init__(shape, dtype, width)
        self._folder = folder
        self._file: BinaryIO = tempfile.TemporaryFile(dir=folder, buffering=0)  # noqa: SIM115

    def put(self, subject: int, series: Array) -> None:
        """Store one subject's (volumes, voxels)."""
        for span in self.spans():
            piece = _bytes(np.ascontiguousarray(series[:, span]))
            offset = self._offset(span) + subject * len(piece)
            try:
                while piece:
                    count = os.pwrite(self._file.fileno(), piece, offset)
                    piece, offset = piece[count:], offset + count
            except OSError as error:
                raise OSError(error.errno, error.strerror, str(self._folder)) from None

    def close(self) -> None:
        self._file.close()

    def block(self, span: slice, subjects: slice = EVERYONE) -> Array:
        rows = range(self.shape[0])[subjects]
        block = np.empty((len(rows), self.shape[1], span.stop - span.start), self.dtype)
        _fill(block, self._file.fileno(), self._offset(span) + rows.start * block[0].nbytes)
        return self._in_use(block, span)

    def _offset(self, span: slice) -> int:
        return int(span.start * self.shape[0] * self.shape[1] * self.dtype.itemsize)


class SharedStore(Store):
    """A file per subject, since machines cannot safely write to one file. Cheap to send."""

    def __init__(
        self, shape: tuple[int, ...], dtype: np.dtype[Any], width: int, folder: Path
    ) -> None:
        super().__init__(shape, dtype, width)
        self._folder = folder

    def put(self, subject: int, series: Array) -> None:
        """Store one subject whole or not at all, so that a killed worker's task can be redone."""
        partial = self._folder / f"{uuid.uuid4().hex}.part"
        with open(partial, "wb") as file:
            for span in self.spans():
                file.write(_bytes(np.ascontiguousarray(series[:, span])))
        partial.replace(self._folder / f"{subject}.raw")

    def block(self, span: slice, subjects: slice = EVERYONE) -> Array:
        rows = range(self.shape[0])[subjects]
        block = np.empty((len(rows), self.shape[1], span.stop - span.start), self.dtype)
        for subject, piece in zip(rows, block, strict=True):
            with open(self._folder / f"{subject}.raw", "rb", buffering=0) as file:
                _fill(piece, file.fileno(), span.start * self.shape[1] * self.dtype.itemsize)
        return self._in_use(block, span)


def _bytes(array: Array) -> memoryview:
    return array.reshape(-1).view(np.uint8).data


def _fill(array: Array, descriptor: int, offset: int) -> None:
    room = _bytes(array)
    while room:
        if not (count := os.preadv(descriptor, [room], offset)):
            raise InputError("A working file was cut short. Run the command again.")
        room, offset = room[count:], offset + count
