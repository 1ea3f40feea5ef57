"""How quickly the app answers in Chromium: `python -m benchmarks.redraw`."""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

from playwright.sync_api import Browser, Page, expect

from tests.browser import harness

MINIMAL_PAGE = """
import plotly.graph_objects as go
import streamlit as st

st.title("Minimal")
q = st.slider("q", 0.01, 0.5, 0.1, 0.01)
st.plotly_chart(go.Figure(go.Bar(y=[1, 2, q])))
"""
MINIMAL_FLAGS = (
    "--server.address=127.0.0.1",
    "--server.headless=true",
    "--server.fileWatcherType=none",
    "--browser.gatherUsageStats=false",
    "--runner.postScriptGC=false",
)
# From the message that asks for a rerun to the frame after the page's last change. Starting at
# the key press would add the slider's fixed delay to both sides, and flatter the ratio.
# Inside a table's canvas is an unseen copy for screen readers, which follows 200 ms later.
STOPWATCH = """
const send = WebSocket.prototype.send;
WebSocket.prototype.send = function (message) {
    window.asked ??= performance.now();
    send.call(this, message);
};
new MutationObserver(changes => {
    const inside = part => changes.some(({type, target: {parentElement: node}}) =>
        node?.closest(part) && !node.closest('canvas')
        && (type != 'attributes' || node.closest('.js-plotly-plot')));
    if (inside('.js-plotly-plot')) window.plotted = performance.now();
    if (inside('[data-testid=stMain]'))
        requestAnimationFrame(() => setTimeout(() => { window.drawn = performance.now(); }));
}).observe(document, {subtree: true, childList: true, characterData: true, attributes: true});
"""


def redraw_seconds(page: Page, key: str) -> float | None:
    """None if the move left the plot as it was: such a cheap redraw must not count."""
    page.get_by_role("slider").first.focus()
    page.evaluate("window.asked = undefined")
    page.keyboard.press(key)
    page.wait_for_function("drawn > asked && performance.now() - drawn > 500", polling=200)
    harness.settle(page)
    return page.evaluate("plotted > asked ? (drawn - asked) / 1000 : null")


def save_analysis(path: Path, genes: int, splits: int) -> None:
    import fdrcore
    from benchmarks.marginal import simulated_counts

    settings = fdrcore.Settings("condition", question="marginal", n_splits=splits)
    fdrcore.write(fdrcore.analyze(simulated_counts(5000, genes), settings).select(), path)


def changing_q(browser: Browser, folder: Path, genes: int, splits: int, moves: int) -> None:
    save_analysis(folder / "saved.fdrcore", genes, splits)
    (folder / "minimal.py").write_text(MINIMAL_PAGE)
    command = [sys.executable, "-m", "streamlit", "run", str(folder / "minimal.py")]
    with (
        harness.serve() as app_url,
        harness.serve_command([*command, *MINIMAL_FLAGS, "--server.port"]) as minimal_url,
    ):
        app, minimal = (harness.new_visitor(browser) for _ in range(2))
        for page, url in ((app, f"{app_url}/results"), (minimal, minimal_url)):
            page.add_init_script(STOPWATCH)
            page.goto(url)
        harness.reopen(app, folder / "saved.fdrcore")
        expect(minimal.locator(".js-plotly-plot")).to_be_visible()
        # The two pages take turns, so that they meet the same load. The first moves warm up.
        keys = ["PageUp" if move % 8 < 4 else "PageDown" for move in range(moves + 2)]
        times = [[redraw_seconds(page, key) for page in (app, minimal)] for key in keys][2:]
        app.context.close()
        minimal.context.close()
    redrawn = [(ours, theirs) for ours, theirs in times if ours and theirs]
    ours, theirs = map(statistics.median, zip(*redrawn, strict=True))
    print(
        f"Changing q, {genes} genes: {ours * 1000:.0f} ms; minimal page {theirs * 1000:.0f} ms; "
        f"ratio {ours / theirs:.2f} (target 3 or less; medians of {len(redrawn)} moves)"
    )


def wilcoxon_seconds(path: Path) -> float:
    import scanpy

    adata = scanpy.read_h5ad(path)
    start = time.perf_counter()
    scanpy.pp.normalize_total(adata, target_sum=1e4)
    scanpy.pp.log1p(adata)
    scanpy.tl.rank_genes_groups(adata, "condition", groups=["stim"], method="wilcoxon")
    return time.perf_counter() - start


def run_to_result(browser: Browser, path: Path) -> None:
    with harness.serve(path) as url:
        page = harness.new_visitor(browser)
        page.goto(url)
        expect(page.get_by_test_id("stPageLink").first).to_be_visible()
        for turn in ("first", "second"):
            harness.goto(page, "Analysis")
            start = time.perf_counter()
            harness.button(page, "run").click()
            done = harness.button(page, "download_txt")
            done.or_(page.get_by_text("Provisional:")).first.wait_for()
            provisional = time.perf_counter() - start
            done.wait_for()
            print(
                f"{path.stem}, Run to result, {turn} run: {time.perf_counter() - start:.1f} s "
                f"(first genes on screen at {provisional:.1f} s)"
            )
            harness.settle(page)
        page.context.close()
    first, second = wilcoxon_seconds(path), wilcoxon_seconds(path)
    print(f"scanpy, normalising and Wilcoxon test: {first:.1f} s, second run {second:.1f} s")


def start_seconds(browser: Browser, cache: str) -> float:
    """From the command to the first example's result. The example is clicked at once."""
    started = time.perf_counter()
    with mock.patch.dict(os.environ, NUMBA_CACHE_DIR=cache), harness.serve() as url:
        page = harness.new_visitor(browser)
        page.goto(url)
        harness.button(page, "run_pbmc").click()
        harness.button(page, "download_csv").wait_for()
        took = time.perf_counter() - started
        page.context.close()
    return took


def first_start(browser: Browser) -> None:
    with tempfile.TemporaryDirectory() as cache:
        cold = start_seconds(browser, cache)
        warming = [sys.executable, "-m", "fdrcore.analysis.warming"]
        subprocess.run(warming, env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True)
        warm = min(start_seconds(browser, cache) for _ in range(2))
    print(
        f"First start to the example's result: {cold:.1f} s; a warm start {warm:.1f} s; "
        f"ratio {cold / warm:.2f} (target 2 or less)"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["q", "start", "run"], help="one part alone")
    parser.add_argument("--genes", type=int, default=20_000)
    parser.add_argument("--splits", type=int, default=50)
    parser.add_argument("--moves", type=int, default=20, help="changes of q to time")
    args = parser.parse_args()
    if harness.find_chromium() is None:
        parser.error("this benchmark needs Chromium or Chrome on PATH")
    kang = Path(os.environ.get("FDRCORE_TEST_DATA", ""), "real", "kang_harmony.h5ad")
    with tempfile.TemporaryDirectory() as folder, harness.chromium() as browser:
        if args.only in (None, "q"):
            changing_q(browser, Path(folder), args.genes, args.splits, args.moves)
        if args.only in (None, "start"):
            first_start(browser)
        if args.only in (None, "run"):
            if kang.exists():
                run_to_result(browser, kang)
            else:
                print("Run to result: skipped. Set FDRCORE_TEST_DATA to the public data sets.")


if __name__ == "__main__":
    main()
