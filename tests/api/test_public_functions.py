"""The Python interface and its promises."""

import dataclasses
import os
import subprocess
import sys

import nibabel as nib
import numpy as np
import pytest
from helpers import image, stepped

import fmricp


def test_nothing_is_printed_written_or_modified(capsys):
    data, volumes = stepped() + 100, np.array([12])
    copy = data.copy()
    results = [
        fmricp.homogeneity_test(data),
        fmricp.find_changepoints(data),
        fmricp.activation_maps(data, volumes),
    ]
    np.testing.assert_array_equal(data, copy)
    assert volumes.flags.writeable and capsys.readouterr() == ("", "") and not os.listdir()
    for result in results:
        with pytest.raises(dataclasses.FrozenInstanceError):
            result.notes = ()


def test_no_change_points_give_empty_arrays_of_the_right_shape():
    data = stepped(at=())
    found = fmricp.find_changepoints(data, alpha=1e-6)
    assert (found.volumes.shape, found.intervals.shape, found.participation.shape) == (
        (0,),
        (0, 2),
        (10, 0),
    )
    assert (
        fmricp.activation_maps(data, found.volumes).t.shape
        == fmricp.activation_maps(data, []).q.shape
        == (0, 40)
    )


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda x: fmricp.homogeneity_test(x[0]), "shape"),
        (lambda x: fmricp.homogeneity_test(x[:1]), "2 subjects"),
        (lambda x: fmricp.homogeneity_test([x[0], x[1, :5]]), "volumes differ"),
        (lambda x: fmricp.homogeneity_test(np.where(x > 3, np.nan, x)), "NaN"),
        (lambda x: fmricp.homogeneity_test(x * 1j), "real"),
        (lambda x: fmricp.homogeneity_test(x * 1e200), "Rescale"),
        (lambda x: fmricp.homogeneity_test(x[:3], variance="ustat"), "at least 4"),
        (lambda x: fmricp.homogeneity_test(x, method="best"), "zhong-li or multiscale"),
        (lambda x: fmricp.homogeneity_test(x, alpha=5), "alpha"),
        (lambda x: fmricp.find_changepoints(x, min_size=16), "^min_size=16 .* at most 15"),
        (lambda x: fmricp.activation_maps(x, [0]), "from 1 to 29"),
        (lambda x: fmricp.activation_maps(x, [2.5]), "whole"),
        (lambda x: fmricp.activation_maps(x, [9, 4]), "ascending"),
        (lambda x: fmricp.activation_maps(x, [9], window=0), "window"),
        (lambda x: fmricp.qvalues([0.2, np.nan]), "between 0 and 1"),
        (lambda x: fmricp.load_study([1, 2]), "path or a nibabel image"),
        (lambda x: fmricp.load_study([]), "2 subjects"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(fmricp.InputError, match=words):
        call(stepped())


@pytest.mark.parametrize("how", ["paths", "pattern", "opened", "in memory"])
def test_load_study(study, how):
    subjects = {
        "paths": study.files,
        "pattern": "sub-*.nii.gz",
        "opened": [nib.load(name) for name in study.files],
        "in memory": [image(values) for values in study.values],
    }[how]
    loaded = fmricp.load_study(subjects, mask=nib.load("mask.nii.gz"))
    np.testing.assert_allclose(loaded.data + loaded.baseline[:, None], study.data)
    assert (loaded.tr, loaded.notes) == (2, ())
    np.testing.assert_allclose(
        loaded.to_image(study.data[0]).dataobj, study.values[0] * study.mask[..., None]
    )


def test_volumes_count_those_that_were_dropped(study):
    loaded = fmricp.load_study(study.files, "mask.nii.gz", drop_first=3)
    assert fmricp.find_changepoints(loaded).volumes.tolist() == [10]
    np.testing.assert_allclose(
        fmricp.activation_maps(loaded, [10]).t,
        fmricp.activation_maps(study.data, [10]).t,
        atol=1e-9,
    )


def test_a_selection_keeps_its_times_and_places(study):
    loaded = fmricp.load_study(study.files, "mask.nii.gz", drop_first=3)
    corner = np.zeros(study.mask.shape, bool)
    corner[1:4, 1:3, :2] = True
    part = loaded.select(subjects=np.arange(8) != 2, voxels=corner)
    assert part.data.shape == (7, 21, 12) and "sub-3.nii.gz" not in part.subjects
    assert fmricp.find_changepoints(part, max_changes=1).volumes.tolist() == [10]
    np.testing.assert_array_equal(part.to_image(np.ones(12)).get_fdata(), corner)
    with pytest.raises(fmricp.InputError, match="booleans"):
        loaded.select(subjects=[0, 1, 1, 0, 1, 1, 1, 1])


def test_help_imports_nothing_heavy():
    code = "import sys, fmricp.cli; print(*{'numpy', 'nibabel', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code]).strip() == b""
