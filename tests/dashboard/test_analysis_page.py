from dataclasses import fields

import numpy as np
import pytest

from benchmarks.study.experiments import lanes
from dashboard import runs
from fdrcore.experiment import Settings
from fdrcore.glm import FAMILY_CHOICES, METHODS, REGIMES
from tests.dashboard.helpers import asked, experiment, fitted, load, show, visitor_of, words


def test_the_defaults_compare_the_treated_with_the_control(app):
    load(app)
    show(app, "analysis")
    assert app.selectbox("response").value == "condition"
    assert (app.multiselect("case").value, app.multiselect("reference").value) == (
        ["stim"],
        ["ctrl"],
    )
    assert "of memory" in words(app.caption)


@pytest.mark.parametrize(
    ("key", "choices"), [("method", METHODS), ("family", FAMILY_CHOICES), ("regime", REGIMES)]
)
def test_every_choice_is_offered(app, key, choices):
    load(app)
    offered = show(app, "analysis").selectbox(key).options
    assert [option.split(" · ")[0] for option in offered] == [
        choice.label for choice in choices.values()
    ]


def test_the_pickers_reach_every_setting(app):
    adata = experiment()
    adata.var["feature_types"] = ["Gene Expression"] * 50 + ["Antibody Capture"] * 10
    visitor = load(app, adata)
    show(app, "analysis")
    app.multiselect("subset_columns").select("cell_type").run()
    app.selectbox("family").select("negative_binomial").run()
    lists = {
        "case": ["ctrl"],
        "reference": ["stim"],
        "covariates": ["score"],
        "feature_types": ["Antibody Capture"],
    }
    boxes = {
        "layer": "X",
        "normalize": "none",
        "log_base": 10.0,
        "exposure": "score",
        "regime": "high",
        "method": "ds",
        "penalty": "cv",
        "precision": "inverse",
        "donor": "donor",
    }
    numbers = {"size": 2.0, "top_genes": 40, "min_detected": 0.2, "n_splits": 7, "seed": 3}
    ticks = {"exclude_mitochondrial": True, "exclude_ribosomal": True, "drop_missing": True}
    for kind, values in zip(
        (app.multiselect, app.selectbox, app.number_input, app.checkbox),
        (lists, boxes, numbers, ticks),
        strict=True,
    ):
        for key, value in values.items():
            kind(key).set_value(value)
    app.multiselect("subset.cell_type").select("B")
    app.text_area("include_text").set_value("G1, G2")
    app.text_area("exclude_text").set_value("G3\nG4\n").run()
    expected = lists | boxes | numbers | ticks | {"family": "negative_binomial"}
    expected |= {"subset": {"cell_type": "B"}, "include": ["G1", "G2"], "exclude": ["G3", "G4"]}
    assert asked(visitor) == Settings("condition", **expected)
    app.toggle("split_by_donor").set_value(True).run()
    assert asked(visitor).replicate == "donor"
    app.selectbox("clustered").set_value(True)
    app.pills("questions").set_value(["programmes"]).run()
    app.number_input("programme_correlation").set_value(0.5).run()
    chosen = asked(visitor)
    assert (chosen.clustered, chosen.question, chosen.programme_correlation) == (
        True,
        "programmes",
        0.5,
    )
    app.pills("questions").set_value(["marginal"])
    app.multiselect("numeric").select("score")
    app.number_input("hidden_factors").set_value(0)
    app.text_area("control_genes_text").set_value("G5, G6").run()
    chosen = asked(visitor)
    assert (chosen.numeric, chosen.hidden_factors, chosen.control_genes) == (
        ("score",),
        0,
        ("G5", "G6"),
    )
    app.multiselect("numeric").unselect("score")
    app.multiselect("categorical").select("score").run()
    assert asked(visitor).categorical == ("score",)
    elsewhere = {"clustered", "question", "programme_correlation", "min_fold_change", "gene_sets"}
    elsewhere |= {"categorical", "numeric", "hidden_factors", "control_genes"}
    library_only = {"interaction"}
    assert {*expected, *elsewhere, *library_only, "response", "replicate"} == {
        field.name for field in fields(Settings)
    }


def test_lanes_are_found_before_the_run_and_can_be_refused(app):
    visitor = load(
        app, lanes(np.random.default_rng(0)).adata(), response="arm", question="marginal"
    )
    assert "share their 'tube'" in words(show(app, "analysis").caption)
    app.selectbox("units").set_value(False).run()
    assert asked(visitor).replicate is False
    assert "yet each counts as a replicate" in words(app.warning)


def test_looking_at_the_pickers_changes_nothing(app):
    fitted(app, subset={"cell_type": "B"}, replicate="donor", include=["G1"], covariates="score")
    show(app, "analysis")
    visitor = visitor_of(app)
    assert not runs.is_out_of_date(visitor, runs.latest(visitor))
    assert app.multiselect("subset.cell_type").value == ["B"]


def test_settings_survive_a_page_switch(app):
    load(app)
    show(app, "analysis").number_input("seed").set_value(7).run()
    show(app, "guide")
    assert show(app, "analysis").number_input("seed").value == 7


def test_a_new_response_gets_groups_of_its_own(app):
    load(app)
    show(app, "analysis").selectbox("response").select("cell_type").run()
    assert {*app.multiselect("case").value, *app.multiselect("reference").value} == {"B", "T"}
    app.segmented_control("task").set_value("measurement").run()
    assert app.selectbox("response").value == "score"
    assert not app.button("run").disabled
    assert asked(visitor_of(app)).case is None


def test_no_case_is_explained_and_cannot_be_run(app):
    load(app)
    show(app, "analysis").multiselect("case").set_value([]).run()
    assert "at least one group" in words(app.error)
    assert app.button("run").disabled


def test_a_combination_that_cannot_work_is_refused_before_the_run(app):
    load(app)
    show(app, "analysis").selectbox("method").select("lasso_ols").run()
    assert "(see “Method”)" in words(app.error)
    assert app.button("run").disabled


def test_labels_that_follow_donors_are_warned_about_before_the_run(app):
    adata = experiment()
    adata.obs["condition"] = (
        adata.obs["donor"].isin(["D0", "D1"]).map({True: "stim", False: "ctrl"})
    )
    load(app, adata)
    assert "donor" in words(show(app, "analysis").warning)


def test_data_without_labels_points_to_the_data_page(app):
    adata = experiment()
    adata.obs = adata.obs[[]]
    load(app, adata)
    assert "metadata table" in words(show(app, "analysis").info)


def test_the_default_is_never_a_donor_column_and_many_groups_mean_markers(app):
    adata = experiment()
    adata.obs = adata.obs[["donor"]].assign(kind=["B", "T", "NK", "NK"] * 100)
    load(app, adata)
    show(app, "analysis")
    assert (app.segmented_control("task").value, app.selectbox("response").value) == (
        "markers",
        "kind",
    )
    assert "Markers of the 3 groups of kind" in words(app.markdown)
    assert "the 8 in donor" in app.toggle("split_by_donor").label
    app.selectbox("response").select("donor").run()
    assert "confounded" not in words(app.warning)


def test_an_active_subset_is_in_sight_and_the_groups_are_counted_within_it(app):
    load(app, subset={"cell_type": "B"})
    show(app, "analysis")
    assert app.multiselect("case").options == ["ctrl (100)", "stim (100)"]
    (section,) = (
        each for each in [*app.expander, *app.status] if "Only some cells: B" in each.label
    )
    assert section.proto.expanded
