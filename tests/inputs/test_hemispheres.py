"""A GIFTI file's side and axes, however they are named or stated."""

from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from helpers import cli, refused, stepped

import fmricp

DATA = stepped(shape=(6, 20, 12)).astype("f4")


def gifti(arrays, structure=None):
    meta = nib.gifti.GiftiMetaData({"AnatomicalStructurePrimary": structure} if structure else {})
    return nib.GiftiImage(meta=meta, darrays=list(map(nib.gifti.GiftiDataArray, arrays)))


def save(name, words, structures=(None, None)):
    files = []
    for at, values in enumerate(DATA):
        for word, structure, own in zip(words, structures, np.hsplit(values, 2), strict=True):
            files.append(Path(name.format(at, word)))
            files[-1].parent.mkdir(parents=True, exist_ok=True)
            gifti(own, structure).to_filename(files[-1])
    return files


def check_is(data, *given, **options):
    study = fmricp.load_study(*given, tr=2, **options)
    np.testing.assert_allclose(study.data + study.baseline[:, None], data, atol=1e-5)
    return study


@pytest.mark.parametrize(
    ("name", "words", "structures"),
    [
        ("sub-{}_hemi-{}.func.gii", ("left", "right"), (None, None)),
        ("sub-{}_hemisphere-{}.func.gii", ("LH", "RH"), (None, None)),
        ("sub-{}_hemi-{}.func.gii", "LR", ("Invalid", "Invalid")),
        ("sub-{}_hemi-{}.func.gii", "LR", ("CORTEX_LEFT", "CORTEX_RIGHT")),
        ("s{}_{}.func.gii", ("links", "rechts"), ("CortexLeft", "CortexRight")),
        ("{1}/sub-{0}.func.gii", "BA", ("CortexLeft", "CortexRight")),
    ],
)
def test_the_sides_are_joined(name, words, structures):
    assert not check_is(DATA, sorted(save(name, words, structures))).notes


def test_loaded_images_go_by_their_metadata():
    images = list(map(nib.load, save("{}{}.gii", "ab", ("CortexLeft", "CortexRight"))))
    check_is(DATA, images)
    check_is(DATA, images[1::2] + images[::2])
    check_is(DATA, {f"P{at}": images[2 * at : 2 * at + 2] for at in range(6)}, runs="average")
    with pytest.raises(fmricp.InputError, match="both hemispheres"):
        fmricp.load_study(images[:-1])


@pytest.mark.parametrize(("heading", "cell"), [("start", 4), ("run", 2), ("group", "b")])
def test_the_two_rows_of_a_run_must_agree(heading, cell):
    files = save("sub-{}_hemi-{}.func.gii", "LR")
    rows = pd.DataFrame({"file": files, "start": 2, "run": 1, "group": list("aaaaaabbbbbb")})
    rows["person"] = [each.name[:5] for each in files]
    command = ["check", "files.tsv", "--tr", 2, "--compare", "group"]
    rows.to_csv("files.tsv", sep="\t", index=False)
    cli(*command)
    rows.loc[1, heading] = cell
    rows.to_csv("files.tsv", sep="\t", index=False)
    refused("test", *command[1:], saying=[f"differ in {heading}", "sub-0"])


def test_one_array_goes_by_the_size_of_a_mesh_or_else_says_what_it_took():
    on_mesh = stepped(shape=(3, 20, 642)).astype("f4")
    for arrays in (on_mesh, on_mesh.transpose(0, 2, 1)):
        assert not check_is(on_mesh, [gifti([own]) for own in arrays]).notes
    for at, own in enumerate(on_mesh[:, :, :50]):
        gifti([own]).to_filename(f"sub-{at}.gii")
    assert "20 vertices by 50 volumes" in fmricp.load_study("sub-*.gii", tr=2).notes[0]
    assert not check_is(on_mesh[:, :, :50], "sub-*.gii", transpose=True).notes
    with pytest.raises(fmricp.InputError, match="Leave out transpose"):
        fmricp.load_study(list(map(gifti, DATA)), transpose=True)
