"""Writing maps in the input's own kind of file, with each value back at its voxel or vertex."""

import csv
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np

from fmricp.arrays import Array
from fmricp.formats.gifti import NODE_INDEX, STRUCTURE
from fmricp.formats.grid import Grid
from fmricp.formats.layouts import FlatLayout, Layout
from fmricp.formats.streams import GzipFile
from fmricp.formats.text import as_text

Intent = tuple[str, tuple[float, ...]]  # a NIfTI intent and its parameters
_NO_INTENT: Intent = ("none", ())
_DELIMITERS = {".tsv": "\t", ".csv": ","}


@dataclass(frozen=True, eq=False)
class Space:
    """A layout, and the places in it that are used."""

    layout: Layout
    mask: Array

    def unmask(self, values: Array, fill: float = 0.0, dtype: Any = np.float32) -> Array:
        """(..., voxels) to (..., *layout.shape)."""
        full = np.full((*values.shape[:-1], *self.mask.shape), fill, dtype)
        full[..., self.mask] = values
        return full

    def image(self, values: Array, fill: float = 0.0) -> Any:
        """A nibabel image of (voxels,) or (maps, voxels); for tables, an array."""
        full = self.unmask(values, fill)
        if isinstance(self.layout, Grid):
            volumes = np.moveaxis(full, 0, -1) if values.ndim == 2 else full
            header = _header(self.layout, volumes.shape, np.float32, _NO_INTENT)
            image_class = nib.Nifti2Image if header.sizeof_hdr == 540 else nib.Nifti1Image
            return image_class(volumes, header.get_best_affine(), header)
        if self.layout.kind == "table":
            return full
        rows = np.atleast_2d(full)
        return _surface(self.layout, rows, [str(row) for row in range(len(rows))], _NO_INTENT)

    @contextmanager
    def writer(
        self,
        path: Path,
        names: Sequence[str],
        intent: Intent = _NO_INTENT,
        fill: float = 0.0,
        single: bool = False,
        dtype: Any = np.float32,
        description: str = "",
    ) -> Iterator[Callable[[Array], object]]:
        """Yield a function that takes each named map, (voxels,), in turn.

        Volumes are streamed; a ``single`` one is written as 3D.
        """
        layout = self.layout
        if isinstance(layout, Grid):
            header = _header(
                layout, layout.shape + (() if single else (len(names),)), dtype, intent
            )
            header["descrip"] = description.encode("ascii", "replace")[:79]
            positions = layout.positions(layout, self.mask)

            def as_stored(row: Array) -> bytes:
                volume = np.full(self.mask.size, fill, dtype)
                volume[positions] = row
                return volume.tobytes()

            with open(path, "wb") as file, _compressed(file) as stream:
                header.write_to(stream)
                yield lambda row: stream.write(as_stored(row))
            return
        rows: list[Array] = []
        yield lambda row: rows.append(self.unmask(row, fill))
        if layout.kind == "table":
            _write_table(path, layout, np.array(rows))
        else:
            names = [f"{name}, {description}" for name in names] if description else names
            path.write_bytes(_surface(layout, np.array(rows), names, intent).to_bytes())


def _compressed(file: Any) -> Any:
    # No name or time goes in the gzip header. Even so, isal can encode the same maps differently.
    return GzipFile(filename="", mode="wb", compresslevel=1, fileobj=file, mtime=0)


def _header(grid: Grid, shape: tuple[int, ...], dtype: Any, intent: Intent) -> Any:
    header = nib.Nifti2Header() if max(shape) >= 2**15 else nib.Nifti1Header()
    header.set_data_shape(shape)
    header.set_data_dtype(dtype)
    sform, sform_code = grid.forms.get("sform", (grid.affine, 2))
    qform, qform_code = grid.forms.get("qform", (grid.affine, 0))
    header.set_qform(qform, qform_code)
    header.set_sform(sform, sform_code)
    if not np.allclose(header.get_best_affine(), grid.affine, atol=1e-3):
        header.set_sform(grid.affine, "aligned")
    header.set_xyzt_units("mm" if grid.units == "unknown" else grid.units)
    header.set_intent(*intent)
    header.set_slope_inter(1, 0)
    return header


def _surface(layout: FlatLayout, rows: Array, names: Sequence[str], intent: Intent) -> Any:
    if layout.kind == "cifti":
        image = nib.Cifti2Image(rows, (nib.cifti2.ScalarAxis(list(names)), layout.detail))
        image.nifti_header.set_intent("ConnParcelScalr" if layout.names else "ConnDenseScalar")
        return image
    arrays = [
        nib.gifti.GiftiDataArray(row, intent[0], "float32", meta={"Name": name})
        for row, name in zip(rows, names, strict=True)
    ]
    if layout.nodes:
        arrays.insert(
            0, nib.gifti.GiftiDataArray(np.array(layout.nodes, "i4"), NODE_INDEX, "int32")
        )
    meta = nib.gifti.GiftiMetaData({STRUCTURE: layout.detail} if layout.detail else {})
    return nib.GiftiImage(darrays=arrays, meta=meta)


def _write_table(path: Path, layout: FlatLayout, rows: Array) -> None:
    if layout.suffix == ".npy":
        with open(path, "wb") as binary:
            np.save(binary, rows, allow_pickle=False)
        return
    with open(path, "w", newline="", encoding="utf-8") as file:
        table = csv.writer(file, delimiter=_DELIMITERS.get(layout.suffix, " "), lineterminator="\n")
        if layout.names:
            table.writerow(map(as_text, layout.names))
        table.writerows([str(value) for value in row] for row in rows)


def read_maps(path: Path, kind: str, count: int) -> Array:
    """(maps, places) from a surface or table file that `Space.writer` wrote.

    A table may have a row of names above its ``count`` maps.
    """
    if kind == "cifti":
        return np.asarray(nib.load(path).dataobj)
    if kind == "gifti":
        return np.array([each.data for each in nib.load(path).darrays if each.intent != NODE_INDEX])
    if path.suffix == ".npy":
        return np.load(path, allow_pickle=False)
    with open(path, newline="", encoding="utf-8") as file:
        rows = list(csv.reader(file, delimiter=_DELIMITERS.get(path.suffix, " ")))
    return np.array(rows[-count:], float)
