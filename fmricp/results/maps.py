"""The files of the activation step, written as the maps are made."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import numpy as np

from fmricp.arrays import Array
from fmricp.results import names
from fmricp.results.findings import Stage
from fmricp.results.record import Facts
from fmricp.results.tables import write_table
from fmricp.stats.clusters import find_clusters
from fmricp.stats.outcomes import ActivationMaps
from fmricp.stats.paired import z_scores
from fmricp.study.grid import Grid
from fmricp.study.spaces import Intent, Space


def write_mask(stage: Stage, space: Space) -> None:
    """The voxels really used."""
    path = stage(names.MASK + space.layout.suffix)
    with space.writer(path, ["mask"], single=True, dtype=np.uint8) as add:
        add(np.ones(int(space.mask.sum())))


class MapFiles(ExitStack):
    """Takes the maps of all ``volumes`` in time order, a few at a time."""

    def __init__(
        self, stage: Stage, study: Facts, space: Space, volumes: Array, split: bool
    ) -> None:
        super().__init__()
        self._stage, self._study, self._space = stage, study, space
        self._volumes, self._split = volumes.tolist(), split
        self._writers: dict[str, Callable[[Array], object]] = {}
        self._rows: list[tuple[Any, ...]] = []
        self._clusters: list[tuple[Any, ...]] = []

    def add(self, maps: ActivationMaps) -> None:
        layout = self._space.layout
        for row, volume in enumerate(maps.volumes.tolist()):
            t, p = maps.t[row], maps.p[row]
            kept = np.where(maps.significant[row], t, 0)
            values = (maps.effect[row], t, z_scores(t, p), p, maps.q[row], kept)
            for stat, each in zip(names.STATS, values, strict=True):
                self._write(stat, volume, each)
            place = (volume, self._study.onset(volume))
            up, down = int((kept > 0).sum()), int((kept < 0).sum())
            self._rows.append((*place, up + down, up, down, maps.pi0[row]))
            if isinstance(layout, Grid) and up + down:
                found = find_clusters(self._space.unmask(kept), layout.affine_mm)
                self._clusters += [(*place, number, *each) for number, each in enumerate(found, 1)]

    def write_tables(self) -> str:
        """Write both tables, and return activation.tsv as text."""
        if isinstance(self._space.layout, Grid):
            write_table(self._stage, names.CLUSTERS, self._clusters)
        return write_table(self._stage, names.ACTIVATION, self._rows)

    def _write(self, stat: str, volume: int, values: Array) -> None:
        if self._split:
            with self._open(stat, volume) as add:
                add(values)
            return
        if stat not in self._writers:
            self._writers[stat] = self.enter_context(self._open(stat, None))
        self._writers[stat](values)

    def _open(self, stat: str, volume: int | None) -> Any:
        t_test: Intent = ("t test", (len(self._study.names) - 1,))
        intents = {"t": t_test, "thresholded": t_test, "z": ("z score", ()), "p": ("p value", ())}
        return self._space.writer(
            self._stage(names.map_name(stat, self._study.suffix, volume)),
            [f"volume {each}" for each in (self._volumes if volume is None else [volume])],
            intents.get(stat, ("estimate" if stat == "effect" else "p value", ())),
            fill=float(stat in ("p", "q")),
            single=volume is not None,
        )
