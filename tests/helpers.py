"""Small studies on disk, and the command line run in this process or in another."""

import csv
import gzip
import json
import subprocess
import sys
from pathlib import Path

import nibabel as nib
import numpy as np
from click.testing import CliRunner

import fmricp
from fmricp.cli import main

AFFINE = np.array([[3.0, 0, 0, -9], [0, 2.5, 0, -4], [0, 0, 4, 7], [0, 0, 0, 1]])
PROGRAM = [sys.executable, "-m", "fmricp"]


def cli(*arguments, status=0, stdin=None):
    result = CliRunner().invoke(main, [*map(str, arguments)], input=stdin, catch_exceptions=False)
    assert status is None or result.exit_code == status, result.stderr
    return result


def refused(*arguments, saying=()):
    """The command exits 1, says these things, and leaves the results as they were."""
    before = snapshot()
    result = cli(*arguments, status=1)
    for words in saying:
        assert words in result.stderr
    assert not result.stdout
    assert snapshot() == before
    return result


def process(*arguments, **more):
    return subprocess.run(
        [*PROGRAM, *map(str, arguments)], capture_output=True, text=True, timeout=200, **more
    )


def snapshot(folder="fmricp-out"):
    """The results, without the cache and the lock."""
    files = (path for path in Path(folder).glob("[!.]*") if path.is_file())
    return {path.name: content(path) for path in files}


def content(path):
    """Decompressed, since isal now and then encodes the same bytes in another way."""
    raw = Path(path).read_bytes()
    return gzip.decompress(raw) if str(path).endswith(".gz") else raw


def table(name, folder="fmricp-out"):
    with open(Path(folder, name), newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def column(name, key, kind=int, folder="fmricp-out"):
    return [
        kind(row[key].replace("n/a", "nan") if kind is float else row[key])
        for row in table(name, folder)
    ]


def read_json(name, folder="fmricp-out"):
    def no_constants(text):
        raise ValueError(text)

    return json.loads(Path(folder, name).read_text(), parse_constant=no_constants)


def stat_map(stat, folder="fmricp-out"):
    return nib.load(Path(folder, f"activation_stat-{stat}.nii.gz"))


def check_same_results(folder, stat):
    """The default folder has this one's statistics, change-points, participation and map."""
    for name, key in (
        ("test.tsv", "statistic"),
        ("changepoints.tsv", "volume"),
        ("subjects.tsv", "participation"),
    ):
        np.testing.assert_allclose(
            column(name, key, float), column(name, key, float, folder), atol=1e-8
        )
    np.testing.assert_allclose(
        stat_map(stat).get_fdata(), stat_map(stat, folder).get_fdata(), atol=1e-6
    )


def image(values, affine=AFFINE, tr=2.0, units="sec", kind=nib.Nifti1Image):
    made = kind(values, affine)
    made.header.set_xyzt_units("mm", units)
    made.header["pixdim"][4] = tr
    return made


def stepped(seed=0, shape=(10, 30, 40), at=(12,), size=1.5):
    """Noise with steps in the first quarter of the voxels."""
    data = np.random.default_rng(seed).standard_normal(shape)
    for number, volume in enumerate(at):
        data[:, volume:, : max(1, shape[2] // 4)] += size * (-1) ** number
    return data


def write_tables(data, names=None):
    """sub-1.tsv and so on. Returns the arguments that read them."""
    header = "\t".join(names or [f"region{at}" for at in range(data.shape[2])])
    for number, values in enumerate(data, 1):
        np.savetxt(f"sub-{number}.tsv", values, delimiter="\t", header=header, comments="")
    return ["sub-*.tsv", "--tr", "2"]


def check_same_changes(one, other):
    for name in ("volumes", "intervals", "ranks"):
        np.testing.assert_array_equal(getattr(one, name), getattr(other, name))
    for name in ("statistics", "p_values", "stability"):
        np.testing.assert_allclose(getattr(one, name), getattr(other, name), rtol=1e-5)


class SmallStudy:
    """8 subjects and 24 volumes on a 7 x 6 x 5 grid; one corner rises at volume 10."""

    def __init__(self, size=40, n_volumes=24, grid=(7, 6, 5), n_subjects=8):
        rng = np.random.default_rng(0)
        values = rng.normal(0, 10, (n_subjects, *grid, n_volumes)) + rng.normal(
            1000, 50, (n_subjects, *grid, 1)
        )
        values[:, 1:4, 1:3, :2, 10:] += size
        self.values = values.round().astype(np.int16)
        self.mask = np.ones(grid, bool)
        self.mask[0], self.mask[:, -1], self.mask[-1, 0] = False, False, False
        self.files = [f"sub-{number}.nii.gz" for number in range(1, n_subjects + 1)]
        for index in range(n_subjects):
            self.save(index, self.values[index])
        self.save_mask(self.mask.astype(np.uint8))

    @property
    def arguments(self):
        return [*self.files, "--mask", "mask.nii.gz"]

    @property
    def data(self):
        return self.values[:, self.mask].transpose(0, 2, 1).astype(float)

    def save(self, index, values, **header):
        image(values, **header).to_filename(self.files[index])

    def truncate(self, index):
        """Cut off the gzip trailer's end, which shows only once the file is read through."""
        path = Path(self.files[index])
        path.write_bytes(path.read_bytes()[:-4])

    def save_mask(self, values, affine=AFFINE):
        nib.Nifti1Image(values, affine).to_filename("mask.nii.gz")

    def check_same_answer(self, *arguments, data=None):
        """`test` on the files gives what the API gives on the clean array. Returns the warnings."""
        data = self.data if data is None else data
        result = cli("test", *(arguments or self.arguments), "--json", "--overwrite")
        verdict = json.loads(result.stdout)
        assert (verdict["n_subjects"], verdict["n_volumes"], verdict["n_voxels"]) == data.shape
        curve = column("test.tsv", "statistic", float)
        np.testing.assert_allclose(curve, fmricp.homogeneity_test(data).curve, atol=1e-5)
        return result.stderr
