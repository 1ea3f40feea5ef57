"""Differences in depth or composition alone must select nothing."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse, stats

import fdrcore
from fdrcore.analysis import analyze, run_batch
from fdrcore.experiment import Settings
from fdrcore.export import methods_paragraph
from fdrcore.joint.conditional import values_to_fit
from fdrcore.joint.thinning import kept_shares
from fdrcore.matrix import blocks
from fdrcore.values.confounding import bands
from tests.experiments import QUICK, design_of, logged, said, table_of

N = 800
CASE = np.arange(N) % 2
HALVED = 0.5**CASE


def counts(depths, seed=0, folds=1.0):
    """No gene differs, unless `folds` says so."""
    rng = np.random.default_rng(seed)
    sizes = depths * rng.lognormal(0, 0.3, len(depths))
    return rng.poisson(np.outer(sizes, rng.lognormal(0, 0.8, 100)) * folds).astype(float)


def shared_out(values):
    rng = np.random.default_rng(1)
    return values * np.where(rng.random(values.shape) < 0.7, 1, rng.random(values.shape))


def z_scores(X, y):
    return stats.ttest_ind(X[y == 1], X[y == 0]).statistic


FORMS = {
    "counts": sparse.csr_matrix,
    "fractional counts": shared_out,
    "per million": lambda values: 100 * np.expm1(logged(values)),
    "log": lambda values: sparse.csc_matrix(logged(values).astype(np.float32)),
    "log2, rounded": lambda values: (logged(values) / np.log(2)).round(3),
    "log of plain counts": np.log1p,
}


@pytest.mark.parametrize("form", FORMS)
def test_a_shallower_group_selects_nothing(form):
    analysis = analyze(table_of(FORMS[form](counts(HALVED))), QUICK)
    design = analysis.design
    assert "Sequencing depth differs" in said(design) and not design.warnings
    assert z_scores(design.X, CASE).mean() < -2
    assert abs(z_scores(values_to_fit(design), CASE).mean()) < 3 / np.sqrt(100)
    assert len(analysis.select().names) <= 1
    assert "downsampled" in methods_paragraph(analysis.select())


def test_without_thinning_depth_is_selected_and_with_it_real_changes_still_are():
    folds = np.where(np.outer(CASE, np.arange(100) < 12), 2.0, 1)
    tables = [table_of(counts(HALVED, seed, folds)) for seed in range(10)]
    every = replace(QUICK, min_detected=0)
    masks = np.array([analyze(table, every).select().selection.mask for table in tables])
    false_shares = masks[:, 12:].sum(axis=1) / masks.sum(axis=1)
    assert masks[:, :12].mean() > 0.8
    assert false_shares.mean() <= 0.1 + 2 * stats.sem(false_shares)
    unevened = design_of(table_of(counts(HALVED)), QUICK).X
    assert len(fdrcore.fit(unevened, CASE, method="mds", n_splits=6).select().names) > 20


@pytest.mark.parametrize("shape", [lambda t: t, lambda t: np.abs(2 * t - 1)], ids=["slope", "V"])
def test_depth_along_a_numeric_response_is_evened_out(shape):
    time = np.random.default_rng(0).random(N)
    design = design_of(table_of(counts(0.3 ** shape(time)), time=time), Settings("time"))
    before, after = (
        np.corrcoef(np.count_nonzero(X, axis=1), shape(time))[0, 1] * np.sqrt(N)
        for X in (design.X, values_to_fit(design))
    )
    assert before < -10 and abs(after) < 3
    assert "lowest quarter" in said(design)


def test_equal_depths_leave_the_values_alone():
    design = design_of(table_of(counts(np.ones(N))), QUICK)
    assert values_to_fit(design) is design.X and "depth" not in said(design)


def test_a_deeper_batch_that_is_adjusted_for_is_no_difference_in_depth():
    batch = np.arange(N) % 10 < 2 + 6 * CASE
    adata = table_of(counts(0.4**batch), batch=batch.astype(str))
    assert design_of(adata, QUICK).thinned
    assert not design_of(adata, replace(QUICK, covariates="batch")).thinned


def test_depth_as_a_covariate_is_evened_out_too():
    values = counts(HALVED)
    adata = table_of(values, n_umi=values.sum(axis=1))
    design = design_of(adata, replace(QUICK, covariates="n_umi"))
    assert (
        design.thinned
        and abs(z_scores(design.experiment.covariates["n_umi"].to_numpy(), CASE)) < 0.1
    )


@pytest.mark.parametrize("form", ["noisy log", "scaled", "as asked"])
def test_depth_that_cannot_be_evened_out_is_stated_with_figures_and_voids_the_promise(form):
    raw = counts(HALVED, folds=np.where(np.outer(CASE, np.arange(100) < 12), 3.0, 1))
    values, figures = logged(raw), (raw > 0).sum(axis=1)
    if form == "noisy log":
        values *= np.random.default_rng(0).uniform(0.9, 1.1, values.shape)
    elif form == "scaled":
        values, figures = stats.zscore(values), raw.sum(axis=1)
    settings = replace(QUICK, normalize="none" if form == "as asked" else "auto")
    analysis = analyze(table_of(values, total_counts=raw.sum(axis=1)), settings)
    assert f"{np.median(figures[CASE == 1]):g} in 'stim'" in " ".join(analysis.warnings)
    assert "not guaranteed, because sequencing depth" in analysis.select().summary


def test_rounded_values_are_not_taken_for_molecules():
    rng = np.random.default_rng(0)
    values = rng.lognormal(0, 2, (N, 400)) * (rng.random((N, 400)) < 0.8 * HALVED[:, None])
    design = design_of(table_of(np.log2(1 + values.round(2))), QUICK)
    assert not design.thinned and "genes detected" in " ".join(design.warnings)


def test_thinning_is_the_same_in_any_storage_and_keeps_the_mean_share(monkeypatch):
    design = design_of(table_of(counts(HALVED)), QUICK)
    expected = values_to_fit(design)
    monkeypatch.setattr(blocks, "BLOCK_ENTRIES", 700)
    again = values_to_fit(replace(design, X=sparse.csr_array(design.X)))
    np.testing.assert_array_equal(again.toarray(), expected)
    np.testing.assert_allclose(np.expm1(expected).sum(axis=1), 1e4, rtol=1e-4)


def test_each_group_of_a_batch_gets_its_own_thinning():
    kind = np.array(list("abc"))[np.arange(N) % 3]
    adata = table_of(counts(np.where(kind == "a", 0.4, 1)), kind=kind)
    batch = run_batch(adata, Settings("kind", n_splits=6))
    assert sum(len(result.names) for result in batch.select().results.values()) <= 1


@pytest.mark.parametrize("seed", range(20))
def test_kept_shares_give_every_band_the_same_depths(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(400, 1500))
    y = [rng.random(n) < 0.3, rng.normal(size=n), rng.poisson(0.5, n)][seed % 3].astype(float)
    log_depth = rng.normal(7 + rng.normal() * y, rng.uniform(0.2, 0.6) * (1 + (y > 0)))
    kept, codes = kept_shares(log_depth, y), bands(y)
    assert ((kept > 0) & (kept <= 1)).all() and np.bincount(codes).min() >= 6
    evened = log_depth + np.log(kept)
    for band in range(codes.max() + 1):
        assert stats.ks_2samp(evened[codes == band], evened).pvalue > 0.5


def test_excluded_genes_stay_out_of_the_totals():
    values = counts(np.ones(N))
    values[:, 0] += 500 * CASE
    design = design_of(table_of(values), replace(QUICK, exclude="G0", min_detected=0))
    np.testing.assert_allclose(design.X, logged(values[:, 1:]), rtol=1e-5)
    again = design_of(table_of(logged(values)), replace(QUICK, exclude="G0", min_detected=0))
    ratios = np.expm1(values_to_fit(again)).sum(axis=0) / np.expm1(design.X).sum(axis=0)
    np.testing.assert_allclose(ratios, ratios[0], rtol=1e-3)
    panel = replace(QUICK, exclude=[f"G{gene}" for gene in range(5, 100)])
    assert "still count towards its total" in said(design_of(table_of(values), panel))


def test_an_abundant_gene_that_changes_does_not_shift_the_others():
    values = counts(np.full(N, 4.0))
    values[:, 0] += np.random.default_rng(1).poisson(20 + 200 * CASE)
    design = design_of(table_of(values), QUICK)
    assert z_scores(design.X[:, 1:], CASE).mean() < -2
    assert abs(z_scores(values_to_fit(design)[:, 1:], CASE).mean()) < 3 / np.sqrt(99)


def test_bulk_size_factors_are_not_skewed_by_changed_genes():
    rng, case = np.random.default_rng(0), np.arange(40) % 2
    sizes = rng.lognormal(0, 0.3, 40)
    means = np.outer(sizes, rng.lognormal(6, 1, 400))
    means[case == 1, :40] *= 6
    design = design_of(table_of(rng.poisson(rng.gamma(20, means / 20))), QUICK)
    errors = np.log(design.cells["total"] / sizes)
    assert design.totals_from == "the typical gene" and errors.std() < 0.03
    assert abs(design.genes["log2_fold_change"][40:].median()) < 0.03
    assert design_of(table_of(counts(np.ones(N))), QUICK).totals_from == "all genes"
