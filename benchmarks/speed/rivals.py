"""What fmricp is timed beside. Usage: rivals.py NAME MASK SUBJECT..."""

import os
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any


def script(mask: str, subjects: list[str]) -> None:
    """What a user would write instead."""
    import numpy as np
    from nilearn.masking import apply_mask
    from ruptures import KernelCPD

    group = np.mean([apply_mask(subject, mask) for subject in subjects], axis=0)
    KernelCPD("linear", min_size=1).fit(group).predict(n_bkps=24)


def whole_script(mask: str, subjects: list[str]) -> None:
    """The job of `run --recommended`: detrend, segment, map each change, and draw a page."""
    from nilearn.masking import apply_mask
    from nilearn.signal import clean

    read = (apply_mask(subject, mask) for subject in subjects)
    _segment_map_and_draw(mask, [clean(each, detrend=True, standardize=None) for each in read])


def fmriprep_script(mask: str, subjects: list[str]) -> None:
    """The same after smoothing, filtering and regressing out fMRIPrep's confounds."""
    import pandas
    from nilearn.masking import apply_mask
    from nilearn.signal import clean

    def cleaned(subject: str) -> Any:
        table = subject.split("_space-")[0] + "_desc-confounds_timeseries.tsv"
        return clean(
            apply_mask(subject, mask, smoothing_fwhm=6),
            detrend=True,
            standardize=None,
            confounds=pandas.read_csv(table, sep="\t").to_numpy()[:, :8],
            high_pass=0.008,
            t_r=2.5,
            butterworth__copy=True,  # filters all voxels at once, which is many times faster
        ).astype("f4")

    _segment_map_and_draw(mask, list(map(cleaned, subjects)))


def _segment_map_and_draw(mask: str, series: list[Any]) -> None:
    """Compare the states on each side of each change, and draw the first 12 maps on a page."""
    from itertools import pairwise
    from pathlib import Path
    from tempfile import TemporaryDirectory

    import numpy as np
    from nilearn.masking import unmask
    from nilearn.plotting import plot_glass_brain
    from ruptures import KernelCPD
    from scipy import stats

    ends = KernelCPD("linear", min_size=1).fit(sum(series) / len(series)).predict(n_bkps=24)
    states = [[each[a:b].mean(axis=0) for each in series] for a, b in pairwise([0, *ends])]
    tests = [stats.ttest_rel(after, before) for before, after in pairwise(states)]
    maps = [
        np.where(stats.false_discovery_control(each.pvalue) <= 0.05, each.statistic, 0)
        for each in tests
    ]
    with TemporaryDirectory() as folder:
        unmask(np.array(maps), mask).to_filename(f"{folder}/t.nii.gz")
        for at, each in enumerate(maps[:12]):
            plot_glass_brain(unmask(each, mask), plot_abs=False, output_file=f"{folder}/{at}.png")
        Path(folder, "page.html").write_text("".join(f"<img src={at}.png>" for at in range(12)))


def _loop(segment: Callable[[Any], object], count: int, mask: str, subjects: list[str]) -> None:
    """Segment the group's mean in some of the spheres, and say what all of them would take."""
    import fmricp
    from fmricp.study.regions.searchlight import spheres

    study = fmricp.load_study(subjects, mask)
    every, group = spheres(study._space.layout, study.mask, 9, 2).voxels, study.data.mean(axis=0)
    sample, start = (
        every[len(every) // (2 * count) :: len(every) // count][:count],
        time.process_time(),
    )
    for voxels in sample:
        segment(group[:, voxels].astype(float))
    each = (time.process_time() - start) / count
    print(
        f"{count} spheres at {each:.2g} s each, so {each * len(every):,.0f} s of one core for "
        "all; no p-values"
    )


def ruptures_loop(mask: str, subjects: list[str]) -> None:
    """It is told the number of changes."""
    from ruptures import KernelCPD

    _loop(
        lambda series: KernelCPD("linear", min_size=1).fit(series).predict(24), 100, mask, subjects
    )


def gsbs_loop(mask: str, subjects: list[str]) -> None:
    """With its quicker, boundary-wise search."""
    from statesegmentation import GSBS

    _loop(
        lambda series: GSBS(x=series, kmax=48, statewise_detection=False).fit(), 5, mask, subjects
    )


def floor(mask: str, subjects: list[str]) -> None:
    """Decompress the inputs on every core, and do nothing with them."""
    from isal import igzip

    def drain(path: str) -> None:
        buffer = bytearray(2**21)
        with igzip.open(path, "rb") as stream:
            while stream.readinto(buffer):
                pass

    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with ThreadPoolExecutor(cores) as pool:
        list(pool.map(drain, [*subjects, mask]))


if __name__ == "__main__":
    globals()[sys.argv[1].replace("-", "_")](sys.argv[2], sys.argv[3:])
