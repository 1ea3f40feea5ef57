import pytest

from fdrcore.glm import METHODS
from fdrcore.simulate import PRESETS
from tests.dashboard.helpers import experiment, fitted, show, visitor_of, words


@pytest.mark.parametrize("page", ["cells", "analysis", "results", "genes", "check", "compare"])
def test_a_page_with_nothing_to_show_says_where_to_start(app, page):
    assert show(app, page).info
    assert "data" in app.get("page_link")[0].proto.label


def test_a_gene_that_was_screened_out_is_explained_and_plotted(app):
    fitted(app, exclude=["G3"])
    show(app, "genes").selectbox("gene").select("G3").run()
    assert "G3 was not tested" in words(app.info)
    assert len(app.get("plotly_chart")) == 3


def test_an_unknown_gene_gets_one_message(app):
    visitor_of(fitted(app)).view.gene = "G1x"
    show(app, "genes")
    assert words([*app.info, *app.error, *app.caption]).count("There is no gene") == 1


def test_the_gene_of_another_data_set_is_forgotten(app):
    show(fitted(app), "genes").selectbox("gene").select("G59").run()
    show(fitted(app, experiment(genes=30)), "genes")
    assert "is selected" in words(app.success)


def test_plots_of_a_sample_of_cells_say_so(app):
    fitted(app, experiment(cells=6000, genes=20), n_splits=2)
    assert "5,000 of the 6,000 cells" in words(show(app, "genes").caption)


def test_a_check_is_kept_and_marked_once_q_changes(app):
    fitted(app)
    show(app, "check").number_input("planted_runs").set_value(5)
    app.button("start_planted").click().run()
    assert [metric.label for metric in show(app, "check").metric] == [
        "False discovery rate",
        "Power",
    ]
    assert "Out of date" not in words(app.warning)
    show(app, "results").slider("q").set_value(0.2).run()
    assert "Out of date" in words(show(app, "check").warning)


def test_a_method_that_cannot_be_compared_is_left_out_with_the_reason(app):
    fitted(app)
    show(app, "compare").multiselect("compared").set_value(["bh", "lasso_ols"])
    app.button("start_compare").click().run()
    assert "was left out" in words(show(app, "compare").warning)
    assert list(app.dataframe[0].value) == ["feature", "Yours", METHODS["bh"].label]


def test_check_and_compare_say_when_they_use_a_sample_of_the_cells(app, monkeypatch):
    monkeypatch.setattr("fdrcore.marginal.preparation.MOST_HELD_ENTRIES", 0)
    monkeypatch.setattr("fdrcore.values.gathering.MAX_PLOTTED_CELLS", 200)
    fitted(app, question="marginal")
    assert "use only 200 of the 400 cells" in words(show(app, "check").info)
    app.number_input("shuffle_runs").set_value(5)
    app.button("start_shuffle").click().run()
    assert "This check used only 200 of the 400 cells" in words(show(app, "check").markdown)
    show(app, "compare").button("start_compare").click().run()
    assert "comes from only 200 of the 400 cells" in words(show(app, "compare").warning)
    assert "Yours" not in app.dataframe[0].value
    app.multiselect("compared").set_value(["bh"]).run().button("start_compare").click().run()
    assert "compare on all 400 cells" in words(show(app, "compare").caption)
    assert "Yours" in app.dataframe[0].value and not app.warning


@pytest.fixture
def visited(app):
    """Simulate, as it is once the first simulation has been cancelled."""
    visitor_of(app).start("simulate", "", lambda job: job.cancel())
    return show(app, "simulate")


def test_simulate_opens_on_a_design_in_which_mirrors_find_more_at_the_promised_rate(app):
    visitor_of(app).simulation.runs = 4
    show(show(app, "simulate"), "simulate")
    table = visitor_of(app).finished["simulate"].result[1].query("q == 0.1").set_index("method")
    assert table["power"]["auto"] > 2 * table["power"]["bh_debiased"]
    assert table["fdr"]["auto"] <= 0.1 + 2 * table["fdr_se"]["auto"]
    assert "At q = 0.1" in words(app.markdown)


@pytest.mark.usefixtures("visited")
def test_every_design_sets_the_sliders(app):
    assert len(set(app.selectbox("simulate.preset").options)) == len(PRESETS)
    for name, preset in PRESETS.items():
        app.selectbox("simulate.preset").select(name).run()
        assert (list(app.exception), list(app.warning)) == ([], [])
        assert app.slider("simulate.p").value == preset.p
        assert app.slider("simulate.strength").value == preset.strength


@pytest.mark.usefixtures("visited")
def test_a_method_that_cannot_work_is_left_out_before_the_simulation(app):
    show(app, "simulate").slider("simulate.p").set_value(1000).run()
    app.multiselect("simulate.methods").set_value(["ds", "gm"]).run()
    assert "Gaussian mirror is left out" in words(app.warning)


@pytest.mark.parametrize("sweep", ["strength", "correlation"])
def test_a_sweep_has_a_point_for_each_value_and_method(app, visited, sweep):
    visited.selectbox("simulate.preset").select("logistic_small").run()
    app.selectbox("simulate.sweep").select(sweep)
    app.multiselect("simulate.methods").set_value(["ds", "bh"])
    app.number_input("simulate.runs").set_value(2)
    app.button("start_simulate").click().run()
    assert len(show(app, "simulate").get("plotly_chart")) == 2
    _, table = visitor_of(app).finished["simulate"].result
    assert table.groupby("method")[sweep].nunique().to_dict() == {"bh": 5, "ds": 5}


def test_the_comparison_with_another_run_follows_the_pages_q(app):
    fitted(fitted(app, seed=1), seed=2)
    show(app, "compare").slider("q").set_value(0.5).run()
    mine, other = (set(run.answer.select(0.5).names) for run in visitor_of(app).runs)
    assert len(mine & other) > len(visitor_of(app).run.answer.select(0.1).names)
    assert f"both lists: **{len(mine & other)}**" in words(app.markdown)
