import threading
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.study import factorials
from dashboard import runs
from dashboard.jobs import FIT
from dashboard.views.results import downloads
from dashboard.views.results.listing import RUNNERS_UP
from fdrcore.analysis import analyze
from fdrcore.examples import GENE_SETS, downloaded
from fdrcore.experiment import Settings
from fdrcore.export import write
from fdrcore.glm import METHODS
from tests.dashboard.helpers import (
    answer,
    asked,
    every_view,
    experiment,
    fitted,
    listed,
    show,
    unfold,
    visitor_of,
    words,
)
from tests.experiment.test_sheet import SCORE, with_column
from tests.experiments import UP, distant_groups
from tests.experiments import experiment as counts


def test_q_f_and_offset_follow_the_library_without_a_refit(app):
    visitor = visitor_of(fitted(app))
    run = runs.latest(visitor)
    analysis = analyze(experiment(), asked(visitor))
    assert listed(app) == analysis.select().names != []
    app.slider("q").set_value(0.4).run()
    assert listed(app) == analysis.select(0.4).names != analysis.select().names
    app.selectbox("f").select("custom").run()
    app.text_input("formula").set_value("u*v + u + v")
    unfold(app, "made").selectbox("offset").select(0).run()
    assert listed(app) == analysis.select(0.4, "u*v + u + v", 0).names
    assert "offset 0" in words(app.markdown)
    assert runs.latest(visitor) is run


def test_a_bad_formula_is_explained_and_the_list_stays(app):
    fitted(app).selectbox("f").select("custom").run()
    before = listed(app)
    app.text_input("formula").set_value("u + 2*v").run()
    assert "still uses f = sqrt(u*v)" in words(app.error)
    assert listed(app) == before


def test_an_empty_list_is_explained_and_shows_the_top_genes_as_unselected(app):
    fitted(app, experiment(signals=0), method="mds")
    assert "try q = 0.2" in words(app.markdown)
    assert (len(app.dataframe[0].value), listed(app)) == (RUNNERS_UP, [])


def test_a_result_is_out_of_date_only_while_its_inputs_differ(app):
    before = listed(fitted(app))
    show(app, "analysis").number_input("seed").set_value(1).run()
    assert "Out of date" in words(show(app, "results").warning)
    assert listed(app) == before
    show(app, "analysis").number_input("seed").set_value(0).run()
    assert "Out of date" not in words(show(app, "results").warning)


def test_a_refusal_is_shown_and_the_last_result_stays(app):
    before = listed(fitted(app))
    visitor_of(app).draft.method = "lasso_ols"
    runs.start(visitor_of(app))
    assert "lasso_ols" in words(show(app, "results").error)
    assert listed(app) == before


def test_a_running_fit_shows_a_ranking_and_calls_nothing_selected(app):
    visitor = visitor_of(fitted(app))
    release = threading.Event()
    job = visitor.start(FIT, "Fitting", lambda job: release.wait())
    job.preview = answer(app)
    app.run()
    assert "Provisional" in words(app.info)
    names, table = job.preview.select().names, app.dataframe[0].value
    assert list(table["feature"][: len(names)]) == names
    assert "selected" not in table
    app.button("cancel_fit").click().run()
    release.set()
    assert "Cancelled" in words(app.info)


@pytest.mark.parametrize(
    "settings",
    [
        *({"method": method} for method in ("auto", "ds", "gm", "pooled", "bh", "knockoff")),
        {"response": "score", "method": "lasso_ols"},
        {"response": "score", "method": "mds", "replicate": "donor"},
    ],
    ids=str,
)
def test_every_plot_and_page_draws_for_every_kind_of_result(app, settings):
    fitted(app, **settings)
    assert len(app.get("bidi_component")) == 2 + (answer(app).fit.statistics is not None)
    assert settings["method"] == "auto" or METHODS[settings["method"]].label in words(app.caption)
    every_view(app)
    for page in ("genes", "check", "compare"):
        assert not show(app, page).error


@pytest.mark.parametrize("column", ["cell_type", "condition"])
def test_a_batch_is_summarised_and_each_group_can_be_opened(app, column):
    fitted(app, by=column)
    groups = ["B", "T"] if column == "cell_type" else ["ctrl", "stim"]
    assert list(app.dataframe[0].value.iloc[:, 0]) == groups
    assert show(app, "genes").selectbox("group").options == groups


def test_a_saved_analysis_reopens_live_without_its_data(app, tmp_path):
    analysis = analyze(experiment(), Settings("condition", n_splits=10))
    write(analysis.select(0.205, "sqrt(u*v)", 0), tmp_path / "saved.fdrcore")
    runs.open_saved(visitor_of(app), tmp_path / "saved.fdrcore")
    assert listed(show(app, "results")) == analysis.select(0.205, "sqrt(u*v)", 0).names
    app.slider("q").set_value(0.4).run()
    assert listed(app) == analysis.select(0.4, "sqrt(u*v)", 0).names
    assert len(show(app, "genes").get("plotly_chart")) == 4


@pytest.mark.parametrize(
    "design", [factorials.time_points, factorials.slopes, factorials.cells_of_donors]
)
def test_a_saved_time_course_or_interaction_opens_on_every_page(app, tmp_path, design):
    result = design(np.random.default_rng(0)).select()
    write(result, tmp_path / "saved.fdrcore")
    runs.open_saved(visitor_of(app), tmp_path / "saved.fdrcore")
    assert listed(show(app, "results")) == result.names
    assert "shape" in app.dataframe[0].value
    every_view(app)
    assert len(show(app, "genes").get("plotly_chart")) >= 3
    assert not any(show(app, page).exception for page in ("check", "compare"))


def test_a_withheld_list_keeps_its_ranking_and_the_check_page_says_why(app):
    verdict = answer(fitted(app, distant_groups())).select().summary
    assert "cannot single genes out" in verdict
    assert verdict in words(app.markdown)
    assert listed(app) == [] and len(app.dataframe[0].value) > RUNNERS_UP
    text = words(show(app, "check").markdown)
    assert verdict in text and "it is withheld" in text


def test_the_least_fold_change_is_live_also_after_saving(app, tmp_path):
    visitor = visitor_of(fitted(app, counts(), question="marginal"))
    run, whole = visitor.run, listed(app)
    expected = analyze(counts(), replace(asked(visitor), min_fold_change=1.5)).select()
    app.selectbox("min_fold_change").select(1.5).run()
    assert listed(app) == expected.names and 0 < len(expected.names) < len(whole)
    assert "more than 1.5-fold" in words(app.markdown) and visitor.run is run
    assert "min_fold_change=1.5" in words(unfold(app, "reproduce").code)
    write(expected, tmp_path / "saved.fdrcore")
    runs.open_saved(visitor, tmp_path / "saved.fdrcore")
    assert listed(show(app, "results")) == expected.names
    assert listed(app.selectbox("min_fold_change").select(1.0).run()) == whole


@pytest.mark.parametrize("question", ["marginal", "conditional", "programmes"])
def test_the_fine_print_is_one_click_away(app, question):
    fitted(app, counts(), question=question)
    text = words([*app.markdown, *app.caption]).lower()
    assert not any(word in text for word in ("pooled", "look-alike", "carry", "on simulation"))
    assert answer(app).select().basis in words(unfold(app, "made").markdown)


def test_a_gene_of_a_batch_opens_in_its_own_group_and_the_overview_stays(app):
    visitor = visitor_of(fitted(app, counts(), question="marginal", by="condition"))
    visitor.view.gene = UP[0]
    assert show(app, "genes").selectbox("group").value == "stim"
    assert show(app, "results").selectbox("group").value is None


def test_downloaded_gene_sets_are_cited_in_the_report(app, tmp_path, monkeypatch):
    hallmarks, files = GENE_SETS[0], {}
    monkeypatch.setenv("FDRCORE_CACHE", str(tmp_path))
    downloaded(hallmarks.url).write_text("HALLMARK_ANY\t\tG0\tG1\tG2\tG3\n")
    monkeypatch.setattr(downloads, "_buttons", lambda main, _: files.update(main))
    unfold(fitted(app, question="marginal"), "enriched")
    report = files["html"].render
    assert b"MSigDB" not in report()
    next(each for each in app.button if each.label == hallmarks.label).click()
    unfold(app, "enriched")
    for job in list(visitor_of(app).jobs.values()):
        job.wait()
    unfold(app, "enriched")
    assert b"MSigDB 2024.1.Hs" in report() and b"Cell Systems" in report()
    assert "Cell Systems" in words(unfold(app, "reproduce").code)


@pytest.mark.parametrize("page", ["results", "analysis"])
def test_a_column_that_follows_the_response_is_adjusted_for_in_one_click(app, page):
    adata = with_column(SCORE + 1.8 * (np.arange(16) >= 8)).adata()
    fitted(app, adata, question="marginal", response="arm", replicate=None)
    assert "not guaranteed" in words(app.markdown)
    assert "'extra' explains much" in words(show(app, page).warning)
    app.button("adjust_for_0").click().run()
    if page == "analysis":
        assert not app.warning
        app.button("run").click().run()
    result = answer(show(app, "results")).select()
    assert result.analysis.formula == "~ extra + arm" and result.is_promised


@pytest.mark.parametrize("method", ["auto", "mds"])
def test_the_page_says_why_a_list_is_not_nested(app, method):
    fitted(app, method=method)
    assert ("A looser q can lose genes" in words(app.caption)) == (method == "mds")
