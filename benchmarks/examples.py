"""`make examples`: the docs' worked examples and pictures, from the commands on public data."""

import base64
import csv
import html
import io
import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import nibabel as nib
import numpy as np
from matplotlib import pyplot
from PIL import Image

from benchmarks import tutorials
from benchmarks.runner import ROOT
from benchmarks.tables import markdown, publish
from benchmarks.trials import datasets
from fmricp.results.tables import read_table

WORK = ROOT / ".scratch/examples"
_BLOCK_PICTURES = {
    "mask": "The mask",
    "subjects": "Each subject's agreement",
    "timeline": "The carpet plot",
    "map": "The map and",
    "events": "Each condition's predicted",
}


def _run(command: str, name: str) -> Path:
    words = [*shlex.split(command), "-o", name, "--overwrite", "--quiet"]
    subprocess.run([sys.executable, "-m", "fmricp", *words], cwd=WORK, check=True)
    return WORK / name


def _as_files(name: str, folder: str) -> list[str]:
    """One npy file per subject. Returns their labels."""
    (WORK / folder).mkdir(parents=True, exist_ok=True)
    labels = [f"sub-{number:03}" for number in range(1, len(datasets.array(name)) + 1)]
    for label, series in zip(labels, datasets.array(name), strict=True):
        np.save(WORK / folder / label, series)
    return labels


def _save(name: str, *figures: tuple[Path, str]) -> None:
    """Some reports' figures, each known by the start of its description, one above the other."""
    pictures = []
    for folder, start in figures:
        images = re.findall(
            r'<img src="[^,]*,([^"]*)" alt="([^"]*)"', (folder / "report.html").read_text("utf-8")
        )
        data = next(data for data, alt in images if html.unescape(alt).startswith(start))
        pictures.append(np.asarray(Image.open(io.BytesIO(base64.b64decode(data))).convert("RGB")))
    width = max(each.shape[1] for each in pictures)
    for at, each in enumerate(pictures):
        spare = width - each.shape[1]
        pictures[at] = np.pad(
            each, ((0, 0), (spare // 2, spare - spare // 2), (0, 0)), constant_values=255
        )
    Image.fromarray(np.vstack(pictures)).save(ROOT / "docs/figures" / f"{name}.webp", quality=85)


def _new_folder(name: str) -> Path:
    shutil.rmtree(WORK / name, ignore_errors=True)
    return WORK / name


def _blocks() -> None:
    """The tutorial in the shell, whose pictures come from its report."""
    tutorials.lay_out_blocks(folder := _new_folder("tutorial"))
    for code, printed in tutorials.run("tutorial", folder):
        if code.startswith("fmricp test"):
            publish("tutorial", "verdict", f"```text\n{printed}```")
        if code.startswith("fmricp report"):
            for name, description in _BLOCK_PICTURES.items():
                _save(f"blocks-{name}", (folder / "blocks", description))
    _save("blocks-contrast", (folder / "blocks", "The map of each condition"))


def _sitcom() -> None:
    """The tutorial in Python, and the table of networks that its last command makes."""
    pyplot.switch_backend("agg")
    page = (ROOT / "docs/tutorial-film.md").read_text("utf-8")
    pictures = iter(re.findall(r"\((figures/[^)]+)\)", page))
    tutorials.lay_out_film(folder := _new_folder("tutorial-film"))
    for code, printed in tutorials.run("tutorial-film", folder):
        if "count_range" in code:
            publish("tutorial-film", "count", f"```text\n{printed}```")
        if pyplot.get_fignums():
            pyplot.savefig(ROOT / "docs" / next(pictures), dpi=110, pil_kwargs={"quality": 90})
            pyplot.close("all")
    out = folder / "film"
    shown = {
        "n_voxels": ".0f",
        "p_fwe": ".3f",
        "p_states": ".3f",
        "n_changes": ".0f",
        "median_duration": ".1f",
        "half_life": ".1f",
        "isc": ".2f",
        "stability": ".2f",
    }
    rows = [
        [row["name"], *(format(row[key], style) for key, style in shown.items())]
        for row in read_table(out / "regions.tsv")
    ]
    publish("regions", "sitcom", markdown(["`name`", *(f"`{key}`" for key in shown)], rows))


def _simulated(design: str) -> None:
    words = [sys.executable, "-m", "fmricp", "simulate", design, "--design", design, "--overwrite"]
    subprocess.run(words, cwd=WORK, check=True)


def _subgroups() -> None:
    _simulated("mixture")
    out = _run(
        "run mixture/sub-*_bold.nii.gz --mask mixture/mask.nii.gz --method multiscale", "sorted"
    )
    _save("subgroups", (out, "The similarity of every two subjects"), (out, "Each subgroup's"))


def _conditions() -> None:
    _simulated("brain")
    events = "--events brain/events.tsv --contrast scene object"
    out = _run(
        f"run brain/sub-*_bold.nii.gz --mask brain/mask.nii.gz --recommended {events}",
        "contrasted",
    )
    _save("conditions", (out, "The map of each condition"))


def _connectivity() -> None:
    _as_files("multitask/first_half", "tasks")
    out = _run("connectivity tasks/* --tr 1.5", "switches")
    _run("run --method multiscale --top 1", "switches")
    _save(
        "connectivity", (out, "The change-points of connectivity"), (out, "The correlation matrix")
    )


def _sherlock() -> None:
    """Its columns are put back in their places, so that spheres can be drawn."""
    places = np.array([datasets.column("sherlock/voxels.tsv", axis) for axis in "xyz"], float).T
    affine = nib.affines.from_matvec(3 * np.eye(3), places.min(axis=0) - 3)
    voxels = tuple(np.rint((places - affine[:3, 3]) / 3).astype(int).T)
    (WORK / "sherlock").mkdir(parents=True, exist_ok=True)
    series = {
        f"sub-{at:02}": each.T
        for at, each in enumerate(datasets.array(datasets.FILMS["Sherlock"]), 1)
    }
    for name, values in (series | {"mask": np.ones((len(places), 1))}).items():
        full = np.zeros((*np.max(voxels, axis=1) + 2, values.shape[1]), np.float32)
        full[voxels] = values
        image = nib.Nifti1Image(full, affine)
        image.set_sform(affine, "mni")
        image.to_filename(WORK / "sherlock" / f"{name}.nii")
    scenes = shlex.quote(str(Path(str(datasets.real_data("sherlock/run1_scenes.tsv"))).resolve()))
    out = _run(
        "run sherlock/sub* --mask sherlock/mask.nii --tr 1.5 --method multiscale --searchlight 9 "
        f"--events {scenes} --lag 0",
        "spheres",
    )
    rows = read_table(out / "regions.tsv")

    def spread(key: str, style: str) -> str:
        return " to ".join(
            format(each, style) for each in np.nanquantile([row[key] for row in rows], [0.25, 0.75])
        )

    text = (
        f"Of {len(rows)} spheres, {sum(row['p_fwe'] <= 0.05 for row in rows)} change at a "
        f"family-wise error of 0.05, and {sum(row['p_states'] <= 0.05 for row in rows)} have a "
        "`p_states` of 0.05 or less. "
        f"The middle half have median states of {spread('median_duration', '.0f')} s, an "
        "inter-subject "
        f"correlation of {spread('isc', '.2f')}, and a stability of {spread('stability', '.2f')}."
    )
    publish("regions", "sherlock", text)
    _save("sherlock", (out, "Each region's significance"), (out, "Each region's change-points"))


def _ages() -> None:
    labels, groups = (
        _as_files("ages/mentalizing", "ages"),
        datasets.column("ages/participants.tsv", "group"),
    )
    with open(WORK / "participants.tsv", "w", newline="") as file:
        csv.writer(file, delimiter="\t").writerows(
            [("participant_id", "group"), *zip(labels, groups, strict=True)]
        )
    out = _run(
        "run ages/* --tr 2 --method multiscale --participants participants.tsv --compare group "
        "--window 3",
        "difference",
    )
    verdict, found = (
        json.loads((out / "test.json").read_text()),
        read_table(out / "changepoints.tsv"),
    )
    places = ", ".join(f"{row['onset']:g} s ({row['stability']:.2f})" for row in found)
    text = (
        f"The difference (`{verdict['comparison']}`) changes, with p = {verdict['p_value']:.2g}. "
        f"Its change-points, with their stability, are at {places}."
    )
    publish("designs", "ages", text)
    _save("ages", (out, "The map and"))


EXAMPLES = {
    "blocks": _blocks,
    "sitcom": _sitcom,
    "conditions": _conditions,
    "connectivity": _connectivity,
    "subgroups": _subgroups,
    "sherlock": _sherlock,
    "ages": _ages,
}


def main() -> None:
    """Make the examples that are named on the command line, or all of them."""
    if not datasets.real_data("song"):
        raise SystemExit("FMRICP_TEST_DATA must name the folder of public data.")
    WORK.mkdir(parents=True, exist_ok=True)
    for name in sys.argv[1:] or EXAMPLES:
        EXAMPLES[name]()


if __name__ == "__main__":
    main()
