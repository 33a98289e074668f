"""See-through views of a volume: over nilearn's glass brain, or over the mask's own outline."""

import runpy
from functools import cache
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from fmricp.arrays import Array
from fmricp.formats.templates import nilearn_file
from fmricp.report.painters.painter import COLOURS


def projection(upright: Array, view: int) -> Array:
    """The value furthest from 0 along each line of sight."""
    high, low = upright.max(axis=view), upright.min(axis=view)
    return np.where(high >= -low, high, low)


def draw_glass_brain(axes: Any, upright: Array, affine: Array, limit: float) -> None:
    """Three views side by side, of an RAS image in MNI space whose axes are not tilted."""
    low = affine[:3, 3] - np.diag(affine)[:3] / 2
    high, cursor = low + np.diag(affine)[:3] * upright.shape, 0.0
    for view in range(3):
        outline, (left, right, bottom, top) = _outline(view)
        across, up = (axis for axis in range(3) if axis != view)
        dx, dy = cursor - left, -(bottom + top) / 2
        layer = np.ma.masked_equal(projection(upright, view).T, 0)
        extent = (low[across] + dx, high[across] + dx, low[up] + dy, high[up] + dy)
        axes.imshow(
            layer,
            cmap=COLOURS,
            vmin=-limit,
            vmax=limit,
            origin="lower",
            extent=extent,
            interpolation="none",
        )
        axes.imshow(outline, extent=(left + dx, right + dx, bottom + dy, top + dy))
        for x, side in ((left + 8, "L"), (right - 16, "R")) if view else ():
            axes.text(x + dx, top + dy - 14, side, size=8)
        cursor += right - left
    axes.set(xlim=(0, cursor), ylim=(-100, 100))


@cache
def _outline(view: int) -> tuple[Array, tuple[float, ...]]:
    """nilearn's drawing as a picture, and its extent in mm. It is slow, so it is kept."""
    # That one file needs only matplotlib, while importing all of nilearn takes a second or two.
    if path := nilearn_file("glass_brain.py", "plotting"):
        plot_brain_schematics = runpy.run_path(str(path))["plot_brain_schematics"]
    else:
        from nilearn.plotting.glass_brain import plot_brain_schematics  # type: ignore[no-redef]
    figure = Figure((2, 2), dpi=220, facecolor="none")
    canvas, axes = FigureCanvasAgg(figure), figure.add_axes((0, 0, 1, 1))
    left, right, bottom, top = plot_brain_schematics(axes, "xyz"[view], alpha=0.7)
    extent = (left - 4, right + 4, bottom - 4, top + 4)
    axes.axis(extent)
    axes.set_axis_off()
    canvas.draw()
    return np.array(canvas.buffer_rgba()), extent


def silhouettes(upright: Array, mask: Array, views: list[int], steps: Array, limit: float) -> Array:
    """The views side by side, as RGB. ``steps`` is a pixel's side in voxels, along each axis."""
    pictures = []
    for view in views:
        seen = projection(upright, view)
        picture = np.where(np.expand_dims(mask.any(axis=view), -1), 0.86, np.ones(3))
        picture[seen != 0] = COLOURS(0.5 + seen[seen != 0] / (2 * limit))[:, :3]
        for axis, step in enumerate(np.delete(steps, view)):
            picture = picture.take(
                np.arange(0, picture.shape[axis], step).astype(int), axis, mode="clip"
            )
        pictures.append(picture.transpose(1, 0, 2)[::-1])
    spare = [max(map(len, pictures)) - len(each) for each in pictures]
    return np.hstack(
        [
            np.pad(each, ((rows // 2, rows - rows // 2), (2, 2), (0, 0)), constant_values=1)
            for each, rows in zip(pictures, spare, strict=True)
        ]
    )
