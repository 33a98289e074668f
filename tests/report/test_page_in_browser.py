"""The page in a real browser: with WebGL, without it, and without scripts."""

import os
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from helpers import AFFINE, SmallStudy, cli, stat_map

NASTY = """<b id="x">a & $b^{$ 'c' "d"</b></script><script>throw 1"""
ODD_FILE = """sub-1 <i> & $x$ 'y' "z".nii.gz"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(made := tmp_path_factory.mktemp("page"))
        study, quoted = SmallStudy(n_subjects=14), '"' + NASTY.replace('"', '""') + '"'
        for index in range(7):
            study.values[index, 1:4, 1:3, :2, 10:] -= 80
            study.save(index, study.values[index])
        os.rename("sub-1.nii.gz", ODD_FILE)
        Path("events.tsv").write_text(f"onset\tduration\ttrial_type\n15\t10\t{quoted}\n")
        Path("dseg.tsv").write_text(f"index\tname\n1\t{quoted}\n2\tplain\n")
        Path("people.tsv").write_text(
            "participant_id\tgroup\n"
            + "".join(f"sub-{n + 1}\t{quoted if n < 7 else 'b'}\n" for n in range(14))
        )
        nib.Nifti1Image(
            (1 + (np.indices(study.mask.shape)[0] > 3)).astype("u1"), AFFINE
        ).to_filename("atlas.nii.gz")
        design = [
            "--participants",
            "people.tsv",
            "--compare",
            "group",
            "--atlas",
            "atlas.nii.gz",
            "--atlas-labels",
            "dseg.tsv",
        ]
        cli(
            "run",
            "sub-*",
            "--mask",
            "mask.nii.gz",
            *design,
            "--events",
            "events.tsv",
            "--changepoints",
            "10,17",
            "--window",
            "5",
            "--flips",
            "999",
        )
    return made / "fmricp-out"


@pytest.mark.parametrize(
    ("flags", "width"), [(["--enable-unsafe-swiftshader"], 1280), (["--disable-3d-apis"], 375)]
)
def test_zooming_choosing_slicing_and_sorting(opened, folder, flags, width):
    from playwright.sync_api import expect

    tab = opened(folder, flags, viewport={"width": width, "height": 900})
    tab.wait_for_selector("body.ready")
    assert tab.evaluate("document.documentElement.scrollWidth") <= width
    expect(tab.locator("#chosen h3")).to_contain_text("volume 10")

    def click_on(selector):
        tab.locator(selector).scroll_into_view_if_needed()
        box = tab.locator(selector).bounding_box()
        tab.mouse.move(*(middle := (box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)))
        return middle

    tab.mouse.click(*click_on("#timeline .scatterlayer .point >> nth=1"))
    expect(tab.locator("#chosen h3")).to_contain_text("volume 17")
    tab.click("#earlier")
    expect(tab.locator("#chosen h3")).to_contain_text("volume 10")
    expect(tab.locator("#peaks")).to_contain_text(NASTY)

    for slider, place in zip(tab.locator("#change-viewer input").all(), "221", strict=True):
        slider.fill(place)
    t = stat_map("t", folder).get_fdata()[2, 2, 1, 0]
    readout = tab.inner_text("#change-viewer .readout")
    assert readout.startswith(f"(-3, 1, 11) mm; {NASTY}") and float(
        readout.split("t = ")[1]
    ) == pytest.approx(t, abs=0.02)

    x, y = click_on("#timeline .nsewdrag >> nth=1")
    tab.mouse.down()
    tab.mouse.move(x + width / 5, y, steps=4)
    tab.mouse.up()
    tab.wait_for_selector("#timeline .zoombox", state="detached")
    start, stop = tab.evaluate("document.querySelector('#timeline').layout.xaxis.range")
    assert 20 < start < stop < 40

    volumes = tab.locator("#changes tbody td:first-child")
    for wanted in (["10", "17"], ["17", "10"]):
        tab.click("#changes th:has-text('Volume')")
        assert volumes.all_inner_texts() == wanted
    tab.click("#region-table td:has-text('plain')")
    expect(tab.locator("#chosen-region h3")).to_contain_text("plain")
    for section in ("#regions", "#verdict", "#where"):
        assert NASTY in tab.text_content(section)
    assert NASTY[:6] in tab.text_content("#timeline .yaxislayer-above >> nth=-1")
    assert ODD_FILE in tab.text_content("#quality") and not tab.locator("#x").count()


def test_without_scripts_every_main_figure_is_there(opened, folder):
    tab = opened(folder, java_script_enabled=False)
    for section in ("#when .still", "#regions", "#events", "#where", "#quality"):
        assert tab.locator(f"{section} img").first.bounding_box()["height"] > 50
    assert not tab.is_visible("#timeline") and tab.is_visible("#changes")


def test_the_readout_returns_to_the_peak_when_the_mouse_leaves(opened, folder):
    from playwright.sync_api import expect

    tab = opened(folder)
    tab.wait_for_selector("body.ready")
    tab.click("#peaks button >> nth=0")
    readout, plot = tab.locator("#change-viewer .readout"), tab.locator("#change-viewer .plot")
    peak = readout.inner_text()
    plot.scroll_into_view_if_needed()
    box = plot.locator(".nsewdrag >> nth=0").bounding_box()
    tab.mouse.move(box["x"] + 4, box["y"] + 4, steps=5)
    expect(readout).not_to_have_text(peak)
    tab.mouse.move(2, box["y"] + 4, steps=5)
    expect(readout).to_have_text(peak)
