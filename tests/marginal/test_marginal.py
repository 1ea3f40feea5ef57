from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from fdrcore import InputError, Settings, analyze, run_batch
from fdrcore.explore import explain_gene, planted_check, shuffle_check
from tests.experiments import QUICK, TRUE_GENES, UP, experiment, logged, table_of

MARGINAL = replace(QUICK, question="marginal", n_splits=10)


def select(adata, **changes):
    return analyze(adata, replace(MARGINAL, **changes)).select()


def bulk(each, changed=40, fold=4, seed=0):
    rng = np.random.default_rng(seed)
    means = np.outer(rng.lognormal(0, 0.3, 2 * each), rng.lognormal(5, 1, 400))
    means[1::2, :changed] *= fold
    return table_of(rng.poisson(rng.gamma(20, means / 20)))


def false_and_true(result, changed):
    found = np.array([int(name[1:]) for name in result.names])
    return np.sum(found >= changed), np.sum(found < changed)


def test_it_finds_the_changed_genes_and_their_fold_changes():
    result = select(experiment())
    assert set(result.names) >= TRUE_GENES and len(result.names) <= 18
    assert (
        result.selection.rule == "mds"
        and "differ in stim against ctrl, in these cells (8 up, 6 down); on" in result.summary
    )
    up = result.table.set_index("feature").loc[UP]
    inside = (up["log2_fold_change_low"] < np.log2(1.45)) & (
        np.log2(1.45) < up["log2_fold_change_high"]
    )
    assert inside.sum() >= 6 and (up["direction"] == "up").all()
    assert "95% interval" in explain_gene(result, "G0")


def test_the_screen_follows_the_question_unless_it_is_given():
    adata = table_of(np.random.default_rng(0).poisson([0.08] * 300 + [2] * 400, (400, 700)))
    assert (QUICK.top_genes, MARGINAL.top_genes, replace(MARGINAL, question="conditional")) == (
        500,
        0,
        replace(QUICK, n_splits=10),
    )
    assert len(select(adata).table) == 700
    assert len(select(adata, top_genes=500).table) == 500
    assert len(select(adata, min_detected=0.5).table) == 400


@pytest.mark.parametrize("values", [np.asarray, logged])
def test_depth_and_composition_cancel(values):
    shares = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        means = np.outer(np.tile([1, 0.4], 400), rng.lognormal(-0.5, 1, 300))
        means[1::2, :30] *= 4
        false, true = false_and_true(
            select(table_of(values(rng.poisson(rng.gamma(2, means / 2))))), 30
        )
        assert true >= 27
        shares.append(false / (false + true))
    assert np.mean(shares) < 0.1 + 2 * np.std(shares) / np.sqrt(7)


def test_a_handful_of_genes_is_found_by_the_named_test():
    counts = np.random.default_rng(0).poisson(
        np.where(np.outer(np.arange(400) % 2, np.arange(80) < 2), 6, 3)
    )
    result = select(table_of(counts))
    assert set(result.names) >= {"G0", "G1"} and result.selection.rule == "z_test"
    assert result.basis == "The list comes from: Robust z test."


@pytest.mark.parametrize(("each", "has_mirrors"), [(2, False), (3, False), (10, True)])
def test_bulk_tables_get_an_answer(each, has_mirrors):
    result = select(bulk(each))
    false, true = false_and_true(result, 40)
    assert true >= 36 and false <= 9 and result.selection.rule == "moderated_t"
    assert ("mirror_statistic" in result.table) == has_mirrors
    assert result.table["log2_fold_change"].sort_index()[:40].mean() == pytest.approx(2, abs=0.15)


def test_the_test_decides_among_many_samples_too():
    assert select(bulk(30)).selection.rule == "moderated_t"


def test_the_conditional_question_points_a_small_table_here():
    with pytest.raises(InputError, match=r"at least 6 in each group.*question='marginal'"):
        analyze(bulk(3), QUICK)


def test_the_least_fold_change_is_part_of_the_test():
    adata = bulk(10, changed=80, fold=2)
    adata.X[1::2, :40] *= 3
    false, true = false_and_true(select(adata, min_fold_change=2), 40)
    assert (
        true == 40 and false <= 8
    )  # A filter on the estimate would pass 20 of those at the limit.
    with pytest.raises(InputError, match="needs two groups, and counts or log"):
        select(table_of(np.random.default_rng(0).normal(size=(40, 40))), min_fold_change=2)


@pytest.mark.parametrize("n", [12, 400])
def test_measurements_of_any_scale_work_with_a_numeric_response_and_a_covariate(n):
    rng = np.random.default_rng(0)
    age = rng.normal(size=n)
    dose = age + rng.normal(size=n)
    values = (
        rng.normal(size=(n, 40))
        + np.outer(dose, 4 * (np.arange(40) < 3))
        + np.outer(age, 3 * (np.arange(40) > 20))
    )
    adata = table_of(values * 1e3, dose=dose, age=age)
    result = analyze(adata, Settings("dose", question="marginal", covariates="age")).select()
    false, true = false_and_true(result, 3)
    assert true == 3 and false <= 1
    assert (result.table["effect_low"] < result.table["effect_high"]).all()
    assert result.table["effect"][:3].mean() == pytest.approx(4000, rel=0.15)


def test_donors_that_differ_are_no_finding_once_they_are_the_units():
    rng, donor = np.random.default_rng(0), np.arange(1200) % 8
    means = rng.lognormal(0, 0.3, (8, 200))[donor]
    means[1::2, :15] *= 4
    adata = table_of(rng.poisson(means), donor=donor, sex=np.array(list("ffmm"))[donor % 4])
    assert false_and_true(select(adata), 15)[0] > 50
    for covariates in ((), "sex"):
        result = select(adata, replicate="donor", covariates=covariates)
        false, true = false_and_true(result, 15)
        assert true >= 14 and false <= 5
    assert result.analysis.scope.startswith("This result is about donors in general")
    adata.obs["age"] = donor**2 + 0.5
    adata.obs["site"] = [f"s{each // 2}" if each < 6 else f"t{each}" for each in donor]
    adata.obs["weight"] = np.sin(donor)
    with pytest.raises(InputError, match="covariates leave nothing"):
        select(adata, replicate="donor", covariates=["age", "site", "weight"])


def test_a_number_that_varies_within_donors_is_tested_donor_by_donor():
    adata = experiment()
    adata.obs["dose"] = np.arange(600) % 2 + np.random.default_rng(0).normal(0, 0.1, 600)
    result = analyze(adata, Settings("dose", question="marginal", replicate="donor")).select()
    assert len(TRUE_GENES - set(result.names)) <= 1
    assert "6 donors, each against itself" in " ".join(result.analysis.notes)


def test_settings_of_another_question_are_named():
    assert "(regime=...) does not apply" in select(experiment(), regime="high").analysis.warnings[0]
    with pytest.raises(InputError, match="does not answer the marginal question"):
        select(experiment(), method="knockoff")


def test_threads_do_not_change_the_result_and_batches_take_the_question():
    one, two = (analyze(experiment(), MARGINAL, n_jobs=jobs).fit.statistics for jobs in (1, 2))
    np.testing.assert_array_equal(one, two)
    results = run_batch(experiment(), MARGINAL, by="cell_type").select().results
    assert all(len(TRUE_GENES & set(each.names)) >= 12 for each in results.values())


@pytest.mark.parametrize("replicate", [None, "donor"])
def test_the_checks_refit_this_question(replicate):
    result = select(experiment(), replicate=replicate)
    assert shuffle_check(result, runs=10).fdr <= 0.3
    planted = planted_check(result, runs=6, n_signals=12, strength=0.6)
    assert planted.power > 0.9 and planted.fdr < 0.1 + 3 * planted.fdr_se


def test_a_table_that_would_not_fit_in_memory_is_refused(monkeypatch):
    monkeypatch.setattr("fdrcore.runtime.memory.available_memory", lambda: 10**5)
    with pytest.raises(InputError, match=r"60 genes .* needs.*subset="):
        select(experiment())


@pytest.mark.parametrize("options", [{}, {"replicate": "donor"}, {"covariates": "cell_type"}])
def test_a_least_fold_change_set_afterwards_is_that_of_a_new_run(options):
    def run(fold):
        settings = Settings("condition", question="marginal", min_fold_change=fold, **options)
        return analyze(experiment(), settings)

    plain, strict = run(1), run(1.3)
    for moved, fresh in ((plain.beyond(1.3), strict), (strict.beyond(2).beyond(1), plain)):
        assert moved.settings == fresh.settings
        pd.testing.assert_frame_equal(moved.select().table, fresh.select().table)
        assert moved.select().summary == fresh.select().summary
