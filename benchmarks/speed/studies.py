"""Write the studies that are timed. Usage: studies.py NAME FOLDER."""

import shutil
import sys
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

import nibabel as nib
import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from benchmarks.trials import datasets
from benchmarks.trials.noises import autoregressive
from fmricp.arrays import Array
from fmricp.compute.resources import available_cores
from fmricp.compute.threads import in_threads
from fmricp.formats.streams import GzipFile
from fmricp.hrf import predicted_bold
from fmricp.inputs.confounds import FMRIPREP_DEFAULT
from fmricp.simulate.files import write_study

# Subjects, volumes, voxels in the mask, and the grid.
IMAGES = {
    "usual": (14, 192, 33_866, (53, 63, 46)),
    "film": (16, 600, 33_866, (53, 63, 46)),
    "fmriprep": (14, 192, 33_866, (53, 63, 46)),
    "film at 2 mm": (16, 300, 200_000, (91, 109, 91)),
    "long film": (16, 3000, 33_866, (53, 63, 46)),
    "subjects": (140, 192, 33_866, (53, 63, 46)),
    "volumes": (14, 1920, 33_866, (53, 63, 46)),
    "voxels": (14, 192, 338_660, (114, 136, 99)),
}
TABLES = {
    "hours": (26, 7200, 200),
    "hundreds": (289, 380, 293),
    "thousand": (1000, 1200, 400),
    "pairs": (20, 1000, 157),
    "more pairs": (20, 1000, 400),
}
TR = 2.5


def write(name: str, folder: Path) -> None:
    """The file named done is written last."""
    folder.mkdir(parents=True, exist_ok=True)
    if name in IMAGES:
        _images(name, folder)
        if name == "fmriprep":
            _as_fmriprep(folder, IMAGES[name][1])
    elif name == "demo":
        write_study(folder, True, "brain", 0, voxel_size=5.0)
    else:
        make = _switching if "pairs" in name else _film
        subjects = datasets.array(datasets.FILMS[name]) if name == "sitcom" else make(*TABLES[name])
        for index, series in enumerate(subjects):
            np.save(folder / f"sub-{index + 1:04}", series)
    rows = (f"sub-{n + 1}\t{'ab'[n % 2]}\n" for n in range(len(list(folder.glob("sub-*")))))
    (folder / "participants.tsv").write_text("participant_id\tgroup\n" + "".join(rows))
    (folder / "done").touch()


def _film(n_subjects: int, n_volumes: int, n_regions: int) -> Iterator[Array]:
    """States of 4 to 20 volumes with gradual transitions, in autocorrelated noise."""
    rng = np.random.default_rng(0)
    states = np.repeat(
        rng.standard_normal((n_volumes, n_regions)), rng.integers(4, 21, n_volumes), axis=0
    )
    signal = 0.4 * gaussian_filter1d(states[:n_volumes], 1.5, axis=0)
    for _ in range(n_subjects):
        yield (
            signal + autoregressive(rng.standard_normal((1, n_volumes, n_regions)), 0.6)[0]
        ).astype("f4")


def _switching(n_subjects: int, n_volumes: int, n_regions: int) -> Iterator[Array]:
    """A film, whose regions are also sorted afresh into eight networks every 100 volumes."""
    rng = np.random.default_rng(1)
    networks = np.repeat(rng.integers(8, size=(n_volumes, n_regions)), 100, axis=0)[:n_volumes]
    for series in _film(n_subjects, n_volumes, n_regions):
        yield series + np.take_along_axis(rng.standard_normal((n_volumes, 8), "f4"), networks, 1)


def _images(name: str, folder: Path) -> None:
    """Images with a noisy background, and atlases of 80 and 400 parcels.

    They are .nii.gz of int16, or at 2 mm of float32.

    The activity is in blocks, or for a film it is 200 parcels' series, each spread over a smooth
    map that overlaps its neighbours. Those are the sitcom's, if it is there and is long enough.
    """
    n_subjects, n_volumes, n_voxels, grid = IMAGES[name]
    places = np.moveaxis(np.indices(grid), 0, -1) / grid - 0.5
    mask, rng = _nearest(places, (0, 0, 0), n_voxels), np.random.default_rng(0)
    affine = np.diag([*(np.array([159, 189, 138]) / grid), 1])
    affine[:3, 3] = (-78, -112, -50)
    inside, onsets = np.argwhere(mask), np.arange(2, n_volumes, 16) * TR
    courses: Iterable[Array]
    if "film" in name:
        distances = cdist(rng.choice(inside, 200, replace=False), inside, "sqeuclidean")
        maps = np.exp(-distances / (2 * (3.0 * grid[0] / 53) ** 2))
        maps *= 7 / np.linalg.norm(maps, axis=0)
        if datasets.real_data("song") and n_volumes <= 1486:
            courses = datasets.standardised(datasets.FILMS["sitcom"])[:n_subjects, :n_volumes]
        else:
            courses = _film(n_subjects, n_volumes, 200)
    else:
        maps = 40.0 * _nearest(places, (0, -0.2, 0), n_voxels // 20)[mask][None]
        course = predicted_bold(onsets, np.full(len(onsets), 8 * TR), np.arange(n_volumes) * TR)
        courses = [course[:, None]] * n_subjects
    dtype = "f4" if "2 mm" in name else "i2"
    one = partial(_subject, folder, mask, affine, maps.astype(np.float32), dtype)
    in_threads(one, list(enumerate(courses)), available_cores())
    rows = "".join(f"{onset}\t{8 * TR}\t{'ab'[n % 2]}\n" for n, onset in enumerate(onsets))
    (folder / "events.tsv").write_text(f"onset\tduration\ttrial_type\n{rows}")
    nib.Nifti1Image(mask.astype(np.uint8), affine).to_filename(folder / "mask.nii.gz")
    for count in (80, 400):
        labels = np.zeros(grid, np.int16)
        labels[mask] = 1 + KDTree(rng.choice(inside, count, replace=False)).query(inside)[1]
        nib.Nifti1Image(labels, affine).to_filename(folder / f"atlas{count}.nii.gz")


def _as_fmriprep(folder: Path, n_volumes: int) -> None:
    """Move each image to where fMRIPrep would put it, beside a mask and a table of confounds."""
    rng, header = np.random.default_rng(0), "\t".join([*FMRIPREP_DEFAULT, "std_dvars"])
    for path in sorted(folder.glob("sub-*.nii.gz")):
        subject = path.name.split(".")[0]
        (func := folder / subject / "func").mkdir(parents=True)
        run, space = func / f"{subject}_task-blocks", "space-MNI152NLin2009cAsym"
        path.rename(f"{run}_{space}_desc-preproc_bold.nii.gz")
        shutil.copy(folder / "mask.nii.gz", f"{run}_{space}_desc-brain_mask.nii.gz")
        confounds = autoregressive(rng.standard_normal((1, n_volumes, 9)), 0.6)[0]
        table = f"{run}_desc-confounds_timeseries.tsv"
        np.savetxt(table, confounds, "%.6f", "\t", header=header, comments="")


def _nearest(places: Array, centre: tuple[float, ...], count: int) -> Array:
    distance = ((places - centre) ** 2).sum(axis=-1)
    return np.asarray(distance.ravel().argsort().argsort().reshape(distance.shape) < count)


def _subject(
    folder: Path, mask: Array, affine: Array, maps: Array, dtype: str, subject: tuple[int, Array]
) -> None:
    index, course = subject
    rng = np.random.default_rng([0, index])
    header = nib.Nifti1Header()
    header.set_data_shape((*mask.shape, len(course)))
    header.set_data_dtype(dtype)
    header.set_qform(affine, "mni")
    header.set_sform(affine, "mni")
    header.set_xyzt_units("mm", "sec")
    header["pixdim"][4] = TR
    inside, stored = mask.ravel("F"), np.ravel_multi_index(np.nonzero(mask), mask.shape, order="F")
    baseline = np.where(inside, rng.normal(1000, 100, inside.size), 50).astype(np.float32)
    with (
        open(folder / f"sub-{index + 1:03}.nii.gz", "wb") as file,
        GzipFile("", "wb", 1, file, 0) as stream,
    ):
        header.write_to(stream)
        for signal in course.astype(np.float32) @ maps:
            volume = baseline + 10 * rng.standard_normal(inside.size, np.float32)
            volume[stored] += signal
            stream.write(volume.astype(dtype).tobytes())


if __name__ == "__main__":
    write(sys.argv[1], Path(sys.argv[2]))
