"""Every cluster gets markers, under the promise that the data supports."""

import io

import numpy as np
import pandas as pd
import pytest
from anndata import read_h5ad
from sklearn.metrics import roc_auc_score

import fdrcore
from fdrcore import Settings, analyze, run_batch
from fdrcore.explore import shuffle_check
from fdrcore.explore.clustering import Recipe, leiden, neighbour_graph
from fdrcore.explore.surveying import survey
from fdrcore.export import FORMATS
from tests.experiments import design_of, logged, table_of

MARKERS = Settings("leiden", question="marginal", n_splits=10)
KNOWN = {
    "B": {"CD79A", "MS4A1"},
    "NK": {"GNLY"},
    "CD14 Mono": {"S100A8"},
    "CD16 Mono": {"FCGR3A"},
    "Mk": {"PPBP", "PF4"},
    "CD8 T": {"CD8A"},
}


def genes(numbers):
    return {f"G{gene}" for gene in numbers}


def tissue(seed=0):
    """Type T, cut along a programme (genes 0-39) that all cells have; type B; ten rare cells."""
    rng, kind = np.random.default_rng(seed), np.repeat(["T", "B", "rare"], [600, 300, 10])
    activity = rng.normal(size=910)
    means = np.exp(0.4 * np.outer(activity, np.arange(400) < 40))
    means[kind == "T", 40:70] *= 5
    means[kind == "B", 70:100] *= 5
    means[:, 100:108] = np.where(kind == "rare", 30 * rng.lognormal(0, 0.7, 910), 0.02)[:, None]
    labels = np.where(kind == "T", np.where(activity > 0.3, "T high", "T low"), kind)
    return table_of(rng.poisson(means), leiden=labels, donor=np.arange(910) % 5)


@pytest.fixture(scope="module")
def batch():
    return run_batch(tissue(), MARKERS).select()


def test_the_pieces_of_a_type_get_its_markers_and_not_those_of_the_cut(batch):
    assert batch.indistinct == [("T high", "T low")]
    result = batch.results["T high"]
    assert set(result.names[:30]) == genes(range(40, 70))
    assert len(set(result.names) & genes(range(40))) <= 0.15 * len(result.names)
    assert "apart from 'T low', from which it is not shown to be distinct" in result.summary
    assert "on average at most 10%" in result.summary
    # What sets it apart from its own kind heads the genes that are only ranked.
    assert set(result.table["feature"][~result.table["selected"]][:20]) <= genes(range(40))
    assert "not shown" not in batch.results["B"].summary


def test_a_rare_type_gets_its_markers_by_the_test_of_each_gene(batch):
    result = batch.results["rare"]
    assert set(result.names[:8]) == genes(range(100, 108)) and result.selection.rule == "z_test"


def test_genes_that_go_up_come_first_and_auc_is_near_the_exact_one(batch):
    table, adata = batch.results["B"].table, tissue()
    assert list(table["direction"][table["selected"]].drop_duplicates()) == ["up", "down"]
    exact = [roc_auc_score(adata.obs["leiden"] == "B", gene) for gene in logged(adata.X).T]
    np.testing.assert_allclose(table["auc"].sort_index(), exact, atol=0.04)


def test_one_cluster_alone_a_refit_and_a_saved_file_give_the_same(batch):
    result = batch.results["T high"]
    alone = analyze(tissue(), Settings("leiden", question="marginal", n_splits=10, case="T high"))
    assert alone.select().names == result.names
    again = fdrcore.load(io.BytesIO(FORMATS["fdrcore"].render(result)))
    assert (again.names, again.summary) == (result.names, result.summary)
    assert again.indistinct == result.indistinct
    refit = fdrcore.analysis.fit_design(again.analysis.design, again.analysis.settings)
    assert refit.select().names == result.names
    assert np.sum(shuffle_check(again, runs=6).counts > 0) <= 2


@pytest.mark.parametrize("options", [{}, {"replicate": "donor", "case": "T high"}])
def test_neither_any_difference_nor_donors_let_the_cut_through(options):
    names = set(
        analyze(tissue(), Settings("leiden", question="marginal", **options)).select().names
    )
    assert genes(range(40, 70)) <= names and len(names & genes(range(40))) <= 0.15 * len(names)


def test_cuts_of_one_population_differ_in_no_gene():
    two, four = tissue()[:600].copy(), tissue()[:600].copy()
    four.obs["leiden"] += np.where(np.arange(600) % 2, "", "er")
    for adata in (two, four):
        result = analyze(adata, MARKERS).select()
        assert not result.names and "not shown to be distinct" in result.summary


def test_a_few_stray_cells_withhold_no_joint_list():
    adata = tissue()
    adata.obs.iloc[600:608, adata.obs.columns.get_loc("leiden")] = "stray"
    assert design_of(adata, Settings("leiden", case="B")).experiment.withheld is None
    assert design_of(adata, Settings("leiden", case="stray")).experiment.withheld


def test_markers_are_tested_within_donors():
    rng = np.random.default_rng(0)
    donor = np.arange(1200) % 4
    kind = np.where(
        rng.random(1200) < np.where(donor == 0, 0.7, 0.1), "B", rng.choice(["T", "NK"], 1200)
    )
    means = np.ones((1200, 300))
    means[kind == "B", :30] *= 2
    means[donor == 0, 30:60] *= 3
    adata = table_of(rng.poisson(means), kind=kind, donor=donor)
    within, pooled = (
        analyze(adata, Settings("kind", question="marginal", case="B", replicate=each)).select()
        for each in (None, False)
    )
    assert within.analysis.formula == "~ donor + kind" and within.is_promised
    assert genes(range(30)) <= set(within.names) and len(within.names) <= 38
    assert genes(range(60)) <= set(pooled.names) and not pooled.is_promised


def test_a_few_cells_beside_many_get_a_true_list():
    shares = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        means = rng.lognormal(-2.5, 1.5, 4000) * np.ones((600, 1))
        means[:, :40] = np.where(np.arange(600) < 10, 8, 0.5)[:, None]
        values = rng.poisson(means * rng.gamma(2, 1 / 2, means.shape))
        adata = table_of(values, condition=np.where(np.arange(600) < 10, "rare", "ctrl"))
        names = (
            analyze(adata, Settings("condition", question="marginal", n_splits=10)).select().names
        )
        assert len(set(names) & genes(range(40))) >= 25
        shares.append(len(set(names) - genes(range(40))) / len(names))
    assert np.mean(shares) <= 0.1


@pytest.mark.parametrize("resolution", [None, 0.5, 1.5])
def test_blood_cells_get_the_markers_that_a_biologist_knows(shared_data, resolution):
    adata = read_h5ad(shared_data / "real" / "pbmc_clusters.h5ad")
    types = adata.obs["leiden"] = adata.obs["cell_type"]
    if resolution:
        found = survey(adata)
        adata.obs["leiden"] = leiden(neighbour_graph(found, Recipe.default(found)), resolution)
    results = run_batch(adata, Settings("leiden", question="marginal")).select().results
    assert np.mean([bool(each.names) for each in results.values()]) >= 11 / 13
    matches = pd.crosstab(adata.obs["leiden"], types).idxmax(axis=1)
    largest = matches[matches.isin(list(KNOWN))].drop_duplicates()
    assert len(largest) >= (4 if resolution else 6)
    for label, kind in largest.items():
        assert KNOWN[kind] & set(results[label].names[:10]), kind
