"""Cleaning equals nilearn's."""

import warnings

import numpy as np
import pytest
from helpers import cli, image, read_json, refused

import fmricp

CONFOUNDS = np.random.default_rng(1).standard_normal((8, 24, 3)).cumsum(axis=1) + 5


def write_confounds():
    for number, values in enumerate(CONFOUNDS, 1):
        np.savetxt(f"motion_{number:02}.tsv", values, delimiter="\t", header="x\ty\tz", comments="")
    return "motion_*.tsv"


@pytest.mark.parametrize("standardize", ["none", "zscore", "psc"])
@pytest.mark.parametrize("regress", [False, True])
@pytest.mark.parametrize("high_pass", [None, 0.03])
@pytest.mark.parametrize("detrend", [False, True])
def test_equals_signal_clean(study, detrend, high_pass, regress, standardize):
    from nilearn.signal import clean

    settings = {"detrend": detrend, "high_pass": high_pass}
    confounds = write_confounds() if regress else None
    ours = fmricp.load_study(
        study.files,
        "mask.nii.gz",
        drop_first=2,
        standardize=standardize,
        confounds=confounds,
        **settings,
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        how = {"none": None, "zscore": "zscore_sample", "psc": "psc"}[standardize]
        theirs = clean(
            study.data[5, 2:],
            t_r=2.0,
            standardize=how,
            confounds=CONFOUNDS[5, 2:] if regress else None,
            **settings,
        )
    np.testing.assert_allclose(ours.data[5], theirs - theirs.mean(axis=0), atol=1e-6)


def test_equals_smooth_img(study):
    from nilearn.image import smooth_img

    theirs = smooth_img(image(study.values[2].astype(float)), 6).get_fdata()[study.mask].T
    ours = fmricp.load_study(study.files, "mask.nii.gz", smooth=6)
    np.testing.assert_allclose(ours.data[2] + ours.baseline[2], theirs, rtol=1e-9)


def test_confounds_follow_their_subjects_whatever_the_order(study):
    one, other = (
        fmricp.load_study(files, "mask.nii.gz", confounds=write_confounds())
        for files in (study.files, study.files[::-1])
    )
    np.testing.assert_array_equal(one.data, other.data[::-1])
    assert other.notes == ()


def test_the_record_says_what_was_done_and_later_steps_do_the_same(study):
    options = [
        "--confounds",
        write_confounds(),
        "--confound-columns",
        "X,z",
        "--detrend",
        "--smooth",
        "4",
    ]
    cli("test", *study.arguments, *options)
    done = [
        "Gaussian smoothing (4.0 mm FWHM)",
        "linear detrending",
        "regression of confounds (x, z)",
    ]
    assert read_json("study.json")["study"]["cleaning"] == done
    later = cli("activation", "--changepoints", "10").stdout
    assert (
        later
        == cli(
            "activation", *study.arguments, *options, "--changepoints", "10", "-o", "other"
        ).stdout
    )


def test_refusals(study):
    pattern, start = write_confounds(), ["test", *study.arguments]
    refused(*start, "--high-pass", "128", saying=["Hz", "0.25"])
    refused(*start, "--drop-first", "23", saying=["under 2"])
    refused(*start, "--confounds", "motion_0[12].tsv", saying=["per series: found 2 for 8"])
    refused(
        *start,
        "--confounds",
        pattern,
        "--confound-columns",
        "w",
        saying=["no column 'w'", "x, y, z"],
    )
    np.savetxt("motion_03.tsv", CONFOUNDS[2, :20])
    refused(*start, "--confounds", pattern, saying=["motion_03.tsv", "20 rows", "24 volumes"])
    study.save(0, study.values[0] - study.values[0].mean(axis=-1, keepdims=True))
    refused(*start, "--standardize", "psc", saying=["sub-1.nii.gz", "zscore"])


@pytest.mark.parametrize("high_pass", [None, 0.008])
def test_a_large_study_is_cleaned_as_well_in_single_precision(high_pass):
    from nilearn.signal import clean

    rng, line = np.random.default_rng(0), np.arange(300.0)[:, None]
    data = (rng.standard_normal((4, 300, 3600)) + 0.05 * line).astype("f4")
    data[:, :, 0] = line[:, 0]  # nothing is left of this voxel
    confounds = list(rng.standard_normal((4, 300, 5)).cumsum(axis=1))
    settings = {"detrend": True, "high_pass": high_pass}
    ours = fmricp.load_study(data, tr=2, confounds=confounds, standardize="zscore", **settings)
    assert ours.data.dtype == np.float32 and np.flatnonzero(~ours.mask).tolist() == [0]
    some = data[3, :, 1::100].astype(float)
    theirs = clean(some, t_r=2, confounds=confounds[3], standardize="zscore_sample", **settings)
    np.testing.assert_allclose(ours.data[3, :, ::100], theirs, atol=1e-4)
