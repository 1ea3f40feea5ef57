"""Retakes the screenshots in this folder: `python -m docs.images.retake`. Needs Chromium."""

import io
from pathlib import Path

from PIL import Image
from playwright.sync_api import Page

from fdrcore.examples.catalogue import DATA, EXAMPLES
from tests.browser import harness


def capture(page: Page, name: str, height: int = 768) -> None:
    page.set_viewport_size({"width": harness.LAPTOP["width"], "height": height})
    page.mouse.move(0, 0)
    page.evaluate("document.activeElement.blur()")
    harness.settle(page)
    image = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
    image.save(Path(__file__).with_name(f"{name}.png"), optimize=True)
    page.set_viewport_size(harness.LAPTOP)


def main() -> None:
    with harness.serve() as url, harness.chromium() as browser:
        page = harness.new_visitor(browser)
        page.goto(url)
        harness.button(page, "run_pbmc").click()
        harness.wait_for_result(page)
        capture(page, "markers")
        harness.choose(page, "Group", "CD14+ Monocyte")
        capture(page, "results")
        harness.goto(page, "Cells")
        page.locator(".js-plotly-plot").wait_for()
        capture(page, "cells")
        harness.goto(page, "Genes")
        capture(page, "genes", 800)
        harness.goto(page, "Check")
        for check, outcome in (
            ("shuffle", "runs selected any"),
            ("planted", "known genes planted"),
        ):
            harness.button(page, f"start_{check}").click()
            page.get_by_text(outcome).wait_for(timeout=0)
            harness.settle(page)
        page.mouse.wheel(0, -2000)
        capture(page, "check", 980)

        harness.goto(page, "Data")
        harness.drop_files(page, *(DATA / name for name in EXAMPLES["simulated_bulk"].files))
        harness.goto(page, "Samples")
        page.get_by_text("No sample looks").wait_for()
        capture(page, "samples")
        harness.goto(page, "Analysis")
        capture(page, "analysis", 680)
        harness.button(page, "run").click()
        harness.wait_for_result(page)
        harness.pick(page, "plot", "Heat map")
        capture(page, "bulk")


if __name__ == "__main__":
    main()
