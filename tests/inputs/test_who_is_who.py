"""Labels in any spelling, versions of a run, and studies of one person."""

import unicodedata
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import cli, image, read_json, refused, stepped

import fmricp
from fmricp.inputs.people import labels_of
from fmricp.notes import is_remark

DATA = stepped(shape=(12, 30, 8), size=4)
ONE, TWO = (unicodedata.normalize(form, "Zoë") for form in ("NFC", "NFD"))


def save(names):
    for name, values in zip(names, DATA, strict=False):
        np.save(name, values)
    return names


@pytest.mark.parametrize(
    ("name", "person", "session"),
    [
        ("sub-1+a_ses-pre+post_bold.nii", "1+a", "pre+post"),
        ("sub-1+a/ses-2/bold.nii", "1+a", "2"),
        ("sub-01+tlrc.HEAD", "01", None),
        (f"sub-{TWO}_bold.nii", ONE, None),
        (f"sub-{TWO}/bold.nii", ONE, None),
    ],
)
def test_a_label_is_read_whole(name, person, session):
    labels = labels_of(Path(name))
    assert (labels["sub"], labels.get("ses")) == (person, session)


def test_a_name_in_two_unicode_forms_is_one_name():
    files = save([f"sub-{name}.npy" for name in (TWO, *"abcde")])
    families = [ONE, TWO, *"wxyz"]
    table = pd.DataFrame({"participant_id": [ONE, *"abcde"], "family": families})
    table.to_csv("people.csv", index=False)
    said = cli("check", *files, "--participants", "people.csv", "--families", "family").stderr
    assert "5 by family" in said
    assert fmricp.homogeneity_test(DATA[:6], "multiscale", families=families).p_smallest == 1 / 16


def test_two_versions_of_a_run_are_not_two_runs():
    name = "sub-{}_task-a_{}_bold.npy".format
    features = save([name(at, f"feature-{each}") for at in range(6) for each in "xy"])
    refused("test", *features, "--runs", "average", saying=["differ in feature", "one version"])
    assert "two versions" in cli("check", *features, "--families", "sub").stderr
    others = save([name(at, f"run-1_tool-{each}") for at in range(6) for each in "xy"])
    assert "two versions" in cli("check", *others, "--runs", "average").stderr
    clips = save([name(at, f"clip-{each}") for at in range(6) for each in "12"])
    assert "versions" not in cli("check", *clips, "--runs", "average").stderr


def test_families_by_person_take_every_session_of_an_fmriprep_folder():
    for at, values in enumerate(DATA):
        person, visit = f"sub-{at // 2}", f"ses-{at % 2}"
        (folder := Path("prep", person, visit, "func")).mkdir(parents=True)
        stem = f"{folder}/{person}_{visit}_task-a_space-MNI_desc"
        image(values.T.reshape(2, 2, 2, -1)).to_filename(f"{stem}-preproc_bold.nii")
        image(np.ones((2, 2, 2), "u1")).to_filename(f"{stem}-brain_mask.nii")
    assert "6 by sub, each of 2 subjects" in cli("check", "prep", "--families", "sub").stderr


@pytest.mark.usefixtures("blank_figures")
def test_one_persons_runs_get_one_remark_and_a_sentence_in_the_methods():
    files = save([f"sub-01_run-{at + 1}.npy" for at in range(12)])
    (said,) = fmricp.load_study(files, tr=2).notes
    assert is_remark(said) and "this person only" in said
    printed = cli("run", *files, "--tr", 2, "--method", "multiscale", "--flips", 99).stderr
    assert printed.count("one person") == 1 and f"Note: {said}" in printed
    assert "person" not in " ".join(read_json("study.json")["warnings"])
    assert "hold for that person only" in Path("fmricp-out/report.html").read_text()


def test_compcor_needs_its_cosines_where_a_run_has_any():
    files = save([f"sub-{at}.npy" for at in range(6)])
    noise = np.random.default_rng(1).normal(size=(6, 30, 2))
    tables = [pd.DataFrame(own, columns=["a_comp_cor_00", "cosine00"]) for own in noise]
    tables[0] = tables[0].iloc[:, :1]

    def notes(*columns, **more):
        return fmricp.load_study(
            files, tr=2, confounds=tables, confound_columns=columns, **more
        ).notes

    assert "Add cosine*" in notes("a_comp_cor_*")[0]
    assert not notes("a_comp_cor_*", "cosine*") + notes("a_comp_cor_*", high_pass=0.01)
