from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from fdrcore import InputError
from fdrcore.analysis import analyze, outline
from fdrcore.experiment import Settings, donor_columns
from fdrcore.explore import donor_means
from fdrcore.export import methods_paragraph
from tests.experiments import (
    QUICK,
    UP,
    design_of,
    experiment,
    logged,
    pseudobulk,
    quick_analysis,
    said,
)


def unpaired():
    adata = experiment()
    adata.obs["donor"] = adata.obs["donor"].astype(str) + adata.obs["condition"].astype(str)
    return adata


def test_donor_columns_are_spotted_by_name_or_labels_and_lookalikes_are_not():
    cells = np.arange(60)
    obs = pd.DataFrame(
        {
            "batch": cells % 2,
            "orig.ident": cells % 6,
            "patientID": 1015 + cells % 3,
            "who": [f"Mouse {cell % 3}" for cell in cells],
            "donor_sex": cells % 2,
            "sample": cells,
            "indicator": cells % 3,
            "cell_type": cells % 4,
        }
    )
    assert donor_columns(obs) == ["patientID", "who", "orig.ident", "batch"]
    assert "who" not in donor_columns(obs, "who")


def test_a_paired_design_is_not_warned_about_but_its_scope_is_stated():
    design = quick_analysis().design
    assert design.warnings == ()
    assert "about these cells, not about donors in general" in design.experiment.scope


def test_a_response_confounded_with_donors_is_warned_about_until_they_are_replicates():
    assert "confounded with 'donor'" in outline(unpaired(), QUICK).warnings[0]
    analysis = analyze(unpaired(), replace(QUICK, replicate="donor"))
    assert analysis.design.warnings == ()
    assert analysis.fit.by_replicate
    assert analysis.scope.startswith("This result is about donors in general")
    assert analysis.fit.replicate_df == unpaired().obs["donor"].nunique() - 2
    assert "moderated t tests" in methods_paragraph(analysis.select(0.01))


def test_partial_confounding_is_warned_about():
    adata = unpaired()
    adata.obs.loc[adata.obs_names[:24], "condition"] = ["stim", "ctrl"] * 12
    assert "partly confounded" in outline(adata, QUICK).warnings[0]


def test_one_sample_per_condition_is_warned_about_and_cannot_be_split():
    adata = experiment()
    adata.obs["sample"] = adata.obs["condition"].map({"ctrl": "s1", "stim": "s2"})
    assert design_of(adata, QUICK).experiment.donor_column == "donor"
    del adata.obs["donor"]
    assert "Each condition is a single sample" in design_of(adata, QUICK).warnings[0]
    with pytest.raises(InputError, match="single sample"):
        design_of(adata, replace(QUICK, replicate="sample"))
    del adata.obs["sample"]
    assert "no donor column was given or found" in design_of(adata, QUICK).experiment.scope


def test_one_file_per_condition_is_a_single_sample_each():
    adata = experiment()
    adata.obs = adata.obs[["condition"]].rename(columns={"condition": "file"})
    assert "single sample of 'file'" in outline(adata, Settings("file")).warnings[0]


def test_paired_evidence_counts_the_donors_that_agree():
    bulk = pseudobulk(experiment(), ["condition", "donor"])
    table = quick_analysis().select().table.sort_index()
    assert (table["pseudobulk_fdr"][:14] < 0.01).all() and (
        table["pseudobulk_p"][14:] < 0.01
    ).sum() < 3
    changes = (bulk.loc["stim"] - bulk.loc["ctrl"]).to_numpy() * np.sign(table["effect"].to_numpy())
    np.testing.assert_array_equal(table["donors_agreeing"], (changes > 0).sum(axis=0))
    assert set(table.set_index("feature").loc[UP, "donors_agreeing"]) == {6}


def test_unpaired_evidence_gives_the_change_in_summed_counts():
    adata = unpaired()
    bulk, genes = pseudobulk(adata, ["condition", "donor"]), design_of(adata, QUICK).genes
    change = bulk.loc["stim"].mean() - bulk.loc["ctrl"].mean()
    np.testing.assert_allclose(genes["pseudobulk_effect"], change - change[14:].mean(), atol=0.03)
    assert set(genes["donors_compared"]) == {12}


def test_evidence_for_a_response_per_donor_is_a_regression():
    adata = experiment()
    ages = np.array([21.5, 30, 44, 52, 60, 75])
    adata.obs["age"] = ages[adata.obs["donor"].cat.codes]
    genes = design_of(adata, Settings("age")).genes
    expected = stats.linregress(ages, pseudobulk(adata, ["donor"])["G0"])
    assert genes["pseudobulk_effect"][0] == pytest.approx(expected.slope, abs=3e-4)


def test_evidence_survives_covariates_that_the_donors_are_too_few_for():
    adata = experiment()
    adata.obs["kind"] = [f"k{kind}" for kind in np.random.default_rng(0).integers(12, size=600)]
    design = design_of(adata, replace(QUICK, covariates="kind"))
    assert "pseudobulk_p" in design.genes and "too few to adjust" in said(design)


def test_tiny_samples_and_cells_without_a_donor_stay_out_of_the_evidence():
    adata = experiment()
    donors = adata.obs["donor"].astype(object)
    donors.iloc[:2], donors.iloc[2:6] = "tiny", None
    adata.obs["donor"] = donors
    design = design_of(adata, QUICK)
    assert (design.n_cells, design.genes["donors_compared"][0]) == (600, 6)
    assert "leaves out 2 samples" in said(design)
    assert design_of(adata, replace(QUICK, replicate="donor")).n_cells == 596


def test_donor_means_use_all_cells_even_in_a_sample():
    adata = experiment()
    means = donor_means(quick_analysis().design.sample(50), "G3")
    groups = [adata.obs["donor"].to_numpy(), adata.obs["condition"].to_numpy()]
    expected = pd.Series(logged(adata.X)[:, 3]).groupby(groups).mean()
    np.testing.assert_allclose(means["mean"], expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("each", "paired"), [(2, False), (3, False), (2, True), (3, True), (4, False), (4, True)]
)
def test_a_claim_about_donors_in_general_takes_four_a_side(each, paired):
    adata, cells = experiment(240), np.arange(240)
    adata.obs["donor"] = [f"d{i}" for i in (cells // 2 % each if paired else cells % (2 * each))]
    scope = design_of(adata, replace(QUICK, replicate="donor")).experiment.scope
    assert ("donors in general" in scope) == (each == 4)


def test_confounded_donors_void_the_promise_in_the_verdict_itself():
    adata = experiment()
    adata.obs["donor"] = [f"d{cell % 8}" for cell in range(adata.n_obs)]
    assert "not guaranteed, because genes that merely" in analyze(adata, QUICK).select().summary
    assert "on average" in analyze(adata, replace(QUICK, replicate="donor")).select().summary


@pytest.mark.parametrize("question", ["marginal", "conditional"])
def test_where_cells_of_known_donors_are_the_units_the_verdict_says_so(question):
    adata, settings = experiment(), replace(QUICK, question=question)
    assert ", in these cells" in analyze(adata, settings).select().summary
    by_donor = analyze(adata, replace(settings, replicate="donor")).select()
    assert by_donor.names and "these cells" not in by_donor.summary
