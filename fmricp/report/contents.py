"""A results folder, read back for the report."""

import json
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from fmricp.arrays import Array
from fmricp.errors import raise_together
from fmricp.results import names
from fmricp.results.folder import Folder
from fmricp.results.record import Record
from fmricp.results.tables import read_table
from fmricp.study.grid import Grid
from fmricp.study.opening import open_source
from fmricp.study.paths import entities
from fmricp.study.spaces import read_maps

_MNI = 4  # NIfTI's space code


class Contents:
    """``changes`` are the mapped change-points in time order, each a row of both their tables."""

    def __init__(self, folder: Folder, record: Record) -> None:
        self.activation = record.steps["activation"].settings
        # Statistics and intervals belong to one segmentation, so they go only with its own maps.
        self.own = self.activation["changepoints"] == "given"
        unread = ("report", "segment") if self.own else ("report",)
        raise_together(
            f"{folder.path / name}: is missing or was edited. Run fmricp "
            f"{'run --overwrite' if step == 'study' else step} again."
            for step, done in record.steps.items()
            for name in done.files
            if step not in unread and not folder.is_intact(name)
        )
        self.record, self.study, self._path = record, record.study, folder.path
        self.verdict = json.loads((self._path / names.VERDICT).read_text("utf-8"))
        self.curve = self._table(names.CURVE)
        self.clusters = self._table(names.CLUSTERS)
        self.subjects = [] if self.own else self._table(names.SUBJECTS)
        found = {} if self.own else {row["volume"]: row for row in self._table(names.CHANGEPOINTS)}
        self.changes: list[dict[str, Any]] = [
            row | found.get(row["volume"], {}) | {"index": index, "volume": int(row["volume"])}
            for index, row in enumerate(self._table(names.ACTIVATION))
        ]
        self.volumes = np.array([change["volume"] for change in self.changes], int)
        self.strongest = sorted(self.changes, key=lambda c: c.get("rank", -c["n_significant"]))
        with np.load(self._path / names.SUMMARY, allow_pickle=False) as file:
            self.summary: dict[str, Array] = dict(file)

    @cached_property
    def grid(self) -> Grid | None:
        if self.study.kind != "volume":
            return None
        layout = open_source(self._path / (names.MASK + self.study.suffix), "").layout
        return layout if isinstance(layout, Grid) else None

    @cached_property
    def mask(self) -> Array:
        return next(iter(self._rows(self._path / (names.MASK + self.study.suffix)))) > 0

    @cached_property
    def in_mni(self) -> bool:
        """By the files' BIDS names if they have a space, and otherwise by the header's code."""
        if self.grid is None:
            return False
        if space := entities(Path(self.study.subjects[0])).get("space"):
            return space.startswith(("MNI152", "MNI305"))
        return _MNI in [code for _, code in self.grid.forms.values()]

    def maps(self, stat: str, wanted: Iterable[int]) -> Iterable[tuple[int, Array]]:
        """Some change-points' maps by index, in time order, one at a time and unmasked."""
        indices, suffix = sorted(set(wanted)), self.study.suffix
        if self.activation["split"]:
            for index in indices:
                path = self._path / names.map_name(stat, suffix, int(self.volumes[index]))
                yield index, next(iter(self._rows(path)))
        elif indices:
            rows = enumerate(self._rows(self._path / names.map_name(stat, suffix)))
            yield from ((index, row) for index, row in rows if index in indices)

    def seconds(self, volume: Any) -> Any:
        """The time axis of the figures: seconds, or volumes when the TR is unknown."""
        return volume if self.study.tr is None else volume * self.study.tr + self.study.start_time

    @property
    def time_label(self) -> str:
        return "Time (volumes)" if self.study.tr is None else "Time (s)"

    @property
    def span(self) -> tuple[float, float]:
        """The run on that axis. A volume lasts from its own time to the next one's."""
        first = self.study.first_volume
        return self.seconds(first), self.seconds(first + self.study.n_volumes)

    @property
    def centres(self) -> Array:
        """Where each volume is drawn, so that a change-point falls between two."""
        return np.asarray(
            self.seconds(self.study.first_volume + np.arange(self.study.n_volumes) + 0.5)
        )

    def _rows(self, path: Path) -> Iterable[Array]:
        if self.grid is None:
            yield from read_maps(path, self.study.kind, named=len(self.summary["part_names"]) > 0)
            return
        for chunk in open_source(path, "").chunks({}):
            yield from (row.reshape(self.grid.shape, order="F").copy() for row in chunk.scaled())

    def _table(self, name: str) -> list[dict[str, Any]]:
        return read_table(self._path / name) if name in self.record.files else []
