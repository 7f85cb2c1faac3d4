"""Retake docs/app.jpg. Needs the dev extra, and chromium on PATH."""

import shutil
from pathlib import Path

from playwright.sync_api import sync_playwright

from hazelearn.app.server import serving

SCREENSHOT = Path(__file__).parents[1] / "docs" / "app.jpg"


def main() -> None:
    with serving(0) as address, sync_playwright() as playwright:
        chromium = shutil.which("chromium") or shutil.which("chromium-browser")
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": 1300, "height": 780})
        page.set_default_timeout(120_000)
        page.goto(address)
        page.get_by_role("button", name="Pagoda").click()
        page.wait_for_selector("#pair img")
        page.wait_for_function("[...document.images].every((image) => image.complete)")
        page.screenshot(path=SCREENSHOT, quality=85, animations="disabled")


if __name__ == "__main__":
    main()
