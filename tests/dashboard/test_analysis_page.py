from dataclasses import fields

import numpy as np
import pytest

from benchmarks.study import factorials
from benchmarks.study.experiments import lanes
from dashboard import runs
from fdrcore.experiment import Settings
from fdrcore.glm import FAMILY_CHOICES, METHODS, REGIMES
from tests.dashboard.helpers import answer, asked, experiment, fitted, load, show, visitor_of, words
from tests.marginal.test_marginal import bulk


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
    assert [option.split(":")[0] for option in offered] == [
        choice.label for name, choice in choices.items() if name != "cox"
    ]


def test_the_pickers_reach_every_setting(app):
    adata = experiment()
    adata.var["feature_types"] = ["Gene Expression"] * 50 + ["Antibody Capture"] * 10
    adata.layers["other"] = adata.X
    visitor = load(app, adata)
    show(app, "analysis")
    app.multiselect("subset").select("cell_type").run()
    app.selectbox("family").select("negative_binomial").run()
    lists = {
        "case": ["ctrl"],
        "reference": ["stim"],
        "covariates": ["score"],
        "feature_types": ["Antibody Capture"],
    }
    boxes = {
        "layer": "other",
        "normalize": "none",
        "log_base": 10.0,
        "exposure": "score",
        "regime": "high",
        "method": "mds",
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
    app.text_area("include").set_value("G1, G2")
    app.text_area("exclude").set_value("G3\nG4\n").run()
    expected = lists | boxes | numbers | ticks | {"family": "negative_binomial"}
    expected |= {"subset": {"cell_type": "B"}, "include": ["G1", "G2"], "exclude": ["G3", "G4"]}
    assert asked(visitor) == Settings("condition", replicate=False, **expected)
    app.selectbox("replicate").set_value("donor").run()
    assert asked(visitor).replicate == "donor"
    app.selectbox("clustered").set_value(True)
    app.selectbox("joint").set_value("programmes").run()
    app.number_input("programme_correlation").set_value(0.5).run()
    chosen = asked(visitor)
    assert (chosen.clustered, chosen.question, chosen.programme_correlation) == (
        True,
        "programmes",
        0.5,
    )
    app.radio("question").set_value("marginal").run()
    app.multiselect("numeric").select("score")
    app.number_input("hidden_factors").set_value(0)
    app.text_area("control_genes").set_value("G5, G6").run()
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
    app.segmented_control("task").set_value("interaction").run()
    assert asked(visitor).interaction == "cell_type"
    assert {*expected, *elsewhere, "interaction", "event", "response", "replicate"} == {
        field.name for field in fields(Settings)
    }


def test_lanes_are_found_before_the_run_and_can_be_refused(app):
    visitor = load(
        app,
        lanes(np.random.default_rng(0)).adata(),
        response="arm",
        question="marginal",
        replicate=None,
    )
    assert show(app, "analysis").selectbox("replicate").options[0] == "Automatic: tube"
    app.selectbox("replicate").set_value(False).run()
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
    assert "sheet of labels" in words(show(app, "analysis").info)


def test_the_default_is_never_a_donor_column_and_many_groups_mean_markers(app):
    adata = experiment()
    adata.obs = adata.obs[["donor"]].assign(kind=["B", "T", "NK", "NK"] * 100)
    load(app, adata)
    show(app, "analysis")
    assert (app.segmented_control("task").value, app.selectbox("response").value) == (
        "markers",
        "kind",
    )
    assert app.dataframe[0].value.to_numpy().tolist() == [
        ["B", 100, 4],
        ["NK", 200, 4],
        ["T", 100, 4],
    ]
    app.selectbox("response").select("donor").run()
    assert "confounded" not in words(app.warning)


def test_an_active_subset_is_in_sight_and_the_groups_are_counted_within_it(app):
    load(app, subset={"cell_type": "B"})
    show(app, "analysis")
    assert app.multiselect("case").options == ["ctrl (100)", "stim (100)"]
    (section,) = (
        each for each in [*app.expander, *app.status] if "Only some cells: **B**" in each.label
    )
    assert section.proto.expanded


WIDGETS = ("selectbox", "multiselect", "radio", "segmented_control", "number_input", "checkbox")
WIDGETS += ("text_area", "text_input", "toggle", "slider")


@pytest.mark.parametrize("question", ["marginal", "conditional", "programmes"])
def test_no_task_has_more_than_twelve_settings_in_sight(app, question):
    adata = experiment()
    adata.obs["day"] = np.arange(400) // 16 % 3
    load(app, adata, question=question)
    tasks = ["groups", "within", "markers", "measurement", "course", "interaction"]
    for task in tasks:
        show(app, "analysis").segmented_control("task").set_value(task).run()
        folds = [*app.expander, *app.status]
        count = sum(
            len(getattr(app, kind)) - sum(len(getattr(fold, kind)) for fold in folds)
            for kind in WIDGETS
        )
        assert 5 <= count <= 12 and not any(fold.proto.expanded for fold in folds)
        assert not app.button("run").disabled, task


def test_automatic_says_what_it_chose_and_what_does_not_apply_is_absent(app):
    load(app, experiment(1600, 30))
    chosen = {key: show(app, "analysis").selectbox(key).options[0] for key in ("family", "regime")}
    runs.start(visitor_of(app))
    fit = answer(show(app, "results")).fit
    assert chosen == {
        "family": f"Automatic: {FAMILY_CHOICES[fit.family].label}",
        "regime": f"Automatic: {REGIMES[fit.regime].label}",
    }
    show(app, "analysis").selectbox("method").select("gm").run()
    app.radio("question").set_value("marginal").run()
    keys = {each.key for each in (*app.selectbox, *app.number_input)}
    assert not keys & {"family", "regime", "joint", "penalty", "top_genes"}
    assert app.selectbox("method").value == "auto"
    assert "Gaussian mirror" not in app.selectbox("method").options


def test_mirrors_that_cannot_run_are_refused_and_not_replaced(app):
    visitor = load(app, bulk(3), question="marginal", method="mds")
    assert "cannot run here" in words(show(app, "analysis").error) and app.button("run").disabled
    runs.start(visitor)
    assert "cannot run here" in words(show(app, "results").error) and visitor.run is None


@pytest.mark.parametrize(
    ("donors", "nested", "question", "by_donor", "general"),
    [
        (8, False, "marginal", True, True),
        (3, False, "marginal", True, True),
        (3, False, "conditional", False, False),
        (4, False, "conditional", True, True),
        (2, False, "marginal", False, False),
        (4, True, "marginal", True, False),
        (2, True, "marginal", False, False),
    ],
)
def test_donors_are_the_replicates_where_there_are_enough(
    app, donors, nested, question, by_donor, general
):
    adata = experiment()
    adata.obs["donor"] = [f"D{at}" for at in np.arange(400) // (1 if nested else 2) % donors]
    visitor = load(app, adata, question=question, replicate=None)
    assert asked(visitor).replicate == ("donor" if by_donor else None)
    text = words(show(app, "analysis").caption)
    assert ("is about donors in general" in text) == general
    assert ("Paired: each donor" in text) == (by_donor and not nested)
    if donors == 2:
        app.selectbox("replicate").select("donor").run()
        assert "is about donors in general" not in words(app.caption)


@pytest.mark.parametrize("column", ["condition", "cell_type"])
def test_an_interaction_with_a_trait_of_the_donors_has_them_as_replicates(app, column):
    adata = experiment()
    adata.obs["donor"] = adata.obs[column].astype(str) + (np.arange(400) // 2 % 2).astype(str)
    visitor = load(app, adata, question="marginal", replicate=None, interaction="cell_type")
    assert (asked(visitor).interaction, asked(visitor).replicate) == ("cell_type", "donor")


@pytest.mark.parametrize(
    ("design", "task"), [(factorials.time_points, "course"), (factorials.two_by_two, "interaction")]
)
def test_the_tasks_of_several_groups_give_the_librarys_list(app, design, task):
    made = design(np.random.default_rng(0))
    expected = made.select()
    settings = expected.analysis.settings
    visitor = load(app, made.adata(), question="marginal", replicate=None, n_splits=50)
    show(app, "analysis").segmented_control("task").set_value(task).run()
    app.selectbox("response").select(settings.response).run()
    assert not app.radio and asked(visitor).interaction == settings.interaction
    assert list(app.dataframe[0].value["Group"]) == list(
        expected.analysis.design.experiment.conditions
    )
    runs.start(visitor)
    assert answer(show(app, "results")).select().names == expected.names != []
    assert app.segmented_control("plot").value == "Heat map"
