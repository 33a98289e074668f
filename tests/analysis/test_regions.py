"""Each region by itself, errors over all of them, and searchlights."""

import itertools

import nibabel as nib
import numpy as np
import pytest
from helpers import AFFINE, check_same_changes, cli, column, read_json, snapshot, stepped, table
from scipy import stats

import fmricp
from fmricp.formats.grid import Grid
from fmricp.study.regions.searchlight import spheres

LABELS = np.repeat([7, 2, 0, 5], 10)


def test_a_region_equals_that_region_alone():
    data = stepped(shape=(9, 40, 40), at=(12, 25), size=2)
    each = fmricp.region_changepoints(data, LABELS)
    assert each.labels.tolist() == [2, 5, 7]
    for at, label in enumerate(each.labels):
        alone = fmricp.homogeneity_test(data[:, :, label == LABELS], method="multiscale")
        assert (each.statistics[at], each.p_values[at]) == pytest.approx(
            (alone.statistic, alone.p_value)
        )
    check_same_changes(
        each.changepoints[2], fmricp.find_changepoints(data[:, :, :10], method="multiscale")
    )
    np.testing.assert_allclose(each.q_values, stats.false_discovery_control(each.p_values))
    assert each.median_volumes[2] == np.median(np.diff([0, *each.changepoints[2].volumes, 40]))
    others = data.sum(axis=0) - data
    isc = [stats.pearsonr(data[i, :, v], others[i, :, v])[0] for i in range(9) for v in range(10)]
    assert each.isc[2] == pytest.approx(np.mean(isc))


def test_every_region_with_a_small_q_value_is_segmented_however_large_its_p_value():
    data, labels = np.random.default_rng(0).standard_normal((10, 20, 180)), np.arange(180) // 3
    data[:, 10:, :90] += 3
    each = fmricp.region_changepoints(data, labels + 1, alpha=0.5)
    chosen = each.q_values <= 0.5
    assert [len(own.volumes) > 0 for own in each.changepoints] == chosen.tolist()
    at = np.where(chosen, each.p_values, 0).argmax()
    assert each.p_values[at] > 0.05
    alone = fmricp.find_changepoints(data[:, :, labels == at], "multiscale", alpha=0.5)
    check_same_changes(each.changepoints[at], alone)


def test_family_wise_p_values_equal_the_largest_statistic_of_flipped_data():
    data = stepped(shape=(6, 16, 40), at=(7,), size=0.5)
    data -= data.mean(axis=1, keepdims=True)
    flipped = (
        data * np.reshape((1, *signs), (6, 1, 1)) for signs in itertools.product((1, -1), repeat=5)
    )
    largest = np.array(
        [fmricp.region_changepoints(each, LABELS).statistics.max() for each in flipped]
    )
    each = fmricp.region_changepoints(data, LABELS)
    np.testing.assert_allclose(
        each.p_fwe, (largest[:, None] >= each.statistics - 1e-7).mean(axis=0)
    )


def test_the_hierarchy_from_the_command_line():
    cli("simulate", "s", "--design", "hierarchy", "--subjects", "10")
    command = [
        "regions",
        "s/sub-*",
        "--mask",
        "s/mask.nii.gz",
        "--atlas",
        "s/atlas_dseg.nii.gz",
        "--alpha",
        "0.01",
    ]
    assert cli(*command).stdout == snapshot()["regions.tsv"].decode()
    truth, rows = read_json("truth.json", "s")["regions"], table("region_changepoints.tsv")
    boundaries, labels = (
        nib.load(name).get_fdata()
        for name in ("fmricp-out/regions_stat-boundaries.nii.gz", "s/atlas_dseg.nii.gz")
    )
    assert column("regions.tsv", "name", str) == [each["name"] for each in truth]
    for each in truth[:4]:
        found = [int(row["volume"]) for row in rows if int(row["region"]) == each["region"]]
        assert len(set(found) ^ set(each["changepoints"])) <= 1
        assert np.flatnonzero(boundaries[labels == each["region"]][0]).tolist() == found
    durations = column("regions.tsv", "median_duration", float)[:4]
    assert (
        durations
        == sorted(durations)
        == [2 * each for each in column("regions.tsv", "median_volumes", float)[:4]]
    )
    assert (
        nib.load("fmricp-out/regions_stat-duration.nii.gz").get_fdata()[labels == 2].mean()
        == durations[1]
    )
    assert column("region_overlap.tsv", "1", float)[:4] == pytest.approx([1] * 4, abs=0.2)
    cli(*command, "-j", "1", "-o", "one-core")
    assert table("regions.tsv") == table("regions.tsv", "one-core")


def test_spheres_are_measured_in_mm_and_small_ones_are_left_out():
    mask = np.ones((9, 9, 7), bool)
    mask[6:8] = mask[8, 1:] = False
    regions, places = (
        spheres(Grid(mask.shape, AFFINE), mask, 6, 2),
        nib.affines.apply_affine(AFFINE, np.argwhere(mask)),
    )
    for name, voxels in zip(regions.names, regions.voxels, strict=True):
        centre = [float(part[2:]) for part in name.split()]
        assert (
            voxels.tolist() == np.flatnonzero(np.linalg.norm(places - centre, axis=1) <= 6).tolist()
        )
    assert min(map(len, regions.voxels)) >= 15 and "under 15 voxels" in regions.notes[0]


def test_a_searchlight_finds_the_corner_that_changes(study):
    said = cli("regions", *study.arguments, "--searchlight", "5", "--stride", "1").stderr
    q = nib.load("fmricp-out/regions_stat-statistic.nii.gz").get_fdata()
    assert q[1:4, 1:3, :2].min() > q[6, 4, 4] and said.count("Warning") < 5
    each = fmricp.region_changepoints(
        fmricp.load_study(study.files, "mask.nii.gz"), searchlight=5, stride=1
    )
    np.testing.assert_allclose(column("regions.tsv", "p_fwe", float), each.p_fwe)
    assert "region_overlap.tsv" not in snapshot()


@pytest.mark.parametrize(
    "options",
    [
        "",
        "--searchlight 0",
        "--searchlight 5 --atlas mask.nii.gz",
        "--atlas mask.nii.gz --stride 3",
        "--searchlight 5 --method zhong-li",
    ],
)
def test_bad_usage(study, options):
    assert "--" in cli("regions", *study.arguments, *options.split(), status=2).stderr


def test_a_region_that_only_the_family_wise_test_finds_is_explained():
    data = np.random.default_rng(0).standard_normal((7, 24, 20))
    data[:, 12:, 4] += 20
    names = np.array([f"area{at}" for at in range(20)])
    found = fmricp.region_changepoints(data, np.arange(1, 21), atlas_labels=names)
    assert found.p_fwe[4] <= 0.05 < found.q_values[4] and found.names[4] == "area4"
    assert "regions-unsegmented" in [note.code for note in found.notes]
