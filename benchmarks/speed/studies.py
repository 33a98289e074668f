"""Write a study of some size: int16 .nii.gz with a noisy background, and blocks of activity."""

import sys
from functools import partial
from pathlib import Path

import nibabel as nib
import numpy as np

from fmricp.arrays import Array
from fmricp.compute.resources import available_cores
from fmricp.compute.threads import in_threads
from fmricp.hrf import predicted_bold
from fmricp.study.streams import GzipFile

# Subjects, volumes, voxels in the mask, and the grid.
SIZES = {
    "usual": (14, 192, 33_866, (53, 63, 46)),
    "voxels": (14, 192, 338_660, (114, 136, 99)),
    "volumes": (14, 1920, 33_866, (53, 63, 46)),
    "subjects": (140, 192, 33_866, (53, 63, 46)),
}
TR = 2.5


def write(size: str, folder: Path) -> None:
    """The mask is written last, so it marks a finished study."""
    n_subjects, n_volumes, n_voxels, grid = SIZES[size]
    places = np.moveaxis(np.indices(grid), 0, -1) / grid - 0.5
    mask = _nearest(places, (0, 0, 0), n_voxels)
    active = _nearest(places, (0, -0.2, 0), n_voxels // 20) & mask
    affine = np.diag([*(np.array([159, 189, 138]) / grid), 1])
    affine[:3, 3] = (-78, -112, -50)
    onsets = np.arange(2, n_volumes, 16) * TR
    course = predicted_bold(onsets, np.full(len(onsets), 8 * TR), np.arange(n_volumes) * TR)
    folder.mkdir(parents=True, exist_ok=True)
    one = partial(_subject, folder, mask, active, affine, course)
    in_threads(one, range(n_subjects), available_cores())
    rows = "".join(f"{onset}\t{8 * TR}\t{'ab'[n % 2]}\n" for n, onset in enumerate(onsets))
    (folder / "events.tsv").write_text(f"onset\tduration\ttrial_type\n{rows}")
    nib.Nifti1Image(mask.astype(np.uint8), affine).to_filename(folder / "mask.nii.gz")


def _nearest(places: Array, centre: tuple[float, ...], count: int) -> Array:
    distance = ((places - centre) ** 2).sum(axis=-1)
    return np.asarray(distance.ravel().argsort().argsort().reshape(distance.shape) < count)


def _subject(
    folder: Path, mask: Array, active: Array, affine: Array, course: Array, index: int
) -> None:
    rng = np.random.default_rng([0, index])
    header = nib.Nifti1Header()
    header.set_data_shape((*mask.shape, len(course)))
    header.set_data_dtype(np.int16)
    header.set_qform(affine, "mni")
    header.set_sform(affine, "mni")
    header.set_xyzt_units("mm", "sec")
    header["pixdim"][4] = TR
    inside, responds = mask.ravel("F"), active.ravel("F").astype(np.float32)
    baseline = np.where(inside, rng.normal(1000, 100, inside.size), 50).astype(np.float32)
    with (
        open(folder / f"sub-{index + 1:03}.nii.gz", "wb") as file,
        GzipFile("", "wb", 1, file, 0) as stream,
    ):
        header.write_to(stream)
        for level in course.tolist():
            volume = (
                baseline + 10 * rng.standard_normal(inside.size, np.float32) + 40 * level * responds
            )
            stream.write(volume.astype(np.int16).tobytes())


if __name__ == "__main__":
    write(sys.argv[1], Path(sys.argv[2]))
