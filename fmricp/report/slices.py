"""Volume maps as a glass brain, as slices, and as thumbnails."""

import io
from typing import Any

import nibabel as nib
import numpy as np
from matplotlib.colors import Normalize
from matplotlib.image import imsave
from nibabel.affines import apply_affine
from scipy.ndimage import map_coordinates, uniform_filter

from fmricp.arrays import Array
from fmricp.report.contents import Contents
from fmricp.report.glass import COLOURS, draw_glass_brain, silhouettes
from fmricp.report.style import GREEN, data_uri
from fmricp.study.templates import mni_template

_SIDES = (("P", "A"), ("L", "R"), ("L", "R"))


class VolumePainter:
    """Draws in neurological convention, whatever the stored orientation."""

    def __init__(
        self, contents: Contents, background: tuple[Array, Array] | None, glass: bool
    ) -> None:
        assert contents.grid
        self._stored, self._in_mni = contents.grid.affine_mm, contents.in_mni
        self._turn = nib.io_orientation(self._stored)
        self._affine = self._stored @ nib.orientations.inv_ornt_aff(self._turn, contents.mask.shape)
        self._mask = self._upright(contents.mask)
        self._mm = np.linalg.norm(self._affine[:3, :3], axis=0)
        untilted = np.allclose(self._affine[:3, :3], np.diag(self._mm), atol=1e-3)
        self._glass = glass and self._in_mni and untilted
        self.underlay = "the given background" if background else "the mean image"
        if background is None and self._in_mni:
            template, self.underlay = mni_template(), "the MNI152 template"
            background = template.dataobj.get_unscaled(), template.affine
        elif background is None:
            mean = np.zeros(contents.mask.shape, np.float32)
            mean[contents.mask] = contents.summary["mean_image"]
            # Data with no baseline has no anatomy to show, so the mask stands in.
            background = (
                (mean if mean.sum() > 0.9 * np.abs(mean).sum() > 0 else 0.5 * contents.mask),
                self._stored,
            )
        self._background, self._to_background = (
            background[0],
            np.linalg.solve(background[1], self._affine),
        )
        sample = np.nan_to_num(background[0][::2, ::2, ::2], posinf=0, neginf=0)
        self._white = (
            1.15 * float(np.quantile(sample[sample > 0], 0.99)) if (sample > 0).any() else 1.0
        )
        # Seen edge on, a thin slab shows nothing.
        thinnest = int(np.argmin(self._mask.shape))
        self._views = [thinnest] if self._mask.shape[thinnest] < 3 else [0, 1, 2]

    @property
    def height(self) -> float:
        """Inches that `draw` needs."""
        return 2.1 if len(self._views) > 1 else 2.8

    def places(self, maps: list[Array]) -> list[int]:
        """A voxel to slice through: the peak of one map, or where several differ most."""
        sizes = np.abs([self._upright(each) for each in maps])
        score = uniform_filter(sizes.std(axis=0), 3) if len(maps) > 1 else sizes[0]
        if not score.any():
            return [int(each) for each in np.median(np.argwhere(self._mask), axis=0)]
        return [int(each) for each in np.unravel_index(score.argmax(), score.shape)]

    def draw(self, panel: Any, values: Array, through: list[int], limit: float, label: str) -> None:
        """A see-through view and slices, side by side on a subfigure."""
        upright, norm = self._upright(values), Normalize(-limit, limit)
        if len(self._views) == 1:
            axes = [panel.subplots(1, 3, width_ratios=(1, 3, 1))[1]]
            for spare in set(panel.axes) - set(axes):
                spare.set_axis_off()
        else:
            widths = [self._mask.shape[side] * self._mm[side] for side in (1, 0, 0)]
            glass, *axes = panel.subplots(1, 4, width_ratios=[sum(widths), *widths])
            if self._glass:
                draw_glass_brain(glass, upright, self._affine, limit)
            else:
                glass.imshow(self._silhouettes(upright, limit), interpolation="none")
            glass.set_axis_off()
        for own, view in zip(axes, self._views, strict=True):
            extent = self._anatomy(own, view, through[view])
            layer = np.ma.masked_equal(upright.take(through[view], view).T, 0)
            image = own.imshow(
                layer, cmap=COLOURS, norm=norm, origin="lower", extent=extent, interpolation="none"
            )
        panel.colorbar(image, ax=axes, label=label, shrink=0.8, pad=0.02, aspect=14, panchor=False)

    def draw_mask(self, figure: Any) -> None:
        """Slices through the mask, with its outline."""
        view = self._views[-1]
        filled = np.flatnonzero(self._mask.any(axis=tuple({0, 1, 2} - {view})))
        cuts = np.unique(np.quantile(filled, np.linspace(0.1, 0.9, 6)).astype(int))
        for axes, cut in zip(figure.subplots(1, len(cuts), squeeze=False)[0], cuts, strict=True):
            _, width, _, height = self._anatomy(axes, view, cut)
            inside = np.pad(np.kron(self._mask.take(cut, view).T, np.ones((4, 4))), 1)
            axes.contour(inside, [0.5], colors=GREEN, linewidths=1.3, extent=(0, width, 0, height))

    def thumbnail(self, values: Array) -> str:
        """The see-through view alone, as a data URI of a few kilobytes."""
        png = io.BytesIO()
        imsave(
            png,
            self._silhouettes(self._upright(values), float(np.abs(values).max()) or 1.0),
            format="png",
        )
        return data_uri(png)

    def _upright(self, values: Array) -> Array:
        return np.asarray(nib.apply_orientation(values, self._turn))

    def _silhouettes(self, upright: Array, limit: float) -> Array:
        return silhouettes(upright, self._mask, self._views, self._pixel / self._mm, limit)

    @property
    def _pixel(self) -> float:
        """The side in mm of a pixel of the pictures."""
        return float((self._mm * self._mask.shape).max() / 150)

    def _anatomy(self, axes: Any, view: int, cut: int) -> tuple[float, float, float, float]:
        """Draw one slice of the background, and return its extent."""
        across = [axis for axis in range(3) if axis != view]
        sizes = [self._mask.shape[axis] * self._mm[axis] for axis in across]
        lines = []
        for axis, size in zip(across, sizes, strict=True):
            count = max(2, round(size / self._pixel))
            lines.append((np.arange(count) + 0.5) * self._mask.shape[axis] / count - 0.5)
        voxels = np.insert(np.meshgrid(*lines), view, cut, axis=0)
        places = np.moveaxis(apply_affine(self._to_background, np.moveaxis(voxels, 0, -1)), -1, 0)
        picture = map_coordinates(self._background, places, float, order=1, mode="grid-constant")
        extent = (0.0, sizes[0], 0.0, sizes[1])
        axes.imshow(
            np.nan_to_num(picture),
            cmap="gray",
            vmin=0,
            vmax=self._white,
            origin="lower",
            extent=extent,
        )
        centre = np.array(self._mask.shape) / 2
        centre[view] = cut
        axes.set_title(f"{'xyz'[view]} = {apply_affine(self._affine, centre)[view]:.0f} mm", size=9)
        for x, side, align in zip((0.02, 0.98), _SIDES[view], ("left", "right"), strict=True):
            axes.text(
                x, 0.97, side, color="white", size=8, ha=align, va="top", transform=axes.transAxes
            )
        axes.set_axis_off()
        return extent
