"""Starts the real app and drives it in Chromium."""

import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from playwright.sync_api import Browser, Locator, Page, expect, sync_playwright

LAPTOP: Any = {"width": 1366, "height": 768}
TIMEOUT_MS = 120_000
QUIET_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]

expect.set_options(timeout=TIMEOUT_MS)


def find_chromium() -> str | None:
    names = ("chromium", "chromium-browser", "google-chrome", "chrome")
    return next(filter(None, map(shutil.which, names)), None)


@contextmanager
def chromium() -> Iterator[Browser]:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=QUIET_FLAGS)
        yield browser
        browser.close()


@contextmanager
def serve(*arguments: object) -> Iterator[str]:
    """Run `fdrcore app` with these arguments, and yield its address."""
    command = [sys.executable, "-m", "fdrcore", "app", "--no-browser", *map(str, arguments)]
    with serve_command([*command, "--port"]) as url:
        yield url


@contextmanager
def serve_command(command: Sequence[str]) -> Iterator[str]:
    """Run a server whose command ends with its port flag."""
    port = free_port()
    with running([*command, str(port)], port):
        yield f"http://127.0.0.1:{port}"


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


@contextmanager
def running(command: Sequence[str], port: int) -> Iterator[subprocess.Popen[bytes]]:
    with tempfile.TemporaryFile("w+") as log:
        server = subprocess.Popen(command, stdout=log, stderr=log)
        try:
            _wait_until_listening(server, port)
            yield server
        finally:
            server.terminate()
            try:
                server.wait(20)
            except subprocess.TimeoutExpired:
                server.kill()
            log.seek(0)
            if "Traceback" in (output := log.read()):
                print(output, file=sys.stderr)


def _wait_until_listening(server: subprocess.Popen[bytes], port: int) -> None:
    deadline = time.monotonic() + TIMEOUT_MS / 1000
    while server.poll() is None and time.monotonic() < deadline:
        with socket.socket() as client:
            if client.connect_ex(("127.0.0.1", port)) == 0:
                return
        time.sleep(0.05)
    raise RuntimeError("The server did not start.")


def new_visitor(browser: Browser, theme: Any = "light", **options: Any) -> Page:
    context = browser.new_context(viewport=LAPTOP, color_scheme=theme, **options)
    context.set_default_timeout(TIMEOUT_MS)
    return context.new_page()


def settle(page: Page) -> None:
    """Wait until the script has been idle, with every element drawn, for a moment."""
    page.evaluate("window.lastBusy = performance.now()")
    page.wait_for_function(
        """() => {
            const idle = document.querySelector('[data-test-script-state=notRunning]')
                && document.querySelector('[data-testid=stMain] h1')
                && !document.querySelector('[data-stale=true], [data-testid=stSkeleton]');
            if (!idle) window.lastBusy = performance.now();
            return performance.now() - window.lastBusy > 300;
        }""",
        polling=50,
    )


def goto(page: Page, title: str) -> None:
    link = page.get_by_test_id(re.compile("stTopNav(Dropdown)?Link")).filter(
        has=page.get_by_text(title, exact=True)
    )
    if title in ("Compare", "Simulate", "Guide"):
        page.get_by_test_id("stTopNavSection").locator("visible=true").first.click()
    link.locator("visible=true").first.click()
    if title != "Data":  # Its heading is a greeting until data is open.
        expect(page.get_by_role("heading", level=1).first).to_have_text(title)
    settle(page)


def choose(page: Page, label: str, option: str) -> None:
    """Pick an option in the select box of this label."""
    box = page.get_by_role("combobox", name=label).first
    box.scroll_into_view_if_needed()  # Scrolling later would close the list.
    settle(page)
    box.click()
    box.fill(option)
    page.get_by_role("option", name=option).first.click()
    settle(page)


def unfold(page: Page, title: str) -> None:
    page.locator("summary").filter(has_text=title).click()
    page.wait_for_function("document.getAnimations().every(each => each.playState != 'running')")
    settle(page)


def button(page: Page, key: str) -> Locator:
    return page.locator(f".st-key-{key} button").locator("visible=true").first


def upload(page: Page, path: Path) -> None:
    """Open a file on the Data page, and go on to the Analysis page."""
    page.locator("input[type=file]").first.set_input_files(path)
    expect(page.get_by_test_id("stPageLink").first).to_be_visible()
    settle(page)
    goto(page, "Analysis")


def reopen(page: Page, path: Path) -> None:
    """Open a saved analysis on the Results page, while that has no result."""
    page.locator("input[type=file]").set_input_files(path)
    wait_for_result(page)


def wait_for_result(page: Page) -> None:
    expect(button(page, "download_csv")).to_be_visible()
    settle(page)


def pick(page: Page, key: str, text: str) -> None:
    """Click an option of a segmented control."""
    page.locator(f".st-key-{key} button").filter(has_text=text).click()
    settle(page)


def open_path(page: Page, path: Path) -> None:
    """Two clicks."""
    page.locator(".st-key-path_data input").click()
    page.keyboard.type(str(path))
    button(page, "open_path_data").click()
    expect(page.get_by_test_id("stPageLink").first).to_be_visible()
    settle(page)


def drop_files(page: Page, *paths: Path) -> None:
    """One click."""
    with page.expect_file_chooser() as chooser:
        page.get_by_test_id("stFileUploaderDropzone").first.locator("button").first.click()
    chooser.value.set_files(paths)
    expect(page.get_by_test_id("stPageLink").first).to_be_visible()
    settle(page)


def named_download(page: Page, key: str) -> tuple[str, str]:
    """The file's name and its text."""
    with page.expect_download() as event:
        button(page, key).click()
    return event.value.suggested_filename, event.value.path().read_text()


def genes_on_screen(page: Page) -> tuple[list[str], int]:
    """Those in sight in the gene table, and its number of rows."""
    grid = page.locator(".st-key-gene_table table")
    page.wait_for_timeout(500)  # The grid's copy for screen readers follows its picture.
    names = grid.locator("tbody tr td:first-child").all_text_contents()
    return [name for name in names if name], int(grid.get_attribute("aria-rowcount") or 0) - 1


def download(page: Page, trigger: Locator) -> bytes:
    with page.expect_download() as event:
        trigger.click()
    return event.value.path().read_bytes()


def gene_list(page: Page) -> list[str]:
    return download(page, button(page, "download_txt")).decode().splitlines()


def type_in(page: Page, key: str, text: object) -> None:
    box = page.locator(f".st-key-{key.replace('.', '-')} input")
    box.fill(str(text))
    box.press("Enter")
    settle(page)


def raise_q(page: Page, steps: int) -> None:
    page.get_by_role("slider").first.focus()
    for _ in range(steps):
        page.keyboard.press("ArrowRight")
        settle(page)


def lasso(page: Page, left: float, right: float) -> None:
    """A band of the map, between these shares of its width."""
    box = page.locator(".js-plotly-plot .nsewdrag").first.bounding_box()
    assert box is not None
    corners = [(left, 0.01), (right, 0.01), (right, 0.99), (left, 0.99), (left, 0.02)]
    for at, (x, y) in enumerate(corners):
        page.mouse.move(box["x"] + x * box["width"], box["y"] + y * box["height"], steps=4)
        if not at:
            page.mouse.down()
    page.mouse.up()
