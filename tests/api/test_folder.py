import shutil
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from helpers import cli, column, stepped, write_tables

import fmricp

RELEASED = sorted((Path(__file__).parents[1] / "released").glob("format-*.tar.gz"))


def everything():
    paths = Path("fmricp-out").rglob("*")
    return {path: (path.stat().st_mtime_ns, path.is_file() and path.read_bytes()) for path in paths}


@pytest.mark.parametrize("archive", RELEASED, ids=lambda path: path.name)
def test_a_released_folder_is_read_whole_and_left_alone(archive):
    shutil.unpack_archive(archive, filter="data")
    before, results = everything(), fmricp.open_results("fmricp-out")
    assert results.changepoints["volume"].tolist() == column("changepoints.tsv", "volume") != []
    assert set(results.tables) == {path.stem for path in Path("fmricp-out").glob("*.tsv")}
    images = {path.name.split(".")[0]: path for path in Path("fmricp-out").glob("*.nii.gz")}
    assert set(results.maps) == set(images)
    for name, path in images.items():
        np.testing.assert_array_equal(results.maps[name].get_fdata(), nib.load(path).get_fdata())
    assert results.verdict["reject"] and "changepoints" in results._repr_html_()
    assert everything() == before


def test_names_stay_text_and_edits_are_noticed():
    names = ["NA", "=1+1", "007", "null"]
    cli("states", *write_tables(stepped(shape=(8, 30, 4), size=4), names), "--method", "multiscale")
    results = fmricp.open_results()
    assert results.responses["name"].unique().tolist() == names
    assert results.responses["p_fwe"].isna().all()
    means = results.maps["states_stat-mean"]
    assert means.columns.tolist() == names and means["NA"].diff()[1] > 3
    with pytest.raises(AttributeError, match=r"no table named regions.*changepoints"):
        _ = results.regions
    Path("fmricp-out/segments.tsv").write_text("onset\n3\n")
    Path("fmricp-out/states.tsv").unlink()
    *_, edited, missing = fmricp.open_results().notes
    assert "segments.tsv" in edited and "states.tsv" in missing


def test_a_folder_that_is_not_there_is_refused_and_not_made():
    with pytest.raises(fmricp.InputError, match="not a results folder"):
        fmricp.open_results("typo")
    assert not Path("typo").exists()
