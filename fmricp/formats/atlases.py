"""Atlases of labels: volumes, CIFTI dlabel, label GIFTI and FreeSurfer annot files."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import nibabel as nib
import numpy as np

from fmricp.arrays import Array
from fmricp.errors import InputError
from fmricp.formats import gifti, nifti
from fmricp.formats.annot import read_annot
from fmricp.formats.cifti import CIFTI_EXTENSION, is_cifti
from fmricp.formats.filenames import hemisphere, split_suffix
from fmricp.formats.grid import Grid
from fmricp.formats.label_names import is_background
from fmricp.formats.layouts import CORTEX
from fmricp.formats.opening import open_source, reading_as
from fmricp.formats.streams import check_file, read_all

_NEARLY_WHOLE = 0.01
_SIDES = {"L": "l|lh|left", "R": "r|rh|right"}
_MAKE_LABELS = "Give one image of whole-number labels, such as the atlas's maxprob version."


@dataclass(eq=False)
class Atlas:
    """An atlas: a whole-number label for each voxel or vertex, with 0 for none.

    Attributes
    ----------
    volume, grid
        The labels of a volume, if it has one.
    surfaces
        Each vertex's label, by hemisphere: ``L``, ``R``, or empty if the file does not say.
    names
        Those that the file itself holds, until others are joined to it.
    is_sparse
        Whether the file lists only its labelled vertices, so that the mesh may have more.
    notes, joined
        Warnings, and a sentence on where the names came from.
    """

    name: str
    volume: Array | None = None
    grid: Grid | None = None
    surfaces: dict[str, Array] = field(default_factory=dict)
    names: dict[int, str] = field(default_factory=dict)
    is_sparse: bool = False
    notes: list[str] = field(default_factory=list)
    joined: str = ""

    @property
    def values(self) -> list[int]:
        """Its labels, ascending."""
        parts = [*self.surfaces.values(), *([] if self.volume is None else [self.volume])]
        return sorted({value for part in parts for value in np.unique(part).tolist()} - {0})


def read_atlas(given: Any) -> Atlas:
    """Read an atlas from a path, or from a nibabel volume."""
    name = str(given) if isinstance(given, Path) else "the atlas"
    with reading_as(name, "atlas"):
        if isinstance(given, nib.GiftiImage):
            return _from_gifti(given, name)
        if isinstance(given, nib.Cifti2Image):
            return _from_dlabel(given.to_bytes(), name)
        if not isinstance(given, Path):
            return _from_volume(given, name)
        check_file(given)
        kind = split_suffix(given)[1]
        if given.suffix.lower() == ".annot":
            return _from_annot(given)
        if kind == "gii":
            return _from_gifti(gifti.load_gifti(given, {}), name)
        if kind == "nii" and is_cifti(nifti.nifti_header(given)):
            return _from_dlabel(read_all(given), name)
        return _from_volume(given, name)


def whole_labels(values: Array, name: str) -> Array:
    """Labels that may be stored as floats, as whole numbers. NaN is no label."""
    values = np.nan_to_num(np.asarray(values, float), posinf=0, neginf=0)
    labels = np.round(values)
    if (
        np.abs(values - labels).max(initial=0) > _NEARLY_WHOLE
        or np.abs(labels).max(initial=0) > 2e9
    ):
        raise InputError(
            f"{name}: its values are not whole numbers, so it is a probabilistic atlas, or was "
            f"resampled by something other than nearest neighbour. {_MAKE_LABELS}"
        )
    if not labels.any():
        raise InputError(f"{name}: has no labels; every value is 0.")
    return labels.astype(np.int32)


def _from_volume(given: Any, name: str) -> Atlas:
    source = open_source(given, name)
    if source.n_volumes > 1 or not isinstance(source.layout, Grid):
        raise InputError(
            f"{name}: has {source.n_volumes} maps, as a probabilistic atlas does. {_MAKE_LABELS}"
        )
    labels = whole_labels(source.only_volume({}), name)
    if source.layout.is_surface:
        return _on_a_surface(name, "", labels.ravel(order="F"), {})
    return Atlas(name, labels, source.layout)


def _from_annot(path: Path) -> Atlas:
    labels, names, notes = read_annot(path)
    atlas = _on_a_surface(str(path), "", labels, names)
    atlas.notes += notes
    return atlas


def _from_gifti(image: Any, name: str) -> Atlas:
    arrays = [each.data for each in image.darrays if each.intent != gifti.NODE_INDEX]
    if len(arrays) != 1 or arrays[0].size != len(arrays[0]):
        raise InputError(f"{name}: has several maps, as a probabilistic atlas does. {_MAKE_LABELS}")
    labels = values = arrays[0].ravel()
    if nodes := gifti.node_index(image):
        labels = np.full(max(nodes) + 1, -1.0)
        labels[list(nodes)] = values
    side = {structure: side for side, structure in CORTEX.items()}.get(
        gifti.structure_of(image, name) or "", ""
    )
    names = {each.key: getattr(each, "label", None) or "" for each in image.labeltable.labels}
    atlas = _on_a_surface(name, side, labels, names)
    atlas.is_sparse = bool(nodes)
    return atlas


def _on_a_surface(name: str, side: str, labels: Array, names: dict[int, str]) -> Atlas:
    """One hemisphere's atlas. A vertex with a negative label has none."""
    notes = []
    if (labels == 0).any() and not is_background(names.get(0, "")):
        notes.append(
            f"{name}: its label 0 is named {names[0]}, and was taken for a region, so every label "
            "was raised by 1. If it is the background, name it unknown."
        )
        labels, names = labels + 1, {label + 1: each for label, each in names.items()}
    labels = whole_labels(np.maximum(labels, 0), name)
    used = [names[label] for label in np.unique(labels).tolist() if label and label in names]
    stated = side or hemisphere(Path(name)) or _side_of([Path(name).name])
    if (named := _side_of(used)) and stated and named != stated:
        raise InputError(
            f"{name}: is said to be of hemisphere {stated}, but its regions, such as {used[0]}, "
            f"are named for hemisphere {named}. Give the other hemisphere's file, or "
            + ("correct this one's AnatomicalStructurePrimary." if side else "rename this.")
        )
    return Atlas(name, surfaces={stated or named: labels}, names=names, notes=notes)


def _side_of(names: list[str]) -> str:
    """``L`` or ``R`` if most of the names have a word for that side, and none for the other."""
    counts = {
        side: sum(bool(re.search(rf"(^|[\W_])({words})([\W_]|$)", each, re.I)) for each in names)
        for side, words in _SIDES.items()
    }
    side = max(counts, key=counts.__getitem__)
    return side if 2 * counts[side] > len(names) and not min(counts.values()) else ""


def _from_dlabel(raw: bytes, name: str) -> Atlas:
    """Read from the XML itself: nibabel refuses common atlases for faults that do not matter."""
    header = nib.Nifti2Header(raw[:540], check=False)
    offset, order, at, xml = int(header["vox_offset"]), header.endianness, 544, b""
    while at + 8 < offset and not xml:
        size, code = np.frombuffer(raw, f"{order}i4", 2, at).tolist()
        xml, at = (raw[at + 8 : at + size] if code == CIFTI_EXTENSION else b""), at + max(size, 16)
    root = ElementTree.fromstring(xml.rstrip(b"\0"))
    models = list(root.iter("BrainModel"))
    if len(list(root.iter("NamedMap"))) != 1 or not models:
        raise InputError(f"{name}: is not one dense map of labels. Give a dlabel file with one.")
    count = sum(int(model.attrib["IndexCount"]) for model in models)
    slope, intercept = header.get_slope_inter()
    stored = np.frombuffer(raw, header.get_data_dtype(), count, offset)
    values = whole_labels(stored * (slope or 1) + (intercept or 0), name)
    atlas = Atlas(
        name, names={int(each.attrib["Key"]): each.text or "" for each in root.iter("Label")}
    )
    for model in models:
        first = int(model.attrib["IndexOffset"])
        own = values[first : first + int(model.attrib["IndexCount"])]
        indices = np.array("".join(model.itertext()).split(), int)
        if model.find("VoxelIndicesIJK") is None:
            labels = np.zeros(int(model.attrib.get("SurfaceNumberOfVertices", len(own))), np.int32)
            labels[indices if len(indices) else slice(None)] = own
            structure = model.attrib["BrainStructure"]
            atlas.surfaces[
                structure.split("CORTEX_")[-1][0] if "CORTEX_" in structure else structure
            ] = labels
            continue
        if atlas.volume is None:
            atlas.grid = _cifti_grid(next(root.iter("Volume")))
            atlas.volume = np.zeros(atlas.grid.shape, np.int32)
        atlas.volume[tuple(indices.reshape(-1, 3).T)] = own
    return atlas


def _cifti_grid(volume: ElementTree.Element) -> Grid:
    x, y, z = map(int, volume.attrib["VolumeDimensions"].split(",")[:3])
    (matrix,) = volume
    affine = np.array((matrix.text or "").split(), float).reshape(4, 4)
    affine[:3] *= 10.0 ** (int(matrix.get("MeterExponent", -3)) + 3)
    return Grid((x, y, z), affine)
