"""The maps of the activation step, written as they are made, and read back one at a time."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from fmricp.analysis.maps import ActivationMaps
from fmricp.analysis.result import Columns
from fmricp.arrays import Array
from fmricp.formats.grid import Grid
from fmricp.formats.opening import open_source
from fmricp.formats.spaces import Intent, Space, read_maps
from fmricp.results import names
from fmricp.results.record import StudyRecord
from fmricp.results.tables import Stage, write_table
from fmricp.stats.maps.paired import z_scores

_P_VALUES = ("p", "q", "pfwe")


def write_mask(stage: Stage, space: Space) -> None:
    """Write the mask of the voxels that were analysed."""
    path = stage(names.MASK + space.layout.suffix)
    with space.writer(path, ["mask"], single=True, dtype=np.uint8) as add:
        add(np.ones(int(space.mask.sum())))


class MapFiles(ExitStack):
    """Takes the maps of all ``volumes`` in time order, a few at a time.

    ``degrees`` of freedom go in the headers of t maps.
    """

    def __init__(
        self,
        stage: Stage,
        study: StudyRecord,
        space: Space,
        volumes: Array,
        split: bool,
        degrees: float,
    ) -> None:
        super().__init__()
        self._stage, self._study, self._space = stage, study, space
        self._volumes, self._split, self._comparison = volumes.tolist(), split, ""
        t_test: Intent = ("t test", (degrees,))
        self._intents = dict.fromkeys(_P_VALUES, ("p value", ())) | {
            "effect": ("estimate", ()),
            "t": t_test,
            "thresholded": t_test,
            "z": ("z score", ()),
        }
        self._writers: dict[str, Callable[[Array], object]] = {}
        self._cells: Columns = {}

    def add(self, maps: ActivationMaps) -> None:
        """Write the next maps."""
        self._comparison = maps.comparison
        for name, cells in maps._columns().items():
            self._cells.setdefault(name, []).extend(cells)
        for row, volume in enumerate(maps.volumes.tolist()):
            t, p = maps.t[row], maps.p[row]
            kept = np.where(maps.significant[row], t, 0)
            stats = {"effect": maps.effect[row], "t": t, "z": z_scores(t, p), "p": p}
            stats |= {"q": maps.q[row], "thresholded": kept}
            stats |= {} if maps.p_fwe is None else {"pfwe": maps.p_fwe[row]}
            for stat, values in stats.items():
                self._write(stat, volume, values)

    def write_table(self) -> str:
        """Write activation.tsv, and return its text."""
        return write_table(self._stage, names.ACTIVATION, self._cells, self._comparison)

    def _write(self, stat: str, volume: int, values: Array) -> None:
        if self._split:
            with self._open(stat, volume) as add:
                add(values)
            return
        if stat not in self._writers:
            self._writers[stat] = self.enter_context(self._open(stat, None))
        self._writers[stat](values)

    def _open(self, stat: str, volume: int | None) -> Any:
        return self._space.writer(
            self._stage(names.map_name(stat, self._study.suffix, volume)),
            [f"volume {each}" for each in (self._volumes if volume is None else [volume])],
            self._intents[stat],
            fill=float(stat in _P_VALUES),
            single=volume is not None,
            description=self._comparison,
        )


class SavedMaps:
    """The maps in a results folder, unmasked. ``find`` gives the path of the file of some name."""

    def __init__(self, find: Callable[[str], Path], study: StudyRecord) -> None:
        self._find, self._study = find, study
        self.grid: Grid | None = None
        if study.kind == "volume":
            layout = open_source(find(names.MASK + study.suffix), "").layout
            self.grid = layout if isinstance(layout, Grid) else None
        self.mask = self.single(names.MASK + study.suffix) > 0

    def single(self, name: str) -> Array:
        """A file's only map."""
        return next(self._rows(name, 1))

    def activation(
        self, stat: str, settings: dict[str, Any], wanted: Iterable[int]
    ) -> Iterator[tuple[int, Array]]:
        """Some change-points' maps, with their indices, in time order."""
        indices, suffix = set(wanted), self._study.suffix
        if settings["split"]:
            for index in sorted(indices):
                yield index, self.single(names.map_name(stat, suffix, settings["volumes"][index]))
        elif indices:
            rows = enumerate(self._rows(names.map_name(stat, suffix), len(settings["volumes"])))
            yield from ((index, row) for index, row in rows if index in indices)

    def _rows(self, name: str, count: int) -> Iterator[Array]:
        if self.grid is None:
            yield from read_maps(self._find(name), self._study.kind, count)
            return
        for chunk in open_source(self._find(name), "").chunks({}):
            yield from (row.reshape(self.grid.shape, order="F").copy() for row in chunk.scaled())
