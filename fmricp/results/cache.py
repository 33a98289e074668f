"""Arrays kept between commands. Any that are missing, damaged or out of date are made again."""

import hashlib
import json
from contextlib import suppress
from pathlib import Path

import numpy as np

from fmricp.arrays import Array
from fmricp.results import names
from fmricp.results.archives import write_arrays
from fmricp.results.record import Record
from fmricp.version import VERSION


class Cache:
    """The cache of one study."""

    def __init__(self, folder: Path, record: Record) -> None:
        self._folder = folder / names.CACHE
        crcs = [each["crc32"] for each in record.inputs.values()]
        made_from = [VERSION, record.study.names, record.study.options, crcs]
        self._key = hashlib.sha256(json.dumps(made_from).encode()).hexdigest()

    def load(self, name: str, most_bytes: int) -> dict[str, Array] | None:
        """The arrays, if they are this study's and pass the zip file's checksums."""
        path = self._path(name)
        # Damage can raise nearly anything, and the remedy is always the same.
        with suppress(Exception):
            if path.stat().st_size <= most_bytes:
                with open(path, "rb") as raw, np.load(raw, allow_pickle=False) as file:
                    arrays = dict(file)
                if str(arrays.pop("key")) == self._seal(name, arrays):
                    return arrays
        return None

    def save(self, name: str, arrays: dict[str, Array]) -> None:
        """Keep the arrays if there is room. The results do not depend on it."""
        partial = self._path(name).with_suffix(".part")
        with suppress(OSError):
            try:
                self._folder.mkdir(exist_ok=True)
                write_arrays(partial, {"key": np.array(self._seal(name, arrays)), **arrays})
                partial.replace(self._path(name))
            finally:
                partial.unlink(missing_ok=True)

    def clear(self) -> None:
        """Remove what an earlier study left."""
        for name in ("splits", "gram-zhong-li", "gram-multiscale"):
            with suppress(OSError):
                self._path(name).unlink()

    def _path(self, name: str) -> Path:
        return self._folder / f"fmricp-{name}.npz"

    def _seal(self, name: str, arrays: dict[str, Array]) -> str:
        # An array whose header is damaged may be read short, and so escape its checksum.
        forms = sorted((key, each.shape, each.dtype.str) for key, each in arrays.items())
        return f"{self._key} {name} {forms}"
