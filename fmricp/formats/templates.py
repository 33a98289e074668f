"""The MNI template that nilearn ships, read without the seconds that importing nilearn takes."""

from importlib.util import find_spec
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np

from fmricp.arrays import Array

_T1 = "mni_icbm152_t1_tal_nlin_sym_09a_converted.nii.gz"
_BOX = np.array([[-78, -112, -72], [78, 78, 86]])  # mm


def nilearn_file(name: str, folder: str = "datasets/data") -> Path | None:
    """One of the files that come with nilearn, if this release of it has that one."""
    spec = find_spec("nilearn")
    path = Path(spec.origin).parent / folder / name if spec and spec.origin else None
    return path if path and path.exists() else None


def mni_template() -> Any:
    """The skull-stripped MNI152 (2009a) T1 at 1 mm."""
    if path := nilearn_file(_T1):
        return nib.load(path)
    from nilearn.datasets import load_mni152_template

    return load_mni152_template(1)


def mni_brain(voxel_size: float) -> tuple[Array, Array, Array]:
    """The T1 on a grid of this size in mm, a brain mask, and their affine."""
    from scipy.ndimage import affine_transform, binary_fill_holes

    template = mni_template()
    affine = np.diag([voxel_size] * 3 + [1.0])
    affine[:3, 3] = _BOX[0]
    shape = tuple((np.ptp(_BOX, axis=0) // voxel_size).astype(int) + 1)
    mapping = np.linalg.solve(template.affine, affine)
    anatomy = affine_transform(
        template.get_fdata(dtype=np.float32), mapping, output_shape=shape, order=1
    )
    return anatomy, binary_fill_holes(anatomy > 0.2 * anatomy.max()), affine
