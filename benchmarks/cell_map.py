"""Time the Cells page in Chromium: `python -m benchmarks.cell_map [CELLS ...]`."""

import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData
from playwright.sync_api import Page, expect
from scipy import sparse

from tests.browser import harness

GENES, PER_CELL = 5000, 100


def write_cells(path: Path, n: int) -> None:
    """Two clouds of equal size, side by side."""
    rng, side = np.random.default_rng(0), np.arange(n) % 2
    genes = (
        np.arange(PER_CELL) * (GENES // PER_CELL)
        + rng.integers(GENES // PER_CELL, size=(n, PER_CELL))
    ).ravel()
    counts = sparse.csr_matrix(
        (rng.integers(1, 5, len(genes)).astype(np.float32), genes, np.arange(n + 1) * PER_CELL),
        (n, GENES),
    )
    obs = pd.DataFrame(
        {"cell_type": pd.Categorical.from_codes(side, ["left", "right"])}, np.arange(n).astype(str)
    )
    adata = AnnData(counts, obs, pd.DataFrame(index=[f"G{gene}" for gene in range(GENES)]))
    adata.obsm["X_umap"] = rng.uniform(-0.3, 0.3, (n, 2)) + np.outer(side, [1, 0])
    adata.write_h5ad(path)


@contextmanager
def timed(times: dict[str, float], step: str) -> Iterator[None]:
    started = time.perf_counter()
    yield
    times[step] = time.perf_counter() - started


def measure(page: Page, path: Path, n: int) -> dict[str, float]:
    times: dict[str, float] = {}
    harness.open_path(page, path)
    with timed(times, "first map"):
        page.get_by_text("See the cells").click()
        expect(page.locator(".js-plotly-plot .nsewdrag").first).to_be_visible()
    harness.settle(page)
    with timed(times, "colour by a gene"):
        harness.choose(page, "Colour by", "G4999")
    with timed(times, "lasso"):
        harness.lasso(page, 0.005, 0.5)
        expect(page.get_by_text(f"First set: {n // 2:,} cells")).to_be_visible()
    return times


def main() -> None:
    rows = {}
    with (
        tempfile.TemporaryDirectory() as folder,
        harness.serve() as url,
        harness.chromium() as browser,
    ):
        for n in map(int, sys.argv[1:] or (8000, 500_000)):
            write_cells(path := Path(folder, f"{n}.h5ad"), n)
            page = harness.new_visitor(browser)
            page.goto(url)
            harness.settle(page)
            rows[n] = measure(page, path, n)
            page.context.close()
    print(pd.DataFrame(rows).round(1))


if __name__ == "__main__":
    main()
