import shutil

import numpy as np
import pytest

from hazelearn.cli.main import main
from hazelearn.evaluation.plots import logarithmic_axis
from hazelearn.evaluation.report import _thumbnail
from hazelearn.runtime.plots import new_axes
from tests.scenes import clear_photo, hazy_photo, rows, save

NAMES = ["=1+1.png", "<img src=x onerror=alert(1)>.png", "a'b&{{c}}.png"]


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    root = tmp_path_factory.mktemp("report")
    for index, name in enumerate(NAMES):
        save(root / "misty/hazy" / name, hazy_photo(airlight=(190 + 20 * index,) * 3))
        save(root / "misty/clear" / name, clear_photo() - (clear_photo() > 9) * np.uint8(index))
    folders = f"data={root / 'misty'}", f"out={root / 'out'}"
    assert main(["evaluate", *folders, "methods=[none,dcp,levels]"]) == 0
    return root / "out"


def test_names_stay_text(out):
    assert {row["image"] for row in rows(out / "scores.csv")} == {"'=1+1.png", *NAMES[1:]}
    assert "<img src=x" not in (out / "report.html").read_text(encoding="utf-8")


def test_pictures_keep_to_their_share_of_the_page():
    noise = np.random.default_rng(0).integers(256, size=(800, 800, 3), dtype=np.uint8)
    assert len(_thumbnail(noise, 3000)) < 3000 * 4 / 3 + 30


@pytest.mark.parametrize("seconds", [[0.011, 0.013], [0.002, 0.02], [1e-4, 300]])
def test_tick_labels_do_not_overprint(seconds):
    axes = new_axes("seconds", "PSNR", size=(4, 3))
    logarithmic_axis(axes, seconds)
    axes.figure.draw_without_rendering()
    low, high = axes.get_xlim()
    labels = [t for t in axes.get_xticklabels(which="both") if low <= t.get_position()[0] <= high]
    boxes = [label.get_window_extent() for label in labels if label.get_text()]
    assert len(boxes) >= 2
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_the_page_works_in_a_browser(out):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("needs chromium on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page, trouble, requests = browser.new_page(offline=True), [], []
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("dialog", lambda dialog: trouble.append(dialog.dismiss()))
        page.on("request", lambda request: requests.append(request.url))
        page.goto((out / "report.html").as_uri())

        table = page.locator("table").first
        for descending in (False, True):
            table.get_by_role("button", name="PSNR").click()
            scores = [float(text) for text in table.locator("td:nth-child(2)").all_inner_texts()]
            assert scores == sorted(scores, reverse=descending)
        assert sorted(page.locator("#case option").all_inner_texts()) == sorted(NAMES)
        shown = page.get_attribute("#after", "src")
        page.select_option("#method", label="dcp")
        assert page.get_attribute("#after", "src") != shown
        page.fill("#split", "20")
        assert "80%" in page.get_attribute("#before", "style")
        page.locator("#worst button").first.click()
        assert page.input_value("#method") == "none"
        assert page.locator("#worst button").first.locator("b").all_inner_texts() == [
            *("Input", "none", "Truth")
        ]
        assert page.locator("#maps figcaption:visible").all_inner_texts() == ["Ground truth"]
        assert "misty" in page.title()
        assert table.locator("td:nth-child(2) strong").all_inner_texts() == [f"{max(scores):.2f}"]

        page.locator(".pane").nth(1).click(position={"x": 30, "y": 20})
        views = page.locator(".pane img").evaluate_all(
            "all => all.map(getComputedStyle).map(s => [s.transform, s.transformOrigin])"
        )
        assert views == [views[0]] * 5
        assert views[0][0] == "matrix(4, 0, 0, 4, 0, 0)"
        assert list(map(float, views[0][1].replace("px", "").split())) == pytest.approx(
            [30, 20], abs=1.5
        )
        for width, boxes in ((1280, "html, .scroll"), (360, "html")):
            page.set_viewport_size({"width": width, "height": 800})
            cut_off = "all => all.filter(box => box.scrollWidth > box.clientWidth).length"
            assert page.locator(boxes).evaluate_all(cut_off) == 0
        page.wait_for_function("[...document.images].every(image => image.naturalWidth > 0)")
        assert not trouble
        assert [url for url in requests if not url.startswith("data:")] == [page.url]
