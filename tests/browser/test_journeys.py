"""From a fresh start to an answer, with every click counted."""

import gzip
import runpy

import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from playwright.sync_api import expect
from scipy import io, sparse

from tests.browser.harness import (
    button,
    download,
    gene_list,
    lasso,
    open_path,
    settle,
    wait_for_result,
)
from tests.experiments import TRUE_GENES, experiment

MARKERS = {kind: [f"{kind}{at}" for at in range(15)] for kind in ("BCELL", "TCELL", "MONO")}
GENES = [gene for genes in MARKERS.values() for gene in genes] + [f"G{at}" for at in range(155)]


def three_types():
    kind = np.repeat([0, 1, 2], [200, 150, 100])
    means = np.where(np.arange(200) // 15 == kind[:, None], 8.0, 1.0)
    return kind, np.random.default_rng(0).poisson(means)


@pytest.fixture
def clicks(page):
    counted = []
    page.expose_function("countClick", lambda: counted.append(1))
    page.evaluate("document.addEventListener('pointerdown', () => window.countClick(), true)")
    return counted


def test_an_unlabelled_10x_folder_gives_named_markers_and_a_report(page, clicks, tmp_path):
    with gzip.open(tmp_path / "matrix.mtx.gz", "wb") as file:
        io.mmwrite(file, sparse.coo_array(three_types()[1].T))
    (tmp_path / "barcodes.tsv").write_text("".join(f"AAAC{at:04}-1\n" for at in range(450)))
    (tmp_path / "features.tsv").write_text(
        "".join(f"ENSG{at:011}\t{gene}\tGene Expression\n" for at, gene in enumerate(GENES))
    )
    open_path(page, tmp_path)
    page.get_by_text("Next: find clusters").click()
    page.get_by_role("textbox", name="cluster 1 (200)").click()
    page.keyboard.type("B cells\n")
    # The old map stays for a moment beside the new one.
    expect(page.locator(".js-plotly-plot").filter(has_text="B cells")).to_be_visible()
    button(page, "find_markers").click()
    wait_for_result(page)
    expect(page.locator(".js-plotly-plot")).to_contain_text("BCELL")
    report = download(page, button(page, "download_htm")).decode()
    own = report[report.index('"part">B cells') : report.index('"part">cluster 2')]
    assert all(f">{gene}<" in own for gene in MARKERS["BCELL"]) and "Leiden clusters" in own
    assert 0 < len(clicks) <= 8


def test_a_file_of_several_donors_gives_a_list_about_donors(page, clicks, tmp_path):
    experiment().write_h5ad(tmp_path / "donors.h5ad")
    with page.expect_file_chooser() as chooser:
        page.get_by_test_id("stFileUploaderDropzone").first.locator("button").first.click()
    chooser.value.set_files(tmp_path / "donors.h5ad")
    page.get_by_text("Next: choose the comparison").click()
    page.get_by_text("Treat donors as the replicates").click()
    expect(page.get_by_text("about donors in general:")).to_be_visible()
    button(page, "run").click()
    wait_for_result(page)
    expect(page.get_by_text("donors · stim against ctrl · by donor")).to_be_visible()
    assert set(gene_list(page)) >= TRUE_GENES
    assert 0 < len(clicks) <= 5


def test_two_lassoed_sets_give_a_list_that_the_script_reproduces(page, tmp_path, monkeypatch):
    kind, counts = three_types()
    adata = AnnData(
        sparse.csr_array(counts),
        pd.DataFrame({"site": ["x", "y"] * 225}, np.arange(450).astype(str)),
        pd.DataFrame(index=GENES),
    )
    adata.obsm["X_umap"] = np.random.default_rng(0).normal(0, 0.05, (450, 2)) + np.outer(
        kind, [1, 0]
    )
    adata.write_h5ad(tmp_path / "mapped.h5ad")
    open_path(page, tmp_path / "mapped.h5ad")
    page.get_by_text("See the cells").click()
    for (left, right), found in (
        ((0.01, 0.3), "First set: 200 cells"),
        ((0.7, 0.99), "Second set: 100 cells"),
    ):
        expect(page.locator(".js-plotly-plot .point").first).to_be_visible()
        settle(page)
        lasso(page, left, right)
        expect(page.get_by_text(found)).to_be_visible()
    button(page, "compare_sets").click()
    wait_for_result(page)
    genes = gene_list(page)
    assert set(genes[:30]) == {*MARKERS["BCELL"], *MARKERS["MONO"]}
    expect(page.get_by_text("The groups are distinct")).to_be_visible()
    page.get_by_role("button", name="Other files").click()
    monkeypatch.chdir(tmp_path)
    (tmp_path / "again.py").write_bytes(download(page, button(page, "download_py")))
    assert runpy.run_path("again.py")["result"].names == genes
