"""Volume maps as a glass brain and as slices."""

from typing import Any

import nibabel as nib
import numpy as np
from matplotlib.colors import Normalize
from nibabel.affines import apply_affine

from fmricp.arrays import Array
from fmricp.drawing import GREEN
from fmricp.formats.templates import mni_template
from fmricp.report.painters.glass import draw_glass_brain, silhouettes
from fmricp.report.painters.painter import COLOURS, Painter, add_colour_bar, values_at
from fmricp.report.style import row_of_axes

_SIDES = (("P", "A"), ("L", "R"), ("L", "R"))


class VolumePainter(Painter):
    """Draws volume maps, in neurological convention whatever the stored orientation.

    ``index`` has the place that each voxel shows, or -1, and ``stored`` is its affine in mm.
    ``mean`` is the data's mean image, and ``background`` any other image with its affine.
    """

    def __init__(
        self,
        index: Array,
        stored: Array,
        in_mni: bool,
        mean: Array,
        background: tuple[Array, Array] | None,
    ) -> None:
        turn = nib.io_orientation(stored)
        self._affine = stored @ nib.orientations.inv_ornt_aff(turn, index.shape)
        self._index = np.asarray(nib.apply_orientation(index, turn))
        self._mask = self._index >= 0
        self._mm = np.linalg.norm(self._affine[:3, :3], axis=0)
        untilted = np.allclose(self._affine[:3, :3], np.diag(self._mm), atol=1e-3)
        self._glass = in_mni and untilted
        self.underlay = "the given background" if background else "the mean image"
        if background is None and in_mni:
            template, self.underlay = mni_template(), "the MNI152 template"
            background = template.dataobj.get_unscaled(), template.affine
        elif background is None:
            # Data with no baseline has no anatomy to show, so the mask stands in.
            has_anatomy = mean.sum() > 0.9 * np.abs(mean).sum() > 0
            background = (mean if has_anatomy else 0.5 * (index >= 0)), stored
            self.underlay = self.underlay if has_anatomy else "the outline of the data"
        self._background = background[0]
        self._to_background = np.linalg.solve(background[1], self._affine)
        sample = np.nan_to_num(background[0][::2, ::2, ::2], posinf=0, neginf=0)
        self._white = (
            1.15 * float(np.quantile(sample[sample > 0], 0.99)) if (sample > 0).any() else 1.0
        )
        # Seen edge on, a thin slab shows nothing.
        thinnest = int(np.argmin(self._mask.shape))
        self._views = [thinnest] if self._mask.shape[thinnest] < 3 else [0, 1, 2]
        self.height = 2.1 if len(self._views) > 1 else 2.8

    def places(self, maps: list[Array]) -> list[int]:
        """A voxel to slice through: the peak of one map, or where several differ most."""
        from scipy.ndimage import uniform_filter

        sizes = np.abs([self._upright(each) for each in maps])
        score = uniform_filter(sizes.std(axis=0), 3) if len(maps) > 1 else sizes[0]
        if not score.any():
            return [int(each) for each in np.median(np.argwhere(self._mask), axis=0)]
        return [int(each) for each in np.unravel_index(score.argmax(), score.shape)]

    def draw(self, panel: Any, values: Array, through: list[int], limit: float, label: str) -> None:
        """A see-through view and slices, side by side on a subfigure."""
        upright, norm = self._upright(values), Normalize(-limit, limit)
        if len(self._views) == 1:
            axes = row_of_axes(panel, [1], (1, 0.1, 1, 0.4))
        else:
            widths = [self._mask.shape[side] * self._mm[side] for side in (1, 0, 0)]
            glass, *axes = row_of_axes(panel, [sum(widths), *widths], (0.05, 0.05, 0.9, 0.3))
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
        add_colour_bar(panel, image, label)

    def draw_mask(self, figure: Any) -> None:
        """Slices through the mask, with its outline."""
        view = self._views[-1]
        filled = np.flatnonzero(self._mask.any(axis=tuple({0, 1, 2} - {view})))
        cuts = np.unique(np.quantile(filled, np.linspace(0.1, 0.9, 6)).astype(int))
        for axes, cut in zip(figure.subplots(1, len(cuts), squeeze=False)[0], cuts, strict=True):
            _, width, _, height = self._anatomy(axes, view, cut)
            inside = np.pad(np.kron(self._mask.take(cut, view).T, np.ones((4, 4))), 1)
            axes.contour(inside, [0.5], colors=GREEN, linewidths=1.3, extent=(0, width, 0, height))

    def draw_measure(self, axes: Any, values: Array, colours: Any) -> None:
        """Four slices in a square: one from the side, and three from above."""
        upright, filled = values_at(values, self._index, np.nan), np.argwhere(self._mask)
        shares = (
            [(0, 0.42), (2, 0.25), (2, 0.5), (2, 0.8)]
            if len(self._views) > 1
            else [(self._views[0], 0.5)]
        )
        side = 0.5 if len(shares) > 1 else 1
        for at, (view, share) in enumerate(shares):
            own = axes.inset_axes(
                (at % 2 * side, 1 - side - at // 2 * side, 0.98 * side, 0.84 * side)
            )
            cut = int(np.quantile(filled[:, view], share))
            extent = self._anatomy(own, view, cut)
            layer = upright.take(cut, view).T
            own.imshow(
                layer,
                cmap=colours.cmap,
                norm=colours.norm,
                origin="lower",
                extent=extent,
                interpolation="none",
            )
        axes.set_axis_off()

    def scene(self) -> dict[str, Any]:
        grey = np.array(
            [
                self._shades(np.insert(np.indices(self._mask.shape[1:]), 0, x, axis=0))
                for x in range(len(self._mask))
            ]
        )
        return {
            "index": self._index,
            "background": (grey / self._white).clip(0, 1),
            "views": self._views,
            "mm": self._mm.tolist(),
            "affine": self._affine.tolist(),
            "inverse": np.linalg.inv(self._affine).tolist(),
        }

    def _upright(self, values: Array) -> Array:
        return values_at(values, self._index)

    def _shades(self, voxels: Array) -> Array:
        """The background at some (3, ...) voxel coordinates."""
        from scipy.ndimage import map_coordinates

        places = np.moveaxis(apply_affine(self._to_background, np.moveaxis(voxels, 0, -1)), -1, 0)
        return np.nan_to_num(
            map_coordinates(self._background, places, float, order=1, mode="grid-constant")
        )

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
        extent = (0.0, sizes[0], 0.0, sizes[1])
        axes.imshow(
            self._shades(voxels),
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
