"""The figures' shared look, and how a figure gets into the page."""

import base64
import gc
import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image, features

WIDTH = 10.0  # inches
# Where a main figure is saved for publication, by its name.
Saved: TypeAlias = Callable[[str], Path]

_SETTINGS = {
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titley": 1.0,  # placing titles by measuring is slow
    "legend.frameon": False,
    "pdf.fonttype": 42,
    # Names are the user's, so a $ in one is no formula.
    "text.parse_math": False,
    "axes.formatter.use_mathtext": False,
}


@contextmanager
def house_style() -> Iterator[None]:
    """Ignore the user's matplotlibrc, and warnings about glyphs that the font lacks."""
    matplotlib.use("Agg")
    with matplotlib.rc_context(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_SETTINGS)
        try:
            yield
        finally:
            gc.unfreeze()


def new_figure(height: float, width: float = WIDTH, is_placed: bool = False) -> Any:
    """A figure that lays itself out, unless `row_of_axes` will place its axes, which is faster."""
    return Figure(figsize=(width, height), layout=None if is_placed else "constrained")


def row_of_axes(
    panel: Any,
    widths: Sequence[float],
    margins: tuple[float, float, float, float],
    gap: float = 0.1,
) -> list[Any]:
    """A row of axes on a subfigure. Its left, bottom, right and top margins are in inches."""
    across, up = panel.bbox.size / panel.dpi
    left, bottom, right, top = margins
    sizes = np.divide(widths, sum(widths)) * (across - left - right - gap * (len(widths) - 1))
    starts = left + np.cumsum(sizes + gap) - sizes - gap
    return [
        panel.add_axes((start / across, bottom / up, size / across, 1 - (bottom + top) / up))
        for start, size in zip(starts, sizes, strict=True)
    ]


def embedded(figure: Any, also: Path | None = None, dpi: int = 140) -> str:
    """The figure as a data URI; ``also`` saves it for publication."""
    # WebP is a quarter of the size, but Pillow can be built without it.
    picture, kind = io.BytesIO(), "webp" if features.check("webp") else "png"
    # Laid out once and drawn once: savefig would draw it twice for each file.
    figure.set_dpi(dpi)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    Image.fromarray(np.asarray(canvas.buffer_rgba())[..., :3]).save(
        picture, kind, quality=92, method=0
    )
    if also:
        figure.set_layout_engine(None)
        figure.savefig(also, format="pdf", dpi=200, metadata={"CreationDate": None})
    del figure, canvas
    # A figure is full of cycles, and holds its pixels until they are broken. What survives is
    # mostly the libraries', and need not be searched again after the next figure.
    gc.collect()
    gc.freeze()
    return f"data:image/{kind};base64,{base64.b64encode(picture.getvalue()).decode()}"
