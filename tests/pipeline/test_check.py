"""`fmricp check` shows how the inputs were understood, and its table can be given back."""

import csv
import re
from pathlib import Path

import numpy as np
import pytest
from helpers import AFFINE, cli, read_json, refused, stepped, write_tables

import fmricp

DATA = stepped(shape=(12, 24, 6), size=4)


def rows_of(result):
    return list(csv.DictReader(result.stdout.splitlines(), delimiter="\t"))


def everything():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


@pytest.fixture
def command():
    lines = ["SUB_ID,group,site,age,onset"]
    for at, values in enumerate(DATA):
        np.savetxt(f"Site_00{700 + at}_rois.txt", np.vstack([values[: at % 3] + 5, values]))
        np.savetxt(
            f"rp_{700 + at}.par.txt", np.random.default_rng(at).normal(size=(24 + at % 3, 2))
        )
        lines.append(f"{700 + at},{'ab'[at < 5]},{1 + at % 2 * 4},{20 + at * 7 % 12},{at % 3 * 2}")
    Path("people.csv").write_text("\n".join(lines))
    return [
        "Site_*.txt",
        "--tr",
        "2",
        "--confounds",
        "rp_*.txt",
        "--participants",
        "people.csv",
        "--start",
        "onset",
        "--compare",
        "group",
        "--adjust",
        "site,age",
        "--flips",
        "99",
    ]


def test_it_shows_every_join_and_writes_nothing(command):
    before = everything()
    result = cli("check", *command)
    assert everything() == before
    assert rows_of(result)[4] == {
        "file": "Site_00704_rois.txt",
        "person": "704",
        "volumes": "25",
        "start": "2",
        "confounds": "rp_704.par.txt",
        "group": "b",
        "site": "1",
        "age": "24",
    } | dict.fromkeys(("session", "run", "events", "mask"), "n/a")
    for words in ("a (7), b (5)", "site (1: 6, 5: 6)", "age (20 to 31)", "24 volumes, 6 regions"):
        assert words in result.stderr


def test_its_table_is_the_same_study(command):
    Path("files.tsv").write_text(table := cli("check", *command).stdout)
    again = ["files.tsv", "--tr", "2", *command[-6:]]
    assert cli("check", *again).stdout == table
    assert cli("test", *again).stdout == cli("test", *command, "-o", "other").stdout
    before = everything()
    assert [row["start"] for row in rows_of(cli("check"))] == ["0", "2", "4"] * 4
    assert everything() == before


def test_an_edited_table_overrules_the_names():
    names = [f"{word}.npy" for word in ["red", "green", "blue", "grey", "pink", "teal"]]
    for name, values in zip(names, DATA, strict=False):
        np.save(name, values)
    result = cli("check", *names, "--tr", "2", "--runs", "concatenate", status=1)
    assert "correct it, and give it as the input" in result.stderr
    rows = rows_of(result)
    for at, row in enumerate(rows):
        row |= {"person": f"P{at // 2}", "run": 2 - at % 2}
    with open("files.csv", "w", encoding="utf-8-sig", newline="") as file:
        writer = csv.DictWriter(file, rows[0], delimiter=";")
        writer.writeheader()
        writer.writerows(rows)
    study = fmricp.load_study("@files.csv", tr=2, runs="concatenate")
    centred = DATA[:6] - DATA[:6].mean(axis=1, keepdims=True)
    np.testing.assert_allclose(study.data, np.hstack([centred[1::2], centred[::2]]), atol=1e-12)
    cli("test", "files.csv", "--tr", "2", "--runs", "concatenate")
    cli("segment", "--overwrite")
    assert read_json("study.json")["study"]["names"] == ["P0", "P1", "P2"]
    Path("files.csv").write_text(Path("files.csv").read_text().replace("P0", "P9"))
    refused("test", "files.csv", "--tr", "2", "--runs", "concatenate", saying=["other people"])


def test_every_problem_is_reported_at_once(command):
    Path("Site_00701_rois.txt").write_text("")
    np.savetxt("rp_702.par.txt", DATA[0, :9])
    Path("people.csv").write_text(Path("people.csv").read_text().replace(",29,", ",-9999,"))
    Path("log.txt").write_text(
        "Scenario - film\nLogfile written - 01/02/2020\n\nTrial\tCode\tTime\n"
    )
    more = ["--events", "log.txt", "--atlas", "gone.nii", "--high-pass", "128", "--mem", "50MB"]
    result = cli("check", *command, *more, status=1)
    causes = ["Site_00701", "has 9 rows", "-9999", "log of Presentation", "gone.nii", "in Hz"]
    errors = re.findall(r"Error: (.*)", result.stderr)
    assert all(any(cause in each for each in errors) for cause in [*causes, "least --mem"])
    assert [row["volumes"] for row in rows_of(result)[:3]] == ["24", "n/a", "26"]
    assert not Path("fmricp-out").exists()


def test_the_atlas_and_the_memory_to_ask_for(study):
    import nibabel as nib

    labels = np.zeros(study.mask.shape, "i2")
    labels[0], labels[1:3], labels[3] = 1, 2, 3  # the first lies outside the mask
    nib.Nifti1Image(labels, AFFINE).to_filename("atlas.nii")
    command = ["check", *study.arguments, "--atlas", "atlas.nii", "--no-report"]
    said = cli(*command).stderr
    assert "2 of its 3 regions" in said and f"{75 / study.mask.sum():.0%} of the" in said
    ample, least = map(int, re.search(r"allow (\d+)MB.* can run in (\d+)MB", said).groups())
    assert ample > least
    cli(*command, "--mem", f"{least}MB")
    refused("run", *command[1:], "--mem", f"{least - 10}MB", saying=[f"--mem {least}MB"])


@pytest.mark.parametrize("is_started", [False, True])
@pytest.mark.parametrize(
    ("words", "in_new", "in_started"),
    [
        ("", 1, 0),
        ("sub-*.tsv --tr 2", 0, 0),
        ("sub-*.tsv --tr 3", 0, 1),
        ("sub-*.tsv --tr 3 --overwrite", 0, 0),
        ("sub-*.tsv --tr 2 --times-from r9", 1, 1),
        ("sub-*.tsv --tr 2 --times-from region0", 0, 0),
        ("--times-from both", 1, 0),
        ("sub-*.tsv --tr 2 --participants people.tsv", 2, 2),
        ("sub-*.tsv --tr 2 --participants people.tsv --compare age", 1, 1),
        ("sub-*.tsv --tr 2 --participants people.tsv --compare group", 0, 0),
        ("sub-*.tsv --tr 2 -o people.tsv/out", 1, 1),
        ("sub-*.tsv --tr 2 -o people.tsv", 1, 1),
        ("sub-*.tsv --tr 2 -o mine", 1, 1),
        ("sub-*.tsv --tr 2 --mem 60MB", 1, 1),
        ("sub-*.tsv --tr 2 --changepoints 99", 1, 1),
        ("sub-*.tsv --tr 2 --n-changes 99", 1, 1),
        ("sub-*.tsv --tr 2 --events people.tsv", 1, 1),
        ("sub-*.tsv --tr 2 --correction cluster", 1, 1),
    ],
)
def test_it_passes_just_what_the_command_does(words, in_new, in_started, is_started):
    inputs = write_tables(DATA)
    rows = "".join(f"sub-{at + 1}\t{'ab'[at % 2]}\n" for at in range(12))
    Path("people.tsv").write_text("participant_id\tgroup\n" + rows)
    Path("mine").mkdir()
    Path("mine/changepoints.tsv").write_text("mine")
    if is_started and "both" in words:
        rows = "".join(f"region{at}\t{'both' if at < 2 else 'rest'}\n" for at in range(6))
        Path("networks.tsv").write_text("name\tnetwork\n" + rows)
        cli("regions", *inputs, "--atlas", "networks.tsv")
    elif is_started:
        cli("test", *inputs)
    before, status = everything(), in_started if is_started else in_new
    cli("check", *words.split(), "--no-report", status=status)
    assert everything() == before
    cli("run", *words.split(), "--no-report", status=status)
