"""`make examples`: the docs' worked examples and pictures, from the commands on public data."""

import base64
import csv
import html
import io
import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import nibabel as nib
import numpy as np
from PIL import Image

from benchmarks.runner import ROOT
from benchmarks.tables import markdown, publish
from benchmarks.trials import datasets
from fmricp.results.tables import read_table

WORK = ROOT / ".scratch/examples"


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
    Image.fromarray(np.vstack(pictures)).save(ROOT / "docs/figures" / f"{name}.webp", quality=85)


def _sitcom() -> Path:
    _as_files(datasets.FILMS["sitcom"], "sitcom")
    events, networks = (
        shlex.quote(str(Path(str(datasets.real_data(f"song/{name}.tsv"))).resolve()))
        for name in ("sitcomep1_events", "regions")
    )
    out = _run(
        f"run sitcom/* --tr 1 --method multiscale --atlas {networks} --events {events} --lag 6",
        "networks",
    )
    shown = {
        "n_voxels": ".0f",
        "p_fwe": ".4f",
        "n_changes": ".0f",
        "median_duration": ".1f",
        "isc": ".2f",
        "stability": ".2f",
    }
    rows = [
        [row["name"], *(format(row[key], style) for key, style in shown.items())]
        for row in read_table(out / "regions.tsv")
    ]
    publish("regions", "sitcom", markdown(["`name`", *(f"`{key}`" for key in shown)], rows))
    return out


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
        "family-wise error of 0.05. "
        f"The middle half have median states of {spread('median_duration', '.0f')} s, an "
        "inter-subject "
        f"correlation of {spread('isc', '.2f')}, and a stability of {spread('stability', '.2f')}."
    )
    publish("regions", "sherlock", text)
    _save("sherlock", (out, "Significance"), (out, "Each region's"))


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


def main() -> None:
    """Rewrite the examples in docs/regions.md and docs/designs.md, and the README's picture."""
    if not datasets.real_data("song"):
        raise SystemExit("FMRICP_TEST_DATA must name the folder of public data.")
    sitcom = _sitcom()
    _sherlock()
    _ages()
    subprocess.run(
        [
            sys.executable,
            "-m",
            "fmricp",
            "simulate",
            WORK / "demo",
            "--voxel-size",
            "5",
            "--overwrite",
        ],
        check=True,
    )
    demo = _run(
        "run demo/sub* --mask demo/mask.nii.gz --method multiscale --window 2 --events "
        "demo/events.tsv --top 1",
        "maps",
    )
    _save("report", (sitcom, "Each region's"), (demo, "The map and"))


if __name__ == "__main__":
    main()
