"""Maps on the inflated fsaverage5 surface that nilearn ships, from the side and the middle."""

import gzip
from functools import cache
from typing import Any

import nibabel as nib
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from fmricp.arrays import Array
from fmricp.formats.templates import nilearn_file
from fmricp.report.painters.painter import COLOURS, Painter, add_colour_bar, overlaid, values_at
from fmricp.report.style import row_of_axes

# fsaverage3 to fsaverage. The vertices of each are the first of the next.
_MESHES = (642, 2562, 10242, 40962, 163842)
_SIDES = {"L": "left", "R": "right"}


def can_draw(n_vertices: int) -> bool:
    """Whether this is the size of an fsaverage mesh, and nilearn has one."""
    return n_vertices in _MESHES and nilearn_file("fsaverage5/infl_left.gii.gz") is not None


class SurfacePainter(Painter):
    """Draws maps on the cortex.

    ``sides`` has, by hemisphere, the place that each vertex shows, or -1.
    """

    height, underlay = 2.1, "the inflated fsaverage5 surface"

    def __init__(self, sides: dict[str, Array]) -> None:
        self._rows = []
        for side, places in sides.items():
            vertex, shade = _views(side)
            nearest = (
                _nearest_among(side, len(places))[vertex] if len(places) < _MESHES[2] else vertex
            )
            self._rows.append((np.where(vertex >= 0, places[nearest], -1), shade))
        self._index, self._shade = (np.hstack(each) for each in zip(*self._rows, strict=True))
        self._title = (
            " and ".join(_SIDES[side] for side in sides).capitalize() + ", lateral and medial"
        )

    def draw(self, panel: Any, values: Array, through: list[int], limit: float, label: str) -> None:
        (axes,) = row_of_axes(panel, [1], (0.05, 0.05, 0.9, 0.35))
        colours = ScalarMappable(Normalize(-limit, limit), COLOURS)
        seen = values_at(values, self._index)
        axes.imshow(overlaid(self._shade, np.where(seen != 0, seen, np.nan), colours))
        axes.set_title(self._title, size=9)
        axes.set_axis_off()
        add_colour_bar(panel, colours, label)

    def draw_measure(self, axes: Any, values: Array, colours: Any) -> None:
        axes.imshow(
            np.vstack(
                [
                    overlaid(shade, values_at(values, index, np.nan), colours)
                    for index, shade in self._rows
                ]
            )
        )
        axes.set_axis_off()

    def scene(self) -> dict[str, Any]:
        index, shade = (each[::-1].T[:, :, None] for each in (self._index, self._shade))
        return {"index": index, "background": shade, "views": [2], "mm": [1, 1, 1], "affine": None}


def _mesh(name: str, side: str) -> list[Array]:
    path = nilearn_file(f"fsaverage5/{name}_{_SIDES[side]}.gii.gz")
    assert path
    return [
        each.data for each in nib.GiftiImage.from_bytes(gzip.decompress(path.read_bytes())).darrays
    ]


def _nearest_among(side: str, count: int) -> Array:
    from scipy.spatial import KDTree

    points = _mesh("sphere", side)[0]
    return np.asarray(KDTree(points[:count]).query(points)[1])


@cache
def _views(side: str) -> tuple[Array, Array]:
    """Pictures of both views side by side: each pixel's vertex or -1, and its shade of grey."""
    points, triangles = _mesh("infl", side)
    corners, pictures = (points - (points.max(0) + points.min(0)) / 2)[triangles], []
    for facing in (-1, 1) if side == "L" else (1, -1):
        # Each triangle is filled with the colour that spells the number of one of its vertices.
        order = np.argsort(facing * corners[:, :, 0].mean(axis=1))
        number = triangles[order, order % 3] + 1
        colours = np.column_stack([number % 256, number // 256, 0 * number]) / 255
        figure = Figure((2.8, 2.0), dpi=100, facecolor="black")
        canvas, axes = FigureCanvasAgg(figure), figure.add_axes((0, 0, 1, 1))
        shapes = corners[order, :, 1:] * [facing, 1]
        axes.add_collection(
            PolyCollection(shapes, facecolors=colours, linewidths=0, antialiased=False)
        )
        reach = 1.04 * np.abs(corners[:, :, 1]).max()
        axes.axis((-reach, reach, -reach / 1.4, reach / 1.4))
        axes.set_axis_off()
        canvas.draw()
        pixels = np.array(canvas.buffer_rgba()).astype(int)
        pictures.append(pixels[..., 0] + 256 * pixels[..., 1] - 1)
    vertex = np.hstack(pictures)
    return vertex, np.where(
        vertex >= 0, np.where(_mesh("sulc", side)[0][vertex] > 0, 0.62, 0.78), 1.0
    )
