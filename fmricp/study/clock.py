"""A study's time axis: the one place that converts between volumes, runs and seconds."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from fmricp.arrays import Array
from fmricp.errors import InputError
from fmricp.wording import listed


@dataclass(frozen=True)
class Clock:
    """When each analysed volume was taken.

    An *index* counts analysed volumes from 0. A *volume* counts stored ones, so it includes those
    ``dropped`` from the start of each run. Runs that were joined follow each other with no pause.

    Attributes
    ----------
    lengths, runs
        The analysed volumes of each run, and its label.
    tr, start
        Seconds between volumes, if known, and the time of a run's first stored volume.
    gaps
        For a film that was paused at different places: how many more stored volumes are left
        out before each run.
    missed
        For joined runs: how many volumes of the stimulus each lacks at its start, because
        someone's scan began late. They are counted as if they were stored.
    """

    lengths: tuple[int, ...]
    dropped: int = 0
    tr: float | None = None
    start: float = 0.0
    runs: tuple[str, ...] = ("1",)
    gaps: tuple[int, ...] = ()
    missed: tuple[int, ...] = ()

    @property
    def _left_out(self) -> Array:
        """How many stored volumes are not analysed, up to the start of each run."""
        return np.cumsum(np.add(self.gaps or 0, self._leads), dtype=int)

    @property
    def _leads(self) -> Array:
        """How many of each run's own first volumes are not analysed."""
        return np.add(self.missed or [0] * len(self.lengths), self.dropped)

    @property
    def origins(self) -> list[int]:
        """The stored volume from which each run's own times count."""
        return [start - int(lead) for (start, _), lead in zip(self.spans, self._leads, strict=True)]

    @property
    def n_volumes(self) -> int:
        """How many volumes are analysed."""
        return sum(self.lengths)

    @property
    def n_stored(self) -> int:
        """How many are stored, up to the last one analysed."""
        return self.n_volumes + int(self._left_out[-1])

    @property
    def joins(self) -> tuple[int, ...]:
        """The index at which each run after the first starts."""
        return tuple(np.cumsum(self.lengths[:-1], dtype=int).tolist())

    @property
    def spans(self) -> list[tuple[int, int]]:
        """The [start, stop) of each run's analysed volumes, in stored volumes."""
        stops = (np.cumsum(self.lengths) + self._left_out).tolist()
        return [(stop - length, stop) for stop, length in zip(stops, self.lengths, strict=True)]

    def segments(self, volumes: Any) -> list[tuple[int, int]]:
        """The [start, stop) of each stretch between some change-points and the runs' ends."""
        return [
            pair
            for start, stop in self.spans
            for pair in pairwise(
                [start, *(int(each) for each in volumes if start < each < stop), stop]
            )
        ]

    def volumes(self, indices: Any) -> Array:
        """The stored volume at each index, where indices count the analysed volumes from 0."""
        return np.asarray(indices + self._left_out[np.searchsorted(self.joins, indices, "right")])

    def indices(self, volumes: Any) -> Array:
        """The index of each stored volume."""
        return np.asarray(volumes - self._left_out[self._run_of(volumes)])

    def onset(self, volume: Any) -> Any:
        """The time of a stored volume in seconds, or None when the TR is unknown."""
        return None if self.tr is None else volume * self.tr + self.start

    def duration(self, n_volumes: Any) -> Any:
        """Some number of volumes in seconds, or None when the TR is unknown."""
        return None if self.tr is None else n_volumes * self.tr

    def volume_at(self, seconds: Any) -> Array:
        """The first stored volume that was taken at or after each time."""
        return np.asarray(np.ceil((seconds - self.start) / self.tr - 1e-6).astype(int))

    def within_run(self, volume: int) -> tuple[str, int, float | None]:
        """A stored volume's run, and its volume and onset within that run."""
        run = int(self._run_of(volume))
        own = volume - self.origins[run]
        return self.runs[run], own, self.onset(own)

    def spread(self, values: Array) -> Array:
        """(..., indices) laid out over the stored volumes from the first analysed, NaN between."""
        full = np.full((*values.shape[:-1], self.n_stored - self.dropped), np.nan, values.dtype)
        full[..., self.volumes(np.arange(self.n_volumes)) - self.dropped] = values
        return full

    def checked(self, volumes: object) -> Array:
        """Users' change-points as ascending stored volumes, each inside a run."""
        if (given := _whole_volumes(volumes)) is None:
            raise InputError(f"Change-points must be a list of whole volumes; got {volumes!r}.")
        inside = np.any([(start < given) & (given < stop) for start, stop in self.spans], axis=0)
        if not inside.all():
            allowed = " or ".join(f"from {start + 1} to {stop - 1}" for start, stop in self.spans)
            joins = ", and never a join between runs" if self.joins else ""
            raise InputError(
                f"Change-points must be {allowed}, the number of stored volumes before the change"
                f"{joins}; got "
                f"{listed([f'{each:g}' for each in given[~inside]], 8)}."
            )
        whole = given.astype(int)
        if (np.diff(whole) <= 0).any():
            raise InputError(
                f"Change-points must be ascending, with no repeats; got {whole.tolist()}."
            )
        return whole

    def checked_times(self, volumes: object) -> Array:
        """A caller's times as stored volumes. Unlike change-points, they may be in any order."""
        if (given := _whole_volumes(volumes)) is None:
            raise InputError(
                f"Times must be a list of whole volumes, not seconds; got {volumes!r}."
            )
        if len(outside := given[(given < 0) | (given >= self.n_stored)]):
            raise InputError(
                f"Times must be volumes from 0 to {self.n_stored - 1}, not seconds; got "
                f"{listed([f'{each:g}' for each in outside])}."
            )
        return given.astype(int)

    def with_room_for(self, volumes: Array, lags: Array) -> Array:
        """The indices of those stored volumes around which every lag lies within one run."""
        volumes = np.unique(volumes).astype(int)
        first, last = volumes + min(0, lags.min()), volumes + max(0, lags.max())
        fits = [(start <= first) & (last < stop) for start, stop in self.spans]
        return self.indices(volumes[np.any(fits, axis=0)])

    def _run_of(self, volumes: Any) -> Array:
        return np.asarray(np.searchsorted([stop for _, stop in self.spans[:-1]], volumes, "right"))


def _whole_volumes(volumes: object) -> Array | None:
    """A caller's volume numbers as a 1D array, or None unless they are a list of whole numbers."""
    try:
        given = np.atleast_1d(np.asarray(getattr(volumes, "volumes", volumes)))
    except ValueError:
        return None
    is_whole = given.ndim == 1 and given.dtype.kind in "iuf" and (given == np.round(given)).all()
    return given if is_whole else None
