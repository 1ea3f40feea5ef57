"""Each page in a real browser, where plots are drawn and clicked."""

import re
from io import BytesIO

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.analysis.test_survival import patients
from tests.browser.harness import (
    button,
    choose,
    download,
    gene_list,
    goto,
    pick,
    raise_q,
    settle,
    type_in,
    unfold,
    upload,
    wait_for_result,
)
from tests.dashboard.helpers import experiment


def plots(page):
    return page.locator(".js-plotly-plot")


def click_middle(page, element):
    """Plotly covers its marks with a layer that takes the mouse."""
    box = element.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2, steps=3)
    expect(page.locator(".hovertext")).to_be_visible()
    page.mouse.down()
    page.mouse.up()


@pytest.fixture
def example(page):
    button(page, "run_simulated").click()
    wait_for_result(page)
    return page


def test_the_first_example_gives_known_markers_in_one_click_and_in_sight(page):
    button(page, "run_pbmc").click()
    wait_for_result(page)
    for marker in ("CD79A", "GNLY", "CD3D", "FCGR3A"):
        expect(plots(page)).to_contain_text(marker)
    expect(page.get_by_test_id("stAlert")).to_have_count(0)
    box = plots(page).bounding_box()
    assert box["y"] + box["height"] <= 768


def test_a_plot_that_follows_q_is_kept_and_follows_the_theme_and_a_click(example):
    page, plot = example, example.locator(".st-key-volcano .js-plotly-plot")
    expect(plot.locator(".point").first).to_be_visible()
    before = plot.element_handle()
    raise_q(page, 20)
    expect(page.locator(".st-key-verdict")).to_contain_text("30%")
    settle(page)
    assert before.evaluate("plot => plot.isConnected")
    page.emulate_media(color_scheme="dark")
    expect(plot.locator(".main-svg").first).to_have_css("background-color", "rgb(23, 22, 20)")
    click_middle(page, plot.locator(".point").last)
    expect(page.locator("h1")).to_have_text("Genes")


def test_a_gene_opens_from_the_table_a_plot_or_a_search(example):
    page, genes = example, gene_list(example)
    grid, second_name = page.locator(".dvn-scroller"), {"x": 30, "y": 76}
    grid.hover(position=second_name)  # The grid ignores a click from a pointer it has not seen.
    settle(page)
    grid.click(position=second_name)
    expect(page.get_by_text(f"{genes[1]} is selected")).to_be_visible()
    expect(plots(page)).to_have_count(3)

    goto(page, "Results")
    pick(page, "plot", "Dot plot")
    click_middle(page, page.locator(".st-key-dot_plot .point").first)
    expect(page.get_by_text(f"{genes[0]} is selected")).to_be_visible()

    settle(page)
    choose(page, "Gene", genes[1])
    expect(page.get_by_text(f"{genes[1]} is selected")).to_be_visible()
    click_middle(page, page.locator(".barlayer .point").first)
    expect(page.get_by_text(f"{genes[1]} is selected")).to_have_count(0)


def test_check_and_compare(example):
    page = example
    goto(page, "Check")
    expect(page.get_by_text("imitations,")).to_be_visible()
    expect(plots(page)).to_have_count(3)
    type_in(page, "shuffle_runs", 5)
    button(page, "start_shuffle").click()
    expect(page.get_by_text(re.compile(r"\d of 5 runs"))).to_be_visible()
    expect(plots(page)).to_have_count(4)

    goto(page, "Compare")
    button(page, "start_compare").click()
    expect(plots(page)).to_have_count(2)
    expect(plots(page).first).to_contain_text("Wilcoxon")


def test_simulate_and_guide(page):
    goto(page, "Simulate")
    expect(plots(page)).to_have_count(2)
    expect(plots(page).first).to_contain_text("Promised")

    goto(page, "Guide")
    expect(plots(page)).to_contain_text("Genes that matter")


def test_names_stay_text_in_pages_plots_and_a_batch(page, tmp_path):
    image = "![](/injected.png)"
    adata = experiment()
    adata.var_names = [f"<b>{name}</b>" for name in adata.var_names]
    adata.obs["condition"] = adata.obs["condition"].cat.rename_categories({"stim": image})
    adata.obs["cell_type"] = adata.obs["cell_type"].cat.rename_categories({"B": "*B*:smile:"})
    adata.obsm["X_umap"] = np.random.default_rng(0).normal(size=(adata.n_obs, 2))
    adata.write_h5ad(tmp_path / "names.h5ad")
    requests = []
    page.on("request", lambda request: requests.append(request.url))

    upload(page, tmp_path / "names.h5ad")
    pick(page, "task", "within each type")
    button(page, "run").click()
    wait_for_result(page)
    expect(plots(page)).to_contain_text("<b>G")
    table = download(page, button(page, "download_csv"))
    assert b"*B*:smile:" in table

    choose(page, "Group", "*B*:smile:")
    expect(page.get_by_text(f"names · {image} against ctrl")).to_be_visible()
    pick(page, "plot", "Dot plot")
    expect(plots(page).first).to_contain_text(image)
    pick(page, "plot", "Heat map")
    expect(plots(page).first).to_contain_text(image)
    pick(page, "plot", "Dot plot")
    click_middle(page, page.locator(".st-key-dot_plot .point").first)
    expect(page.get_by_text(re.compile(r"<b>G\d+</b> (is|was)"))).to_be_visible()
    goto(page, "Cells")
    expect(plots(page)).to_contain_text("*B*:smile:")
    assert not [url for url in requests if "injected" in url]


def test_a_cohort_gives_curves_a_signature_and_scores_for_another(page, tmp_path):
    patients().write_h5ad(tmp_path / "cohort.h5ad")
    patients(1)[:, 1:].write_h5ad(tmp_path / "second.h5ad")
    upload(page, tmp_path / "cohort.h5ad")
    button(page, "run").click()
    wait_for_result(page)
    expect(plots(page).first).to_contain_text("Still without the event")
    genes = gene_list(page)
    unfold(page, "How well the list predicts")
    button(page, "start_signature").click()
    expect(page.get_by_text("The cross-validated concordance is 0.")).to_be_visible()
    weights = pd.read_csv(BytesIO(download(page, button(page, "download_weights"))))
    assert list(weights["feature"][1:]) == genes
    page.locator("input[type=file]").set_input_files(tmp_path / "second.h5ad")
    expect(page.get_by_text(re.compile(r"lacks 1 of.*'G0'"))).to_be_visible()
    assert len(pd.read_csv(BytesIO(download(page, button(page, "download_scores"))))) == 400
