"""Checks and comparisons of an analysis that keeps only a sample of its cells."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import fdrcore
from fdrcore import InputError, analyze, run_batch
from fdrcore.experiment import Settings
from fdrcore.explore import compare_methods, null_symmetry, planted_check, shuffle_check, stability
from fdrcore.export import html_report, methods_paragraph, saved
from fdrcore.marginal import preparation
from fdrcore.values import gathering
from tests.experiments import QUICK, TRUE_GENES, design_of, experiment, table_of

MARGINAL = replace(QUICK, question="marginal")
PLAIN = replace(MARGINAL, case=None)
SAMPLE = "800 of the 3,000 cells"
DESIGNS = {
    "two groups": MARGINAL,
    "a batch": replace(MARGINAL, covariates="cell_type"),
    "an amount": replace(MARGINAL, covariates="age"),
    "paired donors": replace(MARGINAL, replicate="donor", covariates="cell_type"),
    "donors of one group": replace(MARGINAL, replicate="mouse"),
    "a number": replace(PLAIN, response="score"),
    "a number, by donor": replace(PLAIN, response="score", replicate="donor"),
    "several groups": replace(PLAIN, response="kind"),
    "several groups, by donor": replace(PLAIN, response="kind", replicate="donor"),
    "an interaction": replace(MARGINAL, interaction="kind"),
    "a number's interaction": replace(PLAIN, response="score", interaction="kind"),
    "survival": replace(PLAIN, response="age", event="died"),
}


@pytest.fixture(autouse=True)
def small_limits(monkeypatch):
    monkeypatch.setattr(preparation, "MOST_HELD_ENTRIES", 0)
    monkeypatch.setattr(gathering, "MAX_PLOTTED_CELLS", 800)


def atlas():
    adata, rng = experiment(3000), np.random.default_rng(1)
    adata.obs = adata.obs.assign(
        kind=rng.choice(["a", "b", "rare"], 3000, p=[0.6, 0.38, 0.02]),
        mouse=[f"m{cell % 12}" for cell in range(3000)],
        score=np.arange(3000) % 2 + rng.normal(size=3000),
        age=rng.uniform(20, 80, 3000),
        died=rng.random(3000) < 0.6,
    )
    return adata


def sampled(settings):
    """Also for a design that is small enough here to have kept every cell."""
    analysis = analyze(atlas(), settings)
    return replace(analysis, design=analysis.design.sample(800))


def reopened(result):
    return fdrcore.load(io.BytesIO(saved.saved_analysis(result)))


@pytest.mark.parametrize("name", DESIGNS)
def test_every_check_and_comparison_runs_and_names_its_cells(name):
    result = reopened(sampled(DESIGNS[name]).select())
    shuffles, planted = shuffle_check(result, runs=6), planted_check(result, runs=4, strength=1)
    for check in (shuffles, planted):
        assert check.sample == SAMPLE
        assert check.summary.startswith(f"This check used only {SAMPLE}.")
    assert shuffles.low <= 0.1 and planted.fdr <= 0.1 + 2 * planted.fdr_se
    assert planted.power > 0.5
    if result.analysis.fit.statistics is not None:
        assert stability(result)["selected"].iloc[-1] == len(result.names)
        assert len(null_symmetry(result).table)
    comparison = compare_methods(result.analysis, ["mds", "bh", "wilcoxon"])
    has_wilcoxon = result.analysis.design.experiment.has_two_groups
    assert list(comparison.lists()) == ["auto", "mds", "bh", *["wilcoxon"] * has_wilcoxon]
    assert comparison.sample == SAMPLE * has_wilcoxon


@pytest.mark.parametrize("name", ["two groups", "paired donors", "several groups"])
def test_rules_are_compared_exactly_on_all_cells(name):
    settings = replace(DESIGNS[name], min_fold_change=1.3 if name == "two groups" else 1)
    comparison = compare_methods(sampled(settings), ["mds", "bh"])
    assert not comparison.sample
    for method, found in comparison.analyses.items():
        expected = analyze(atlas(), replace(settings, method=method)).select()
        pd.testing.assert_frame_equal(found.select().table, expected.table)
        assert reopened(found.select()).summary == expected.summary


def test_beside_a_method_that_needs_cells_every_list_is_from_the_sample():
    adata = atlas()
    analysis = analyze(adata, MARGINAL)
    comparison = compare_methods(analysis, ["bh", "wilcoxon"])
    alone = analyze(adata[analysis.design.cells["row"]].copy(), MARGINAL)
    for each in comparison.analyses.values():
        np.testing.assert_allclose(each.fit.scores, alone.fit.scores, atol=1e-4)
        for text in (html_report(each.select()), methods_paragraph(each.select())):
            assert f"comes from only {SAMPLE}" in text
        assert SAMPLE in reopened(each.select()).analysis.warnings[0]
    X, y = alone.design.dense(), alone.design.experiment.y
    expected = stats.ranksums(X[y == 1], X[y == 0]).statistic
    np.testing.assert_allclose(comparison.wilcoxon["score"], expected, atol=1e-3)
    assert set(comparison.lists()["auto"]) >= TRUE_GENES
    assert compare_methods(sampled(replace(MARGINAL, method="bh")), ["mds"]).sample == SAMPLE


@pytest.mark.parametrize("options", [{}, {"clustered": True}, {"replicate": "donor"}])
def test_each_group_of_a_batch_of_markers_can_be_checked(options):
    adata = atlas()
    lifts = np.ones(adata.shape)
    for at, kind in enumerate(("a", "b", "rare")):
        lifts[adata.obs["kind"] == kind, 20 + 8 * at : 28 + 8 * at] = 5
    adata.X = sparse.csr_matrix(np.random.default_rng(0).poisson(3 * lifts).astype("f4"))
    batch = run_batch(adata, replace(PLAIN, response="kind", **options)).select()
    for result in fdrcore.load(io.BytesIO(saved.saved_batch(batch))).results.values():
        assert shuffle_check(result, runs=2).sample == SAMPLE
        assert planted_check(result, runs=2, strength=1).power > 0.5
        lists = compare_methods(result.analysis, ["wilcoxon"]).lists()
        assert len(set(lists["auto"]) & set(result.names)) >= 8


@pytest.mark.parametrize("question", ["conditional", "programmes"])
def test_a_joint_analysis_that_was_saved_with_a_sample_can_be_checked(monkeypatch, question):
    monkeypatch.setattr(saved, "MAX_SAVED_VALUES", 60 * 300)
    result = reopened(analyze(experiment(), replace(QUICK, question=question)).select())
    assert planted_check(result, runs=2).sample == "300 of the 600 cells"
    comparison = compare_methods(result.analysis, ["mds"])
    assert [each.fit.n_samples for each in comparison.analyses.values()] == [300, 300]


def test_genes_too_rare_in_the_sample_are_screened_out_as_in_any_run():
    rng = np.random.default_rng(0)
    counts = rng.poisson(np.repeat([3, 0.006], 60), (3000, 120))
    analysis = analyze(table_of(sparse.csr_matrix(counts.astype("f4"))), MARGINAL)
    comparison = compare_methods(analysis, ["wilcoxon"])
    seen = (analysis.design.dense() > 0).sum(axis=0) >= 10
    assert comparison.names == tuple(np.array(analysis.design.names)[seen])
    assert len(comparison.table()) == seen.sum() < len(seen)
    assert reopened(comparison.analyses["auto"].select()).analysis.design.names == comparison.names


def test_the_sample_grows_to_keep_every_donor_and_a_small_group():
    rng = np.random.default_rng(0)
    donors = np.repeat(np.arange(41), [4000, *[60] * 40])
    adata = table_of(rng.poisson(3, (6400, 20)).astype("f4"), donor=[f"d{it}" for it in donors])
    cells = design_of(adata, replace(MARGINAL, replicate="donor")).cells
    sizes = cells.groupby(["donor", "group"], observed=True).size()
    assert len(cells) < 2000 and len(sizes) == 82 and sizes.min() == 20

    adata.obs["kind"] = np.repeat(["rare", "a", "b"], [45, 3000, 3355])
    adata.obs["plate"] = np.where(np.arange(6400) % 400 == 0, "small", "large")
    kept = design_of(adata, Settings("kind", question="marginal", covariates="plate"))
    assert (kept.cells["group"] == "rare").sum() == 45
    assert (kept.experiment.covariates["plate"] == "small").sum() == 16


def test_the_sample_keeps_the_few_cells_in_which_a_number_varies():
    adata = atlas()
    adata.obs["score"] *= np.arange(3000) < 30
    assert np.count_nonzero(design_of(adata, DESIGNS["a number"]).sample(400).experiment.y) == 30


def test_a_sample_that_cannot_be_fitted_is_blamed_and_not_the_data():
    analysis = analyze(atlas(), DESIGNS["donors of one group"])
    rows = np.flatnonzero(analysis.design.cells["donor"].isin(["m0", "m1"]))
    whole = analysis.design
    kept = replace(
        whole, X=whole.X[rows], experiment=whole.experiment.take(rows), cells=whole.cells.iloc[rows]
    )
    few = replace(analysis, design=kept)
    with pytest.raises(InputError, match=r"keeps only \d+ of the 3,000 cells.*too few replicates"):
        shuffle_check(few.select(), runs=2)
