"""No answer jumps with the size of the data, the strength of a gene or the name of a group."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from anndata import AnnData
from scipy import stats

from benchmarks.study import experiments as designs
from benchmarks.study.rules import without
from benchmarks.study.samples import bulk
from fdrcore import Settings, analyze
from fdrcore.export import FORMATS
from fdrcore.matrix.value_kinds import value_kind
from tests.experiments import experiment, table_of


def marginal(adata, response="condition", **options):
    return analyze(adata, Settings(response, question="marginal", **options))


@pytest.mark.parametrize("n", [280, 400, 2100])
def test_a_cohort_gets_the_model_for_samples_at_any_size(n):
    sample = designs.cohort(np.random.default_rng(0), n)
    result = sample.select(method="bh")
    fit = result.analysis.fit
    assert fit.plan.engine == "samples" and fit.hidden_factors >= 6
    assert sample.accuracy(result)["power"] > 0.85


def test_counts_of_a_few_features_get_no_promise_where_all_follow_the_response():
    rng, means = np.random.default_rng(0), np.tile(np.geomspace(50, 900, 7), (12, 1))
    means[1::2, 0] *= 3
    assert marginal(table_of(1.0 * rng.poisson(means))).select().is_promised
    means[1::2] *= 3
    deeper = table_of(1.0 * rng.poisson(means))
    assert (
        "not guaranteed, because the features are not scaled" in marginal(deeper).select().summary
    )
    scaled = marginal(deeper, normalize="counts").select()
    assert scaled.is_promised and scaled.names[0] == "G0"


@pytest.mark.parametrize("lanes", [1, 2])
def test_doses_within_donors_are_fitted_as_stated(lanes):
    rng, dose, donor = np.random.default_rng(0), np.tile([0, 1, 3, 10], 5), np.repeat([*"abcde"], 4)
    values = rng.normal(size=(20, 8)) + rng.normal(size=(5, 8)).repeat(4, 0) + 0.2 * dose[:, None]
    values, dose_of_row = np.repeat(values, lanes, axis=0), np.repeat(dose, lanes)
    adata = table_of(values, dose=1.0 * dose_of_row, donor=np.repeat(donor, lanes))
    analysis = marginal(adata, "dose", replicate="donor", numeric="dose")
    assert (analysis.formula, analysis.fit.n_samples) == ("~ donor + dose", 20)
    row = analysis.select().table.loc[0]
    sheet = pd.DataFrame({"gene": values[::lanes, 0], "dose": dose, "donor": donor})
    stated = smf.ols("gene ~ donor + dose", sheet).fit()
    assert row["effect"] == pytest.approx(stated.params["dose"])
    assert row["p_value"] == pytest.approx(stated.pvalues["dose"], rel=1e-3)
    assert row["donors_compared"] == 5


def test_a_number_that_differs_in_every_cell_is_cut_within_donors_and_the_methods_say_so():
    adata = experiment()
    adata.obs["score"] = np.random.default_rng(0).normal(size=600)
    analysis = marginal(adata, "score", replicate="donor")
    assert analysis.fit.n_samples == 12 and "below and above its own mean" in analysis.model


def test_intervals_and_the_least_change_are_smooth_in_the_evidence():
    rng, treated = np.random.default_rng(0), np.arange(16) >= 8
    logs = np.log(5000) + rng.normal(0, 0.1, (16, 2000)) * rng.lognormal(0, 0.3, 2000)
    logs[:, :100] = logs[:, :1] + np.outer(treated - 0.5, np.linspace(0.05, 3, 100))
    # The 100 genes share their noise, so that only their change differs.
    analysis = marginal(table_of(np.rint(np.exp(logs)), condition=treated), hidden_factors=0)
    table = analysis.select().table.sort_index()[:100]
    assert table["p_value"].min() < 1e-14 and table["p_value"].max() > 1e-3
    widths = table["log2_fold_change_high"] - table["log2_fold_change_low"]
    assert np.abs(np.diff(np.log(widths))).max() < 0.1
    z = np.array([analysis.beyond(fold).fit.scores[:100] for fold in (1, 1.0001, 1.5, 2)])
    np.testing.assert_allclose(z[1], z[0], atol=0.01)
    assert (np.diff(z[1:], axis=0) < 0).all() and (np.diff(z[:, 40:], axis=1) > 0).all()


def test_p_values_are_uniform_whatever_the_number_of_genes():
    rng = np.random.default_rng(0)
    counts = 1.0 * rng.poisson(rng.gamma(20, rng.lognormal(5, 1, 6000) / 20, (10, 6000)))
    counts[1::2, 0] *= 2
    few, many = (
        marginal(table_of(counts[:, :genes])).select().table.sort_index() for genes in (600, 6000)
    )
    assert stats.kstest(many["p_value"], "uniform").statistic < 0.03
    assert few["z"][0] == pytest.approx(many["z"][0], rel=0.05)
    np.testing.assert_allclose(many["q_value"], stats.false_discovery_control(many["p_value"]))


@pytest.mark.parametrize("least", [0, 1, 5])
def test_fpkm_is_not_taken_for_counts(least, shared_data):
    counts = np.asarray(bulk("mammary").X, float)
    lengths = np.random.default_rng(0).lognormal(7.5, 0.7, counts.shape[1])
    fpkm = 1e9 * counts / counts.sum(axis=1, keepdims=True) / lengths
    assert value_kind(fpkm[:, fpkm.mean(axis=0) >= least]) == "normalized"


@pytest.mark.parametrize("options", [{"case": "c"}, {}, {"covariates": "donor", "case": "c"}])
def test_renaming_the_groups_changes_no_list(options):
    adata = experiment(900, 200)
    groups = np.where(adata.obs["condition"] == "stim", "c", adata.obs["cell_type"])
    tables = []
    for names in ({"c": "c", "B": "B", "T": "T"}, {"c": "c", "B": "z", "T": "a"}):
        adata.obs["group"] = pd.Series(groups).map(names).to_numpy()
        tables.append(marginal(adata, "group", **options).select().table.sort_index())
    for column in ("selected", "q_value", "mirror_statistic"):
        np.testing.assert_allclose(tables[0][column], tables[1][column], rtol=1e-5, atol=1e-6)


def along_a_factor(rng, shift):
    """Three arms. The response of 200 genes is a step along a factor that varies anyway."""
    arm, loadings = np.arange(18) // 6, rng.normal(0, 0.25, 600) * (np.arange(600) < 200)
    logs = np.outer(rng.normal(size=18) + shift * arm, loadings)
    obs = pd.DataFrame({"arm": np.array([*"abc"])[arm]}, map(str, range(18)))
    return AnnData(designs.counts(rng, 0 * arm, logs), obs)


def test_hidden_factors_keep_the_stated_genes_and_changes_and_mark_what_they_could_explain():
    adata, pair = along_a_factor(np.random.default_rng(0), 2.5), {"case": "b", "reference": "a"}
    found, stated = (marginal(adata, "arm", hidden_factors=it, **pair) for it in ("auto", 0))
    result = found.select()
    assert found.fit.hidden_factors and set(stated.select(0.05).names) <= set(result.names)
    np.testing.assert_array_equal(found.fit.effects, stated.fit.effects)
    marked = result.table["explained_by_factors"]
    assert 0 < marked.sum() == (marked & result.table["selected"]).sum()
    assert f"Hidden factors could explain {marked.sum()} of them." in result.summary
    assert found.formula == "~ arm" and b"harmonic mean" in FORMATS["html"].render(result)
    asked = marginal(adata, "arm", hidden_factors=1, **pair)
    assert asked.formula == "~ SV1 + arm" and len(asked.select().names) < len(result.names) / 2


def steps_over_whole(adata, response, groups, **options):
    """The slope of the two steps' sum on the change from the first group to the last."""
    ab, bc, ac = (
        marginal(adata, response, reference=groups[first], case=groups[second], **options)
        .select()
        .table.set_index("feature")["effect"]
        for first, second in ((0, 1), (1, 2), (0, 2))
    )
    both = pd.DataFrame({"whole": ac, "steps": ab + bc}).dropna()
    return np.polyfit(both["whole"], both["steps"], 1)[0]


def test_hidden_factors_leave_fold_changes_to_add_up():
    adata = along_a_factor(np.random.default_rng(0), 2.5)
    with without("Sample weights"):  # Each pair of groups has its own, which moves a few percent.
        assert steps_over_whole(adata, "arm", "abc") == pytest.approx(1, abs=0.02)


def test_the_days_of_flu_add_up(shared_data):
    days = "Day0", "Day4", "Day8"
    slope = steps_over_whole(bulk("flu"), "time", days, covariates="sex", method="bh")
    assert slope == pytest.approx(1, abs=0.02)


def test_the_least_change_starts_from_the_plain_list_also_with_hidden_factors():
    sample = designs.cohort(np.random.default_rng(0), 120)
    analysis = sample.select(method="bh").analysis
    plain, stated = analysis.select().names, sample.select(method="bh", hidden_factors=0).names
    assert len(plain) > len(stated) + 5 and set(analysis.beyond(1.0001).select().names) == set(
        plain
    )
    table = analysis.beyond(1.05).select().table.query("selected")
    assert len(table) and (table["log2_fold_change"].abs() > np.log2(1.05)).all()
