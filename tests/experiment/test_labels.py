from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from fdrcore import InputError
from fdrcore.analysis import analyze, outline
from fdrcore.experiment import (
    Settings,
    default_groups,
    group_sizes,
    is_numeric_response,
    response_columns,
)
from tests.experiments import QUICK, UP, design_of, experiment, said


def labelled(labels, **columns):
    adata = experiment(120)
    adata.obs["label"] = labels if len(labels) == 120 else np.resize(labels, 120)
    adata.obs = adata.obs.assign(**columns)
    return adata


@pytest.mark.parametrize(
    ("labels", "case"),
    [
        ([0, 1], "1"),
        ([1.0, 0.0], "1"),
        ([True, False], "True"),
        (["Stim", "Unstim"], "Stim"),
        (["KO", "WT"], "KO"),
        (["None", "LPS"], "LPS"),
        (["non-responder", "responder"], "responder"),
        (["Dex.18", "Dex.00"], "Dex.18"),
        (["0.5", "0"], "0.5"),
        (["10", "9"], "10"),
    ],
)
def test_the_control_becomes_the_reference_and_a_note_says_so(labels, case):
    design = design_of(labelled(labels), Settings("label"))
    assert design.experiment.case_label == case
    assert f"'{case}' is taken as the case" in said(design)


@pytest.mark.parametrize(
    ("labels", "case"), [([0, 1], 1), ([0, 1], "1.0"), ([False, True], "true")]
)
def test_a_case_matches_however_it_is_typed(labels, case):
    assert list(design_of(labelled(labels), Settings("label", case=case)).experiment.y[:2]) == [
        0,
        1,
    ]


@pytest.mark.parametrize("name", ["None", "NA", "nan"])
def test_text_that_looks_missing_stays_a_group(name):
    design = design_of(labelled([name, "LPS"]), Settings("label", case="LPS"))
    assert (design.experiment.reference_label, design.n_cells) == (name, 120)
    assert any("'missing'" in warning for warning in design.warnings) == (name != "None")


def test_near_duplicate_labels_are_pointed_out_and_can_be_joined():
    adata = labelled(["Ctrl", "ctrl ", "stim"])
    apart = design_of(adata, Settings("label", case="stim", reference="Ctrl"))
    assert apart.n_cells == 80
    assert "'Ctrl', 'ctrl '" in apart.warnings[0]
    joined = design_of(adata, Settings("label", case="stim", reference=["Ctrl", "ctrl "]))
    assert joined.n_cells == 120


def test_signs_follow_the_case_and_not_the_category_order():
    adata = experiment()
    forward = analyze(adata, QUICK).select().table.set_index("feature")
    adata.obs["condition"] = adata.obs["condition"].cat.set_categories(["x", "stim", "ctrl"])
    pd.testing.assert_frame_equal(
        analyze(adata, QUICK).select().table.set_index("feature"), forward
    )
    backward = analyze(adata, replace(QUICK, case="ctrl")).select().table.set_index("feature")
    assert set(forward.loc[UP, "direction"]) == {"up"}
    assert set(backward.loc[UP, "direction"]) == {"down"}
    np.testing.assert_allclose(
        backward.loc[UP, "log2_fold_change"], -forward.loc[UP, "log2_fold_change"]
    )


def test_missing_labels_are_dropped_and_counted():
    design = design_of(labelled(np.array(["a", "b", None, ""], dtype=object)), Settings("label"))
    assert design.n_cells == 60
    assert "Dropped 60 cells with a missing value of 'label'." in design.warnings


def test_three_groups_need_a_case_and_compare_with_one_or_the_rest():
    adata = labelled(["a", "b", "c"])
    with pytest.raises(InputError, match="3 groups: 'a', 'b', 'c'"):
        design_of(adata, Settings("label"))
    pair = design_of(adata, Settings("label", case="a", reference="c"))
    assert (pair.experiment.contrast, pair.n_cells) == ("a against c", 80)
    assert "Left out 40 cells of other groups: 'b'" in said(pair)
    rest = design_of(adata, Settings("label", case="a"))
    assert (rest.experiment.contrast, rest.experiment.y.sum(), rest.n_cells) == (
        "a against the rest",
        40,
        120,
    )
    treated = design_of(adata, Settings("label", reference="a"))
    assert (treated.experiment.contrast, treated.experiment.y.sum()) == ("the rest against a", 80)


def test_subsets_join_labels_of_a_column_and_intersect_columns():
    adata = experiment()
    subset = [("donor", "d0"), ("cell_type", "B"), ("donor", "d1")]
    design = design_of(adata, replace(QUICK, subset=subset))
    wanted = adata.obs.query("donor in ['d0', 'd1'] and cell_type == 'B'")
    assert list(design.cells.index) == list(wanted.index)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"response": "conditon"}, "no column 'conditon'. Did you mean 'condition'"),
        ({"case": "stimm"}, "'stimm' in 'condition'. Did you mean 'stim'"),
        ({"reference": "stim"}, "both case and reference"),
        ({"case": ["stim", "ctrl"]}, "on one side"),
        ({"subset": {"condition": "stim"}}, "only one class"),
        ({"subset": {"cell_type": "NK"}}, "'NK' in 'cell_type'"),
        ({"response": "label", "case": "lonely"}, "'lonely' has too few cells: 1,"),
        ({"response": "flat", "case": None}, "only one class"),
        ({"response": "score", "case": None}, "infinite in cell 'cell3'"),
        ({"response": "empty", "case": None}, r"missing \(NaN\) in every"),
        ({"response": "donor", "case": None, "family": "gaussian"}, "needs numbers"),
        ({"response": "lab", "case": None}, "also the text 'n.d.'"),
        ({"donor": "empty"}, "'empty' is empty"),
        ({"covariates": "condition"}, "cannot be a covariate"),
        ({"covariates": "copy"}, "'copy' determines 'condition'"),
        ({"covariates": "barcode"}, "120 categories"),
        ({"exposure": "donor"}, "positive number"),
        ({"layer": "spliced"}, "no matrix 'spliced'"),
        ({"method": "magic"}, "Unknown method"),
        ({"method": "pooled", "replicate": "donor"}, "cannot respect replicates"),
    ],
)
def test_bad_settings_are_named_before_the_matrix_is_read(options, message):
    adata = labelled(
        ["lonely"] + ["crowd"] * 119,
        flat=1.0,
        lab=["n.d.", *map(str, range(119))],
        lists=[[1]] * 120,
        empty=np.nan,
        score=np.where(np.arange(120) == 3, np.inf, np.arange(120) / 7),
        copy=lambda obs: obs["condition"],
        barcode=lambda obs: obs.index,
    )
    with pytest.raises(InputError, match=message):
        outline(adata, replace(QUICK, **options))


@pytest.mark.parametrize(
    "options",
    [{"top_genes": -1}, {"min_detected": 10}, {"n_splits": 0}, {"seed": 0.5}, {"subset": "B"}],
)
def test_impossible_settings_are_refused(options):
    with pytest.raises(InputError):
        Settings("condition", **options)


def test_arguments_of_the_wrong_kind_are_explained():
    adata = experiment(60)
    for data, settings, message in (
        (adata.to_df(), QUICK, "not a DataFrame"),
        (adata, "condition", "fdrcore.Settings"),
        (adata[:0], QUICK, "empty"),
    ):
        with pytest.raises(InputError, match=message):
            analyze(data, settings)


def test_settings_that_mean_the_same_are_equal():
    one = Settings("y", case=1.0, subset={"type": ["B"]}, covariates="age", seed=np.int64(2))
    other = Settings("y", case=["1"], subset=[("type", "B")], covariates=["age"], seed=2)
    assert len({one, other}) == 1


def test_pickers_tell_codes_from_amounts_and_put_the_likely_response_first():
    cells = np.arange(120)
    obs = experiment(120).obs.assign(
        leiden=cells % 5, dose=cells % 5, barcode=cells.astype(str), project="p"
    )
    assert not is_numeric_response(obs, "leiden")
    assert is_numeric_response(obs, "dose")
    assert response_columns(obs) == ["condition", "cell_type", "donor", "leiden", "dose"]
    assert group_sizes(obs, "leiden").to_dict() == dict.fromkeys("01234", 24)
    assert default_groups(obs, "condition") == ("stim", "ctrl")
    assert default_groups(obs, "donor") == ("d0", None)


def test_the_outline_foretells_the_design():
    adata, settings = experiment(), replace(QUICK, top_genes=20, subset={"cell_type": "B"})
    planned, design = outline(adata, settings), design_of(adata, settings)
    assert (len(planned.experiment.y), planned.n_genes) == design.X.shape
    assert (planned.experiment.scope, planned.forecast().family) == (
        design.experiment.scope,
        "binomial",
    )
