"""The figures' shared look. The colours are Okabe and Ito's, safe for colour-blind readers."""

import base64
import gc
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from PIL import features

BLUE, VERMILION, GREEN, GREY, INK = "#0072B2", "#D55E00", "#009E73", "#8a8f98", "#1d2330"
DIVERGING = "RdBu_r"
WIDTH = 10.0  # inches
_SETTINGS = {
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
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


def new_figure(height: float, width: float = WIDTH) -> Any:
    return Figure(figsize=(width, height), layout="constrained")


def embedded(figure: Any, also: Path | None = None, dpi: int = 140) -> str:
    """The figure as a data URI; ``also`` saves it for publication."""
    if also:
        figure.savefig(also, format="pdf", dpi=200, metadata={"CreationDate": None})
    # WebP is a quarter of the size, but Pillow can be built without it.
    picture, kind = io.BytesIO(), "webp" if features.check("webp") else "png"
    figure.savefig(picture, format=kind, dpi=dpi, pil_kwargs={"quality": 92, "method": 2})
    figure.clear()
    # A figure is full of cycles, and holds its pixels until they are broken. What survives is
    # mostly the libraries', and need not be searched again after the next figure.
    gc.collect()
    gc.freeze()
    return data_uri(picture, kind)


def data_uri(picture: io.BytesIO, kind: str = "png") -> str:
    return f"data:image/{kind};base64,{base64.b64encode(picture.getvalue()).decode()}"


def shortened(name: str, most: int = 40) -> str:
    """A name that fits on an axis."""
    return name if len(name) <= most else f"{name[: most // 2]}…{name[1 - most // 2 :]}"
