from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from fdrcore import InputError
from fdrcore.analysis import analyze
from fdrcore.experiment import Settings
from fdrcore.explore import compare_methods, null_symmetry, planted_check, shuffle_check, stability
from fdrcore.explore.checks import shuffled_order
from tests.experiments import QUICK, TRUE_GENES, experiment, quick_analysis, table_of


def test_shuffling_passes_the_default_and_exposes_offset_zero():
    sound = shuffle_check(quick_analysis().select(), runs=20)
    assert sound.low <= 0.1
    assert sound.low <= sound.fdr == np.mean(sound.counts > 0) <= sound.high
    assert "consistent with the promised 10%" in sound.summary
    printed = shuffle_check(quick_analysis().select(offset=0), runs=10)
    assert printed.low > 0.1
    assert "do not rely" in printed.summary


def test_a_check_does_not_depend_on_the_number_of_threads():
    result = quick_analysis().select(offset=0)
    one, two = (shuffle_check(result, runs=4, n_jobs=jobs).counts for jobs in (1, 2))
    np.testing.assert_array_equal(one, two)


def test_shuffles_keep_the_structure_of_the_donors():
    rng = np.random.default_rng(0)
    donors = rng.permutation(np.repeat(np.arange(4), 10))
    nested, paired = (donors < 2).astype(float), rng.integers(2, size=40).astype(float)
    for _ in range(20):
        by_donor = np.bincount(donors, nested[shuffled_order(nested, donors, rng)])
        assert sorted(by_donor) == [0, 0, 10, 10]
        assert by_donor[0] != by_donor[1]  # neither the real labels nor their swap
        order = shuffled_order(paired, donors, rng)
        assert (donors[order] == donors).all()
        assert sorted(order) == list(range(40)) != list(order)


def test_planted_genes_are_found_when_strong_and_missed_when_faint():
    result = quick_analysis().select()
    strong = planted_check(result, runs=8, n_signals=15, strength=0.7)
    assert strong.power > 0.8
    assert strong.fdr <= 0.1 + 2 * strong.fdr_se
    faint = planted_check(result, runs=4, strength=0.02)
    assert faint.power < 0.2
    assert "20 known genes" in faint.summary  # at most a third of the genes
    assert "consistent with" in strong.summary
    assert "Too few were found" in faint.summary and "consistent with" not in faint.summary


def test_checks_run_with_replicates_and_covariates():
    settings = replace(QUICK, replicate="donor", covariates="cell_type", n_splits=3)
    result = analyze(experiment(), settings).select()
    assert len(shuffle_check(result, runs=2).counts) == 2
    assert planted_check(result, runs=2, strength=0.7).power > 0.5


def test_symmetry_holds_for_null_genes_and_a_shared_bias_is_noticed():
    analysis = quick_analysis()
    sound = null_symmetry(analysis.select())
    assert "agrees with the symmetry" in sound.summary
    assert sound.table["negative"].is_monotonic_decreasing
    noise = np.random.default_rng(0).normal(size=(6, 2, 60))
    biased = replace(analysis, fit=replace(analysis.fit, statistics=noise + 1.5, method="mds"))
    assert "The excess" in null_symmetry(biased.select(0.01)).summary


def test_stability_ends_at_the_final_list():
    result = quick_analysis().select()
    table = stability(result)
    assert list(table["splits"]) == [1, 2, 3, 4, 5, 6]
    assert tuple(table.iloc[-1]) == (6, len(result.names), 1)


def test_checks_that_do_not_apply_say_so():
    result = analyze(experiment(), replace(QUICK, method="bh")).select()
    for check in (null_symmetry, stability):
        with pytest.raises(InputError, match="MDS"):
            check(result)


def test_methods_are_compared_with_each_other_and_with_wilcoxon():
    analysis = quick_analysis()
    comparison = compare_methods(analysis, ["bh", "lasso_ols", "wilcoxon"])
    lists = comparison.lists()
    assert list(lists) == ["auto", "bh", "wilcoxon"]
    assert "gaussian family only" in comparison.skipped["lasso_ols"]
    assert lists["auto"] == analysis.select().names
    assert set(lists["wilcoxon"]) >= TRUE_GENES
    assert comparison.overlaps().loc["auto", "bh"] == len(set(lists["auto"]) & set(lists["bh"]))
    table = comparison.table().sort_values("bh_rank")
    assert list(table["feature"][table["bh_selected"]]) == lists["bh"]
    X, y = analysis.design.X, analysis.design.experiment.y
    expected = stats.ranksums(X[y == 1], X[y == 0]).statistic
    np.testing.assert_allclose(comparison.wilcoxon["score"], expected, atol=1e-4)


def test_wilcoxon_is_skipped_for_a_numeric_response():
    values = np.random.default_rng(0).normal(size=(100, 10))
    analysis = analyze(table_of(values, y=values.sum(axis=1)), Settings("y", n_splits=2))
    assert "two groups" in compare_methods(analysis, ["wilcoxon"]).skipped["wilcoxon"]
