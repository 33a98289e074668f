"""Writing a simulated study as files: images, mask, events and the true answers."""

import json
import math
import os
import shlex
import tempfile
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np

from fmricp.arrays import Array
from fmricp.compute.resources import available_cores
from fmricp.compute.threads import in_threads
from fmricp.errors import InputError, UsageError
from fmricp.formats.streams import GzipFile
from fmricp.progress import track
from fmricp.simulate import comparisons, hierarchy, paper
from fmricp.simulate.study import SimulatedStudy
from fmricp.wording import flag, listed

_BRAIN = {"subjects": 14, "volumes": 192, "voxel_size": 4.0, "delta": 4.0}
_PAPER = {"subjects": 30, "volumes": 100, "voxels": 100, "delta": 0.5, "noise": "gaussian"}
_HIERARCHY = {"subjects": 14, "volumes": 256, "delta": 0.5}
_CONNECTIVITY = {"subjects": 24, "volumes": 240, "delta": 1.5}
_COMPARISON = {"subjects": 24, "volumes": 80, "delta": 1.5}
_TRUTH = "truth.json"
_PAPER_TR = 2.0


def write_study(folder: Path, overwrite: bool, design: str, seed: int, **given: Any) -> str:
    """Write the study, and say what it is and how to analyse it."""
    defaults: dict[str, Any] = _COMPARISON if design in comparisons.DESIGNS else _PAPER
    defaults = {"brain": _BRAIN, "hierarchy": _HIERARCHY, "connectivity": _CONNECTIVITY}.get(
        design, defaults
    )
    if foreign := [flag(name) for name in given if name not in defaults]:
        raise UsageError(f"{listed(foreign)} does not apply to the {design} design.")
    settings: dict[str, Any] = defaults | given
    if not all(math.isfinite(value) for value in given.values() if isinstance(value, float)):
        raise UsageError("--delta and --voxel-size must be finite numbers.")
    earlier = _earlier_files(folder, overwrite)
    made, digits = _make_study(design, seed, settings), max(2, len(str(settings["subjects"])))
    numbers = range(1, settings["subjects"] + 1)
    subjects = [
        f"sub-{number:0{digits}}{ending}_bold.nii.gz"
        for number in numbers
        for ending in made.endings
    ]
    images = {
        f"{name}.nii.gz": values for name, values in ({"mask": made.mask} | made.images).items()
    }
    tables = {"events": [("onset", "duration", "trial_type"), *made.events]} | made.tables
    files = [*subjects, *images, *(f"{name}.tsv" for name in tables), _TRUTH]
    if taken := [name for name in files if name not in earlier and os.path.lexists(folder / name)]:
        raise InputError(f"{folder}: {listed(taken)} would be replaced. Choose another folder.")

    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".fmricp-", dir=folder) as temporary:
        staging = Path(temporary)
        with track("Simulating subjects", len(subjects)) as advance:

            def one(index: int) -> None:
                _save(staging / subjects[index], made.series(index), made)
                advance()

            in_threads(one, range(len(subjects)), min(4, available_cores()))
        for name, values in images.items():
            _save(
                staging / name,
                values.astype(np.uint8 if values.dtype.kind in "bu" else np.float32),
                made,
            )
        for name, rows in tables.items():
            (staging / f"{name}.tsv").write_text(
                "".join("\t".join(map(str, row)) + "\n" for row in rows)
            )
        truth = {"simulated": True, "design": design, "seed": seed, **settings, "tr": made.tr}
        (staging / _TRUTH).write_text(
            json.dumps(truth | made.truth | {"files": files}, indent=2) + "\n"
        )
        for name in earlier:
            (folder / name).unlink(missing_ok=True)
        for name in reversed(files):  # the list of files comes first, so that none is orphaned
            (staging / name).replace(folder / name)
    where = shlex.quote(str(folder))
    options = made.options
    if made.command == "run":
        # The other designs have lasting steps, beside which detrending would put slopes.
        first = "--recommended" if design == "brain" else "--recommended --no-detrend"
        options = first + (f" --events {{}}/events.tsv {options}" if made.events else "")
    command = f"fmricp {made.command} {{}}/sub-*_bold.nii.gz --mask {{}}/mask.nii.gz {options}"
    return (
        f"Wrote a SIMULATED study to {folder}: {settings['subjects']} subjects, "
        f"{settings['volumes']} "
        f"volumes, {made.mask.sum():,} voxels. The answers are in {_TRUTH}. To analyse it:\n"
        f"  {command.strip().replace('{}', where)}\n"
    )


def _make_study(design: str, seed: int, settings: dict[str, Any]) -> SimulatedStudy:
    if design == "brain":
        from fmricp.simulate.brain import brain_study

        return brain_study(settings["volumes"], settings["voxel_size"], settings["delta"], seed)
    if design == "connectivity":
        from fmricp.simulate.connectivity import connectivity_study

        return connectivity_study(seed, **settings)
    if design == "hierarchy":
        return hierarchy.hierarchy_study(seed, **settings)
    if design in comparisons.DESIGNS:
        return comparisons.comparison_study(design, seed, **settings)
    return _paper_study(design, seed, **settings)


def _earlier_files(folder: Path, overwrite: bool) -> list[str]:
    """Those of a study that was simulated here before."""
    try:
        truth = json.loads((folder / _TRUTH).read_text())
        files = [os.path.basename(name) for name in truth["files"] if truth["simulated"]]
    except (OSError, ValueError, KeyError, TypeError):
        return []
    if not overwrite:
        raise InputError(f"{folder}: already holds a simulated study. Replace it with --overwrite.")
    return files


def _paper_study(
    name: str, seed: int, subjects: int, volumes: int, voxels: int, delta: float, noise: str
) -> SimulatedStudy:
    rng, shape = np.random.default_rng(seed), (subjects, volumes, voxels)
    if name == "mixture":
        # The proportions of the paper's Table 2.
        study = paper.mixture(rng, shape, (delta, 1.4 * delta, 1.6 * delta), noise)
    else:
        study = paper.steps(rng, shape, delta, 1 if name == "one-change" else 2, noise)
    side = math.ceil(math.sqrt(voxels))
    mask = (np.arange(side * side) < voxels).reshape(side, side, 1)

    def laid_out(series: Array) -> Array:
        image = np.zeros((*mask.shape, len(series)), np.float32)
        image[mask] = series.T
        return image

    changes = study.volumes.tolist()
    states = zip(changes, [*changes[1:], volumes], strict=False)
    return SimulatedStudy(
        series=lambda index: laid_out(study.data[index]),
        mask=mask,
        affine=np.diag([3.0, 3.0, 3.0, 1.0]),
        space="aligned",
        tr=_PAPER_TR,
        events=[(lo * _PAPER_TR, (hi - lo) * _PAPER_TR, f"after_{lo}") for lo, hi in states],
        truth={"changepoints": changes, "has_change": study.has_change.tolist()},
        images={
            f"truth_mean-{group + 1}": laid_out(mean) for group, mean in enumerate(study.means)
        },
        options="--lag 0",
    )


def _save(path: Path, values: Array, design: SimulatedStudy) -> None:
    image = nib.Nifti1Image(values, design.affine)
    image.set_sform(design.affine, design.space)
    image.set_qform(design.affine, design.space)
    image.header.set_xyzt_units("mm", "sec")
    image.header["pixdim"][4] = design.tr
    image.header["descrip"] = "Simulated by fmricp; not real data"
    with open(path, "wb") as file, GzipFile("", "wb", 1, file, 0) as stream:
        stream.write(image.to_bytes())
