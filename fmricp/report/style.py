"""The figures' shared look. The colours are Okabe and Ito's, which colour-blind readers can tell apart."""

import base64
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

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
        yield


def new_figure(height: float, width: float = WIDTH) -> Any:
    return Figure(figsize=(width, height), layout="constrained")


def embedded(figure: Any, also: Path | None = None, dpi: int = 130) -> str:
    """The figure as a data URI; ``also`` saves it for publication."""
    if also:
        figure.savefig(also, format="pdf", dpi=300, metadata={"CreationDate": None})
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=dpi)
    figure.clear()
    return data_uri(png)


def data_uri(png: io.BytesIO) -> str:
    return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()


def shortened(name: str, most: int = 40) -> str:
    """A name that fits on an axis."""
    return name if len(name) <= most else f"{name[: most // 2]}…{name[1 - most // 2 :]}"
