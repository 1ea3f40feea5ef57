from dataclasses import replace

import numpy as np
import pytest

import fdrcore
from fdrcore.analysis import COLUMN_HELP, analyze
from fdrcore.experiment import Settings
from fdrcore.explore import group_summary, selection_curve
from fdrcore.glm import METHODS
from tests.experiments import (
    QUICK,
    TRUE_GENES,
    design_of,
    experiment,
    logged,
    quick_analysis,
    table_of,
)


def test_the_true_genes_are_found_and_lead_the_table():
    result = quick_analysis().select()
    assert len(TRUE_GENES & set(result.names)) >= 12
    assert len(set(result.names) - TRUE_GENES) <= 4
    assert list(result.table.columns[:2]) == ["feature", "selected"]
    assert list(result.table["feature"][: len(result.names)]) == result.names
    assert list(result.table["rank"]) == list(range(1, 61))


def test_the_analysis_is_the_library_fit_on_the_prepared_values():
    analysis = quick_analysis()
    design = analysis.design
    direct = fdrcore.fit(
        design.X, design.experiment.y, covariates=np.log(design.cells["depth"]), n_splits=6
    )
    np.testing.assert_array_equal(direct.statistics, analysis.fit.statistics)


def test_the_fold_change_is_that_of_mean_normalised_counts():
    values = np.expm1(logged(experiment().X))
    expected = np.log2(values[1::2].mean(axis=0) / values[::2].mean(axis=0))
    table = quick_analysis().select().table.sort_index()
    np.testing.assert_allclose(table["log2_fold_change"], expected, atol=1e-4)


@pytest.mark.parametrize("method", sorted(set(METHODS) - {"auto", "lasso_ols"}))
def test_no_column_of_any_method_is_lost_or_unexplained(method):
    result = analyze(experiment(300, 30), replace(QUICK, method=method, n_splits=2)).select()
    assert set(result.selection.table) <= set(result.table) <= set(COLUMN_HELP)


def test_every_gene_has_a_status_and_no_number_is_missing():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(200, 20))
    values[:, 0] = 3
    values[:, 1] = values[:, 2]
    values[:, 3] = np.arange(200) == 5  # constant in one half of every split
    adata = table_of(values, donor=np.arange(200) // 40)
    table = analyze(adata, replace(QUICK, min_detected=0)).select().table.sort_index()
    assert list(table["status"][:4]) == ["constant", "duplicate of G2", "duplicate of G1", "tested"]
    assert not table.isna().any(axis=None)
    assert not table["selected"][:3].any()


@pytest.mark.parametrize("method", ["auto", "bh_debiased"])
def test_a_gene_that_alone_separates_the_groups_ranks_first(method):
    counts = np.random.default_rng(0).poisson(3, size=(300, 40))
    counts[::2, 25], counts[1::2, 25] = 0, counts[1::2, 25] + 5
    result = analyze(table_of(counts), replace(QUICK, method=method)).select()
    top = result.table.iloc[0]
    assert (top["feature"], top["selected"], top["direction"]) == ("G25", True, "up")
    assert top.get("p_value", 0) < 1e-3
    assert np.isfinite(top["log2_fold_change"])


def test_a_covariate_removes_the_genes_that_only_follow_it():
    rng = np.random.default_rng(0)
    site = rng.integers(3, size=600)
    values = rng.normal(size=(600, 40))
    values[:, :12] += (site == 1)[:, None]
    adata = table_of(values, score=3.0 * (site == 1) + rng.normal(size=600), site=site)
    followers = {f"G{gene}" for gene in range(12)}
    plain = Settings("score", n_splits=6)
    assert len(followers & set(analyze(adata, plain).select().names)) >= 10
    adjusted = analyze(adata, replace(plain, covariates="site"))
    assert len(followers & set(adjusted.select().names)) <= 1
    assert "Adjusted for 'site' (3 categories)." in adjusted.notes


def test_an_exposure_removes_the_gene_that_only_follows_it():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(500, 20))
    hours = np.exp(values[:, 0])
    adata = table_of(
        values, events=rng.poisson(3 * hours * np.exp(0.5 * values[:, 1])), hours=hours
    )
    plain = Settings("events", family="poisson", n_splits=6)
    without = analyze(adata, plain).fit.effects
    adjusted = analyze(adata, replace(plain, exposure="hours")).fit.effects
    np.testing.assert_allclose([without[:2], adjusted[:2]], [[1, 0.5], [0, 0.5]], atol=0.1)


def test_previews_are_analyses_that_can_be_selected_from():
    previews = []
    analyze(experiment(), replace(QUICK, n_splits=20), preview=previews.append)
    assert previews
    assert len(previews[0].select().table) == 60


def test_the_curve_and_the_dot_plot_agree_with_the_table():
    analysis = quick_analysis()
    curve = selection_curve(analysis, qs=[0.1, 0.3])
    assert list(curve["selected"]) == [len(analysis.select(q).names) for q in (0.1, 0.3)]
    table = analysis.select().table.head(3)
    dots = group_summary(analysis.design, list(table["feature"])).query("group == 'stim'")
    np.testing.assert_allclose(dots[["mean", "pct"]], table[["mean_case", "pct_case"]])


def test_a_numeric_response_is_summarised_by_quartile():
    values = np.random.default_rng(0).normal(size=(100, 5))
    design = design_of(table_of(values, y=values[:, 0]), Settings("y"))
    means = group_summary(design, ["G0"])["mean"]
    np.testing.assert_allclose(means, np.sort(values[:, 0]).reshape(4, 25).mean(axis=1))
