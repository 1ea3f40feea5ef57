"""Retakes the screenshots in this folder: `python -m docs.images.retake`. Needs Chromium."""

import io
from pathlib import Path

from PIL import Image
from playwright.sync_api import Page

from tests.browser import harness


def capture(page: Page, name: str, height: int = 768) -> None:
    page.set_viewport_size({"width": harness.LAPTOP["width"], "height": height})
    page.mouse.move(0, 0)
    harness.settle(page)
    image = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
    image.save(Path(__file__).with_name(f"{name}.png"), optimize=True)
    page.set_viewport_size(harness.LAPTOP)


def main() -> None:
    with harness.serve() as url, harness.chromium() as browser:
        page = harness.new_visitor(browser)
        page.goto(url)
        harness.button(page, "run_pbmc").click()
        harness.wait_for_all_answers(page)
        capture(page, "results")
        harness.choose(page, "Group", "CD19+ B")
        capture(page, "list")
        harness.goto(page, "Cells")
        page.locator(".js-plotly-plot").wait_for()
        capture(page, "cells")
        harness.goto(page, "Analysis")
        capture(page, "analysis", 560)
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


if __name__ == "__main__":
    main()
