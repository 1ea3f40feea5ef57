"""From a file to a gene list, as a user goes."""

import io
import re

import pandas as pd
import psutil
import pytest
from playwright.sync_api import expect

import fdrcore
from benchmarks.marginal import simulated_counts
from fdrcore.cli import main
from tests.browser.harness import (
    button,
    choose,
    download,
    gene_list,
    genes_on_screen,
    goto,
    pick,
    raise_q,
    reopen,
    settle,
    type_in,
    unfold,
    upload,
    wait_for_result,
)
from tests.dashboard.helpers import experiment


@pytest.fixture(scope="module")
def cells(tmp_path_factory):
    path, adata = tmp_path_factory.mktemp("upload") / "my_cells.h5ad", experiment()
    del adata.obs["donor"]  # The app would take those as the replicates, and the command not.
    adata.write_h5ad(path)
    return path


def command_line_genes(path, folder, *flags, question="marginal"):
    out = folder / "genes.csv"
    assert (
        main(
            [
                "select",
                str(path),
                "--response",
                "condition",
                "--question",
                question,
                "--out",
                str(out),
                *flags,
            ]
        )
        == 0
    )
    table = pd.read_csv(out)
    return list(table["feature"][table["selected"]])


def run(page, path):
    upload(page, path)
    button(page, "run").click()
    wait_for_result(page)


def test_upload_run_move_q_change_f_and_download(page, cells, tmp_path):
    run(page, cells)
    first = gene_list(page)
    assert first == command_line_genes(cells, tmp_path) != []
    first_table = pd.read_csv(tmp_path / "genes.csv")

    page.get_by_role("slider").focus()
    page.keyboard.press("End")
    expect(page.get_by_text(re.compile("50%"))).to_be_visible()
    choose(page, "Mirror function f", "u + v")
    expected = command_line_genes(cells, tmp_path, "-q", "0.5", "--f", "sum")
    assert gene_list(page) == expected
    expect(page.get_by_text(f"{len(expected)} of 60 genes differ")).to_be_visible()
    choose(page, "Show", "All tested")
    table = pd.read_csv(io.BytesIO(download(page, button(page, "download_csv"))))
    pd.testing.assert_frame_equal(table, pd.read_csv(tmp_path / "genes.csv"))
    # These genes are so clear that the list stays. What q and f must change is the evidence.
    assert all(
        (table[name] != first_table[name]).any() for name in ("inclusion_rate", "mirror_statistic")
    )

    choose(page, "Mirror function f", "Your own formula")
    type_in(page, "formula", "min(u, v)")
    assert gene_list(page) == command_line_genes(cells, tmp_path, "-q", "0.5", "--f", "min")


def test_the_app_listens_on_loopback_only(app_url):
    port = app_url.rsplit(":", 1)[1]
    (server,) = [child for child in psutil.Process().children() if child.cmdline()[-1:] == [port]]
    assert {connection.laddr.ip for connection in server.net_connections()} == {"127.0.0.1"}


def test_the_app_and_the_command_line_agree_on_real_data(shared_data, page, tmp_path):
    path = shared_data / "real" / "kang_harmony.h5ad"
    run(page, path)
    assert gene_list(page) == command_line_genes(path, tmp_path, "--case", "stim") != []
    button(page, "other_question").click()
    expect(page.get_by_text("help to predict the response")).to_be_visible()
    wait_for_result(page)
    assert gene_list(page) == command_line_genes(path, tmp_path, question="programmes") != []


def test_a_reload_keeps_the_work_and_a_second_visitor_sees_none_of_it(new_page, cells):
    first = new_page()
    run(first, cells)
    raise_q(first, 2)
    genes = gene_list(first)

    second = new_page(first.url)
    expect(second.get_by_text("There is no result yet")).to_be_visible()
    goto(second, "Data")
    expect(second.get_by_text("my_cells")).to_have_count(0)
    button(second, "run_pbmc").click()
    first.reload()
    wait_for_result(first)
    wait_for_result(second)

    expect(second.get_by_text("markers of each group of bulk_labels")).to_be_visible()
    assert gene_list(first) == genes
    expect(first.get_by_test_id("stSliderThumbValue")).to_have_text("0.12")
    expect(second.get_by_test_id("stSliderThumbValue")).to_have_text("0.10")
    expect(first.get_by_text("Out of date")).to_have_count(0)


def test_a_long_fit_is_provisional_survives_a_reload_and_can_be_cancelled(page, cells):
    run(page, cells)
    genes = gene_list(page)
    goto(page, "Analysis")
    page.get_by_text("Which genes predict").click()
    choose(page, "Select", "Single genes only")
    choose(page, "Regime", "High-dimensional")
    unfold(page, "Fine-tuning")
    choose(page, "Lasso penalty", "Cross-validated")
    type_in(page, "n_splits", 10_000)
    button(page, "run").click()
    expect(page.get_by_text("Provisional:")).to_be_visible()
    page.reload()
    expect(page.get_by_text("Provisional:")).to_be_visible()

    button(page, "cancel_fit").click()
    expect(page.get_by_text("Cancelled")).to_be_visible()
    expect(page.get_by_text("Out of date")).to_be_visible()
    settle(page)
    assert gene_list(page) == genes


def test_every_download_arrives_and_a_saved_analysis_reopens(new_page, cells, tmp_path):
    page = new_page()
    run(page, cells)
    raise_q(page, 1)
    genes = gene_list(page)
    assert download(page, button(page, "download_html")).startswith(b"<!")
    page.get_by_role("button", name="Other files").click()
    starts = {
        "xlsx": b"PK",
        "gmt": b"stim_against_ctrl\t",
        "rnk": b"G",
        "svg": b"<?xml",
        "pdf": b"%PDF",
        "h5ad": b"\x89HDF",
    }
    for key, start in starts.items():
        assert download(page, button(page, f"download_{key}")).startswith(start), key
    up, down = (download(page, button(page, f"download_{way}")).split() for way in ("up", "down"))
    assert len(up) >= 15 and sorted(map(bytes.decode, up + down)) == sorted(genes)
    assert b"my_cells.h5ad" in download(page, button(page, "download_py"))
    (tmp_path / "a.fdrcore").write_bytes(download(page, button(page, "download_fdrcore")))

    with page.expect_download() as event:
        button(page, "download_txt").dispatch_event("click")
    assert (
        event.value.suggested_filename
        == "my_cells-stim_against_ctrl-genes_that_differ-q0.11-selected.txt"
    )

    colleague = new_page(page.url)
    reopen(colleague, tmp_path / "a.fdrcore")
    assert gene_list(colleague) == genes
    unfold(colleague, "Reproduce this result")
    expect(
        colleague.get_by_text(re.compile(r"fdrcore select .*-q 0\.11", re.DOTALL))
    ).to_be_visible()


def test_q_is_right_on_a_slider_whose_script_loads_after_a_redraw(page, cells):
    held = []
    page.route(re.compile(r"/Slider\.[^/]*\.js"), lambda route: held.append(route))
    upload(page, cells)
    button(page, "run").click()
    page.locator(".st-key-plot button").filter(has_text="Heat map").click()
    expect(page.get_by_text("Orange is above")).to_be_visible()
    (script,) = held
    script.continue_()
    expect(page.get_by_role("slider")).to_have_value("0.1")


def test_a_family_a_regime_and_the_gaussian_mirror_are_what_runs(page, cells, tmp_path):
    upload(page, cells)
    pick(page, "task", "Follow a measurement")
    page.get_by_text("Which genes predict").click()
    choose(page, "Select", "Single genes only")
    picks = {
        "Family": "Measurement (linear)",
        "Regime": "Moderate (maximum likelihood)",
        "Method": "Gaussian mirror",
    }
    for label, option in picks.items():
        expect(page.get_by_role("combobox", name=label)).to_be_in_viewport()
        choose(page, label, option)
    button(page, "run").click()
    wait_for_result(page)
    for label, option in picks.items():
        expect(page.locator(".st-key-verdict")).to_contain_text(f"{label}: {option}")
    flags = [
        "--response",
        "score",
        "--family",
        "gaussian",
        "--regime",
        "moderate",
        "--method",
        "gm",
    ]
    assert gene_list(page) == command_line_genes(cells, tmp_path, *flags, question="conditional")
    assert gene_list(page) != []


CONTROLS = """() => [...document.querySelectorAll(
    '[data-testid=stMain] :is(button, input, summary)')]
    .filter(each => each.checkVisibility() && !/^(Help for|Open$)/.test(each.ariaLabel ?? '')
        && !each.closest('.modebar, [data-testid=stElementToolbar]')).length"""
FIRST_DOT = """path => {
    const [x, y] = path.getAttribute('d').slice(1).split(/[,Z]/).map(Number);
    const point = new DOMPoint(x, y).matrixTransform(path.getScreenCTM());
    return [point.x, point.y];
}"""
DRAWN = """() => Object.fromEntries(['volcano', 'mirror', 'ranking'].map(key => [key,
    document.querySelector(`.st-key-${key} .main-svg`).innerHTML]))"""
DOTS = """plot => [...plot.querySelectorAll('.shapelayer path[d$=Z]')]
    .flatMap(path => path.getAttribute('d').match(/[-\\d.]+/g).map(Number))"""


def test_the_whole_answer_is_in_sight_with_few_controls_and_all_of_it_moves(page, tmp_path):
    settings = fdrcore.Settings("condition", question="marginal", n_splits=20)
    analysis = fdrcore.analyze(simulated_counts(3000, 2000), settings)
    fdrcore.write(analysis.select(), tmp_path / "two_groups.fdrcore")
    goto(page, "Results")
    reopen(page, tmp_path / "two_groups.fdrcore")
    for key in (
        "q",
        "f",
        "min_fold_change",
        "verdict",
        "gene_table",
        "volcano",
        "mirror",
        "ranking",
    ):
        expect(page.locator(f".st-key-{key}")).to_be_in_viewport(ratio=1)
    expect(page.locator(".st-key-mirror")).to_contain_text("Cutoff")
    expect(page.locator(".st-key-ranking")).to_contain_text("Inclusion rate")
    assert page.evaluate(CONTROLS) <= 23
    for move, result in (
        (lambda: raise_q(page, 4), analysis.select(0.14)),
        (lambda: choose(page, "Mirror function f", "u + v"), analysis.select(0.14, "sum")),
        (lambda: choose(page, "Least fold", "Over 1.1"), analysis.beyond(1.1).select(0.14, "sum")),
    ):
        before = page.evaluate(DRAWN)
        move()
        expect(page.locator(".st-key-verdict")).to_contain_text(result.summary)
        assert genes_on_screen(page)[1] == len(result.names) and gene_list(page) == result.names
        assert all(drawn != before[key] for key, drawn in page.evaluate(DRAWN).items())

    # A move of q recolours the dots without Plotly, which later draws the very same.
    volcano, data = page.locator(".st-key-volcano .js-plotly-plot"), "it => it.data[0].text"
    before, stale = volcano.evaluate(DOTS), volcano.evaluate(data)
    raise_q(page, 20)
    recoloured = volcano.evaluate(DOTS)
    assert recoloured != before and volcano.evaluate(data) == stale
    volcano.hover()
    page.wait_for_function("!document.querySelector('.st-key-volcano .live-chart').onpointerover")
    assert volcano.evaluate(data) != stale
    assert volcano.evaluate(DOTS) == pytest.approx(recoloured, abs=0.02)

    # Many points are drawn as one path, yet each can be pointed at, and is a point in the file.
    grey = volcano.evaluate(data)
    path = volcano.locator(".shapelayer path[d$=Z]").first
    assert path.get_attribute("d").count("M") == len(grey) > volcano.locator(".point").count()
    expect(path).to_have_css("stroke-linecap", "round")
    x, y = path.evaluate(FIRST_DOT)
    page.mouse.move(x, y)
    expect(volcano.locator(".hovertext tspan").first).to_have_text(grey[0])
    with page.expect_download() as saving:
        volcano.locator("[data-title='Download plot']").click()
    assert saving.value.path().read_text(encoding="utf-8").count('class="point"') > len(grey)

    page.set_viewport_size({"width": 900, "height": 700})  # The table shrinks with its panel.
    page.wait_for_function("""() => {
        const box = it => document.querySelector(it).getBoundingClientRect();
        return box('.st-key-gene_table canvas').bottom < box('.st-key-mirror_panel').top;
    }""")


def test_the_volcano_keeps_no_old_dots_when_few_are_left(page):
    button(page, "run_simulated").click()
    wait_for_result(page)
    paths = page.locator(".st-key-volcano .shapelayer path[d$=Z]")
    choose(page, "Mirror function f", "Your own formula")
    type_in(page, "formula", "u*v")
    expect(paths).to_have_count(3)
    type_in(page, "formula", "(u*v)^4")  # The unselected genes now share a few spots.
    expect(paths).to_have_count(0)
    assert page.locator(".st-key-volcano .point").count() > 10
