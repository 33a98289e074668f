"""What all results share: frozen arrays, notes, a table, a plot and a summary for notebooks."""

from collections.abc import Iterable
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from fmricp import drawing
from fmricp.study.clock import Clock
from fmricp.wording import counted

if TYPE_CHECKING:
    import pandas as pd

# A table's cells, by column.
Columns: TypeAlias = dict[str, Any]
_ROWS_SHOWN = 8
_NO_CLOCK = Clock((0,))


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Result:
    """The base of the public results. Each gives its own `_summary`, `_columns` and `_draw`."""

    notes: tuple[str, ...] = ()
    comparison: str = ""
    _clock: Clock = _NO_CLOCK
    _inches = (9.0, 3.2)  # of a new figure

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def to_frame(self) -> "pd.DataFrame":
        """The result as a DataFrame, with the columns of its table in a results folder."""
        import pandas as pd

        frame = pd.DataFrame(self._columns())
        unknown = [name for name, own in frame.items() if own.isna().all() and len(own)]
        return frame.astype(dict.fromkeys(unknown, float))

    def plot(self, ax: Any = None) -> Any:
        """Draw the result on the matplotlib Axes ``ax``, or on new ones, and return the Axes."""
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.subplots(figsize=self._inches, layout="constrained")[1]
        self._draw(ax, drawing.TimeAxis(self._clock))
        return ax

    def __repr__(self) -> str:
        parts = [self._summary(), self.comparison]
        if self.notes:
            parts.append(counted(len(self.notes), "note"))
        return f"<{type(self).__name__}: {'; '.join(filter(None, parts))}>"

    def _repr_html_(self) -> str:
        frame, which, caption = self.to_frame(), "first", ""
        if len(frame) > _ROWS_SHOWN:
            frame, which = self._in_order_of_interest(frame)
        if len(frame) > _ROWS_SHOWN:
            caption = (
                f"These are the {which} {_ROWS_SHOWN} of {len(frame):,}; to_frame() has them all."
            )
        shown = frame.head(_ROWS_SHOWN).dropna(axis=1, how="all") if len(frame) else None
        return as_html(repr(self), shown, caption, self.notes)

    def _summary(self) -> str:
        """The result in a few words."""
        raise NotImplementedError

    def _columns(self) -> Columns:
        """Its main table, for `to_frame` and for its file."""
        raise NotImplementedError

    def _draw(self, axes: Any, time: drawing.TimeAxis) -> None:
        """Draw it as the report does."""
        raise NotImplementedError

    def _in_order_of_interest(self, frame: Any) -> tuple[Any, str]:
        """The rows that a notebook shows first, and a word for them."""
        return frame, "first"


def as_html(line: str, frame: Any, caption: str, notes: Iterable[str]) -> str:
    """A heading, any table with its caption, and a list of notes. Names stay plain text."""
    parts = [f"<p><b>{escape(line.removeprefix('<').removesuffix('>'))}</b></p>"]
    if frame is not None:
        parts.append(frame.to_html(index=False, float_format="{:.4g}".format))
    if caption:
        parts.append(f"<p>{escape(caption)}</p>")
    if items := "".join(f"<li>{escape(each)}</li>" for each in notes):
        parts.append(f"<ul>{items}</ul>")
    return f"<div>{''.join(parts)}</div>"


def time_columns(clock: Clock, volumes: Iterable[int]) -> Columns:
    """The ``volume`` and ``onset`` columns."""
    listed = list(volumes)
    return {"volume": listed, "onset": list(map(clock.onset, listed))}


def run_columns(clock: Clock, volumes: Iterable[int]) -> Columns:
    """The columns that place each volume within its run, if runs were joined."""
    if not clock.joins:
        return {}
    rows = list(map(clock.within_run, volumes))
    headings = ("run", "run_volume", "run_onset")
    return {name: [row[at] for row in rows] for at, name in enumerate(headings)}


def direction_column(comparison: str, n_rows: int) -> Columns:
    """The column that says which way a difference runs, if there is one."""
    return {"comparison": [comparison] * n_rows} if comparison else {}
