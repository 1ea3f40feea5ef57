"""From a fresh start to an answer, with every click counted."""

import gzip
import runpy
from io import StringIO

import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from playwright.sync_api import expect
from scipy import io, sparse

from fdrcore.examples.catalogue import DATA, EXAMPLES
from tests.browser.harness import (
    button,
    choose,
    download,
    drop_files,
    gene_list,
    genes_on_screen,
    lasso,
    named_download,
    open_path,
    pick,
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
    button(page, "find_markers").click()
    wait_for_result(page)
    button(page, "naming").click()
    page.get_by_placeholder("cluster 1").click()
    for name in ("B cells", "T cells", "monocytes"):
        page.keyboard.type(name)
        page.keyboard.press("Tab")
    button(page, "rename").click()
    dots = page.locator(".st-key-batch .js-plotly-plot")
    expect(dots).to_contain_text("monocytes")
    wait_for_result(page)
    table = pd.read_csv(StringIO(named_download(page, "download_csv")[1]))
    shown = dots.locator(".xtick text").all_text_contents()
    leading = table[table["selected"] & (table["effect"] > 0)].groupby("batch").head(5)
    assert shown == list(leading["feature"])
    assert set(leading["batch"]) == set(dots.locator(".ytick text").all_text_contents())
    report = download(page, button(page, "download_htm")).decode()
    own = report[report.index('"part">B cells') : report.index('"part">T cells')]
    assert all(f">{gene}<" in own for gene in MARKERS["BCELL"]) and "Leiden clusters" in own
    assert 0 < len(clicks) <= 10


def check_downloads(page, tag):
    """The list and the table are the rows on screen, and their names say which those are."""
    in_sight, count = genes_on_screen(page)
    (name, genes), (other, table) = (
        named_download(page, f"download_{it}") for it in ("txt", "csv")
    )
    genes, table = genes.splitlines(), pd.read_csv(StringIO(table))
    assert len(genes) == count and genes[: len(in_sight)] == in_sight != []
    assert list(table["feature"]) == genes and table["selected"].all()
    assert name.endswith(f"{tag}.txt") and other.endswith(f"{tag}.csv")
    return table


@pytest.fixture(params=["airway", "simulated"])
def paired_files(request):
    if request.param == "simulated":
        return [DATA / name for name in EXAMPLES["simulated_bulk"].files], "donor"
    return sorted((request.getfixturevalue("shared_data") / "real/airway").iterdir()), "cell_line"


def test_a_count_table_and_its_sheet_give_a_paired_list(page, clicks, paired_files):
    paths, pairs = paired_files
    drop_files(page, *paths[::-1])
    page.get_by_text("Next: choose the comparison").click()
    expect(page.get_by_text(f"Paired: each {pairs} is compared with itself")).to_be_visible()
    button(page, "run").click()
    wait_for_result(page)
    verdict = page.locator(".st-key-verdict").inner_text()
    assert f"{pairs}, paired" in verdict
    expect(page.get_by_text("Mirrors did not decide here")).to_be_in_viewport()
    whole = check_downloads(page, "-q0.1-selected")
    choose(page, "Show", "Up")
    up = check_downloads(page, "-q0.1-up")
    assert list(up["feature"]) == list(whole["feature"][whole["log2_fold_change"] > 0])
    assert f"({len(up):,} up, {len(whole) - len(up):,} down)" in verdict
    assert 0 < len(clicks) <= 10


def test_fission_gives_a_time_course_heat_map(shared_data, page, clicks):
    drop_files(page, *sorted((shared_data / "real/fission").iterdir()))
    page.get_by_text("Next: choose the comparison").click()
    pick(page, "task", "Time course")
    button(page, "run").click()
    wait_for_result(page)
    heat = page.locator(".st-key-heat_map .js-plotly-plot")
    expect(heat).to_be_in_viewport(ratio=1)
    expect(heat.locator(".xtick text")).to_have_text(["0", "15", "30", "60", "120", "180"])
    table = check_downloads(page, "-selected")
    drawn = heat.locator(".ytick text").all_text_contents()
    assert len(drawn) == 24 and set(drawn) <= set(table["feature"]) and "pyp2" in drawn
    assert 0 < len(clicks) <= 10


def test_a_file_of_several_donors_gives_a_list_about_donors(page, clicks, tmp_path):
    experiment().write_h5ad(tmp_path / "donors.h5ad")
    drop_files(page, tmp_path / "donors.h5ad")
    page.get_by_text("Next: choose the comparison").click()
    expect(page.get_by_text("about donors in general:")).to_be_visible()
    button(page, "run").click()
    wait_for_result(page)
    expect(
        page.get_by_text("donors · stim against ctrl · genes that differ · by donor")
    ).to_be_visible()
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
    # Those that go up come first, with any false one among them.
    assert set(genes[:15]) == set(MARKERS["BCELL"]) and set(MARKERS["MONO"]) <= set(genes)
    assert len(genes) < 40
    expect(page.get_by_text("The groups are distinct")).to_be_visible()
    page.get_by_role("button", name="Other files").click()
    monkeypatch.chdir(tmp_path)
    (tmp_path / "again.py").write_bytes(download(page, button(page, "download_py")))
    assert runpy.run_path("again.py")["result"].names == genes
