"""Family-wise corrections of the maps, and held-out subjects."""

import itertools

import nibabel as nib
import numpy as np
import pytest
from helpers import SmallStudy, cli, column, read_json, refused, stat_map, stepped, write_tables
from scipy import ndimage, stats

import fmricp


def flipped_t(changes):
    for signs in itertools.product((1, -1), repeat=len(changes)):
        yield stats.ttest_1samp(changes * np.array(signs)[:, None], 0).statistic


def test_the_largest_t_equals_a_literal_enumeration_and_nilearns():
    from nilearn.mass_univariate import permuted_ols

    data = stepped(shape=(8, 20, 30), size=1.5)
    changes, ours = data[:, 12] - data[:, 11], fmricp.activation_maps(data, [12], correction="fwe")
    largest = np.array([np.abs(t).max() for t in flipped_t(changes)])
    np.testing.assert_allclose(
        ours.p_fwe[0], (largest[:, None] >= np.abs(ours.t[0]) - 1e-9).mean(axis=0)
    )
    np.testing.assert_array_equal(ours.significant, ours.p_fwe <= 0.05)
    theirs = permuted_ols(
        np.ones((8, 1)),
        changes,
        model_intercept=False,
        n_perm=5000,
        random_state=0,
        output_type="dict",
    )
    np.testing.assert_allclose(
        ours.p_fwe[0], 10 ** -theirs["logp_max_t"][0], atol=4 * 0.5 / np.sqrt(5000)
    )


def test_cluster_mass_equals_a_literal_enumeration_and_nilearns():
    from nilearn.maskers import NiftiMasker
    from nilearn.mass_univariate import permuted_ols

    study = SmallStudy(size=14)
    cli(
        "activation",
        *study.arguments,
        "--changepoints",
        "10",
        "--correction",
        "cluster",
        "--cluster-threshold",
        "0.05",
    )
    threshold, changes = stats.t.isf(0.025, 7), study.data[:, 10] - study.data[:, 9]

    def masses(t):
        full, mass = np.zeros((2, *study.mask.shape))
        full[study.mask] = t
        for sign in (1, -1):
            labels, count = ndimage.label(sign * full > threshold)
            for label in range(1, count + 1):
                mass[labels == label] = (np.abs(full[labels == label]) - threshold).sum()
        return mass[study.mask]

    every = np.array([masses(t) for t in flipped_t(changes)])
    ours = stat_map("pfwe").get_fdata()[study.mask, 0]
    np.testing.assert_allclose(ours, (every.max(axis=1)[:, None] >= every[0] - 1e-9).mean(axis=0))
    assert ours.min() < 0.5 and all(p <= 0.05 for p in column("clusters.tsv", "p_fwe", float))
    masker = NiftiMasker(nib.load("mask.nii.gz")).fit()
    options = {
        "model_intercept": False,
        "n_perm": 400,
        "random_state": 0,
        "masker": masker,
        "threshold": 0.05,
        "output_type": "dict",
    }
    theirs = 10 ** -permuted_ols(np.ones((8, 1)), changes, **options)["logp_max_mass"][0]
    assert ours.min() == pytest.approx(
        theirs[ours.argmin()], abs=4 * np.sqrt(ours.min() / 400) + 0.005
    )


def test_a_comparison_equals_welchs_t_on_flipped_residuals():
    data, groups = stepped(shape=(9, 4, 12), at=()), np.arange(9) > 3
    changes = data[:, 2] - data[:, 1]
    changes -= changes.mean(axis=0)
    flipped = (changes * np.array(signs)[:, None] for signs in itertools.product((1, -1), repeat=9))
    largest = np.array(
        [
            np.abs(stats.ttest_ind(each[4:], each[:4], equal_var=False).statistic).max()
            for each in flipped
        ]
    )
    ours = fmricp.activation_maps(data, [2], correction="fwe", compare=groups)
    np.testing.assert_allclose(
        ours.p_fwe[0], (largest[:, None] >= np.abs(ours.t[0]) - 1e-9).mean(axis=0)
    )


def test_held_out_subjects_are_mapped_and_no_others():
    study = SmallStudy(n_subjects=14)
    cli("run", *study.arguments, "--holdout", "0.5", "--method", "multiscale", "--no-report")
    held = np.isin(study.files, read_json("study.json")["steps"]["segment"]["result"]["held_out"])
    searched = fmricp.find_changepoints(study.data[~held], method="multiscale")
    assert held.sum() == 7 and read_json("test.json")["n_subjects"] == 14
    np.testing.assert_allclose(column("changepoints.tsv", "statistic", float), searched.statistics)
    np.testing.assert_allclose(
        stat_map("t").get_fdata()[study.mask].T,
        fmricp.activation_maps(study.data[held], searched.volumes).t,
        rtol=1e-5,
        atol=1e-9,
    )
    refused("segment", "--holdout", "0.05", saying=["1 of 14"])


@pytest.mark.parametrize(("seed", "is_warned"), [(7, False), (8, True)])
def test_maps_in_subjects_who_found_the_change_points_are_warned_of(seed, is_warned):
    arguments = write_tables(stepped(shape=(24, 30, 10), size=4))
    found = cli("segment", *arguments, "--holdout", "0.5", "--seed", "7").stdout
    options = "--holdout", "0.5", "--seed", seed, "--cluster-threshold", "0.01"
    warnings = cli("activation", *options, "--changepoints", "-", stdin=found).stderr
    assert ("not free of selection" in warnings) == is_warned
    assert "--cluster-threshold is for --correction cluster" in warnings
