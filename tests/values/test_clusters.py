import numpy as np
import pytest
from sklearn.cluster import KMeans

from fdrcore import Settings, analyze
from fdrcore.experiment import is_clustered
from tests.experiments import design_of, logged, table_of


def population(seed=0, apart=1.0):
    """One strong programme throughout. The first 150 cells may also be a type of their own."""
    rng = np.random.default_rng(seed)
    means = 2 * np.exp(0.4 * rng.normal(size=(500, 1)) * (np.arange(100) < 30))
    means[:150, 80:] *= apart
    return rng.poisson(means)


def cut(counts, k=2):
    return table_of(counts, leiden=KMeans(k, n_init=2, random_state=0).fit_predict(logged(counts)))


def test_the_name_decides_unless_the_user_does():
    for name in ("leiden_0.5", "louvain", "seurat_clusters", "RNA_snn_res.0.8", "kmeans"):
        assert is_clustered(Settings(name)) and not is_clustered(Settings(name, clustered=False))
    assert not is_clustered(Settings("condition")) and is_clustered(Settings("x", clustered=True))


def test_cuts_through_one_population_fail_the_test():
    designs = [
        design_of(cut(population(seed), 2 + seed % 3), Settings("leiden", case=0))
        for seed in range(10)
    ]
    assert sum(design.experiment.withheld is None for design in designs) <= 1


@pytest.mark.parametrize("question", ["marginal", "programmes", "conditional"])
def test_nothing_is_then_selected_at_any_q(question):
    analysis = analyze(cut(population()), Settings("leiden", question=question, n_splits=4))
    result = analysis.select(0.5, offset=0)
    assert not result.names and not result.table["selected"].any()
    assert "not shown to be distinct" in result.summary
    assert "(clustered=False)" in analysis.warnings[0]


def test_a_distinct_type_passes_but_a_cut_beside_it_does_not():
    counts, own = population(apart=5), 0
    score = logged(counts)[:, :30].mean(axis=1)
    adata = table_of(
        counts, leiden=np.where(np.arange(500) < 150, own, 1 + (score > np.median(score)))
    )
    passed = analyze(adata, Settings("leiden", case=own, question="marginal", n_splits=6))
    assert len(passed.select().names) >= 20 and "takes their labels as given" in passed.scope
    # Against a rest that holds the distinct type, this cluster would seem distinct too.
    assert design_of(adata, Settings("leiden", case=1)).experiment.withheld


def test_a_number_derived_from_the_cells_gets_no_promise():
    counts = population()
    adata = table_of(counts, pseudotime=logged(counts)[:, :30].mean(axis=1))
    settings = Settings("pseudotime", question="marginal", clustered=True, n_splits=6)
    assert (
        "not guaranteed, because the response was derived"
        in analyze(adata, settings).select().summary
    )


@pytest.mark.parametrize("middle", ["1", None])
def test_leaving_out_the_cells_between_two_sets_makes_no_gap(middle):
    counts = population()
    thirds = np.argsort(np.argsort(logged(counts)[:, :30].mean(axis=1))) * 3 // 500
    adata = table_of(counts, leiden=np.array(["0", middle, "2"])[thirds])
    assert design_of(adata, Settings("leiden", case="0", reference="2")).experiment.withheld
