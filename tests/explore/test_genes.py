from dataclasses import replace

import numpy as np
import pytest

from fdrcore import InputError
from fdrcore.analysis import analyze
from fdrcore.explore import correlated_genes, explain_gene, gene_values
from fdrcore.values.screen import RARE, STEADY
from tests.experiments import QUICK, experiment, logged, quick_analysis, table_of


@pytest.fixture(scope="module")
def adata():
    adata = experiment()
    counts = adata.X.toarray()
    counts[:, 57] = 30
    counts[30:, 58] = 0
    adata.X = counts
    adata.var_names = [*adata.var_names[:56], "MT-CO1", "STEADY", "RARE", "LISTED"]
    adata.obsm["X_umap"] = np.arange(1200.0).reshape(600, 2)
    return adata


@pytest.fixture(scope="module")
def analysis(adata):
    return analyze(
        adata, replace(QUICK, top_genes=56, exclude="LISTED", exclude_mitochondrial=True)
    )


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("G9", "G9 is selected at q = 0.1"),
        ("g9", "agrees in 6 of 6 donors"),
        ("STEADY", "ranks 57 by variability, and the screen keeps the first 56"),
        ("RARE", "of the cells, and the screen asks for at least 10%"),
        ("LISTED", "on the list of genes to leave out"),
        ("MT-CO1", "mitochondrial genes are left out"),
        ("STEDY", "Did you mean 'STEADY'"),
    ],
)
def test_every_fate_of_a_gene_is_explained(analysis, name, reason):
    assert reason in explain_gene(analysis.select(), name)


def test_a_gene_without_any_link_is_called_that(analysis):
    result = analysis.select()
    assert "no clear link" in explain_gene(result, result.table["feature"].iloc[-1])


def test_a_marker_that_only_echoes_a_selected_gene_is_explained_by_it():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(800, 30))
    values[1::2, :12] += 0.6
    values[1::2, 0] += 0.8
    values[:, 29] = values[:, 0] + rng.normal(size=800)
    text = explain_gene(analyze(table_of(values), QUICK).select(), "G29")
    assert "Alone it does follow the response" in text
    assert "overlaps with G0" in text
    assert "which is selected" in text


def test_a_screened_out_gene_is_read_from_the_data_on_the_same_scale(adata, analysis):
    shown = gene_values(analysis, "RARE", adata, max_cells=100)
    rows = adata.obs_names.get_indexer(shown.index)
    assert len(shown) == 100
    counted = adata[:, analysis.design.screen["status"].isin(["tested", RARE, STEADY]).to_numpy()]
    expected = logged(counted.X)[rows, counted.var_names.get_loc("RARE")]
    assert counted.n_vars < adata.n_vars
    np.testing.assert_allclose(shown["value"], expected, rtol=1e-5)
    np.testing.assert_array_equal(shown[["embedding_1", "embedding_2"]], adata.obsm["X_umap"][rows])
    assert list(shown["group"]) == list(adata.obs["condition"].iloc[rows])
    assert analysis.design.embedding_name == "UMAP"


def test_other_data_is_not_mistaken_for_the_analysed_data(adata, analysis):
    for other in (None, adata[::-1], adata[:100], experiment()):
        with pytest.raises(InputError, match="Open the data file"):
            gene_values(analysis, "RARE", other)


def test_without_an_embedding_the_map_is_the_principal_components():
    from sklearn.decomposition import PCA
    from sklearn.preprocessing import scale

    analysis = quick_analysis()
    expected = PCA(1, svd_solver="full").fit_transform(scale(analysis.design.X.astype(float)))[:, 0]
    assert analysis.design.embedding_name == "PCA"
    assert abs(np.corrcoef(gene_values(analysis, "G0")["embedding_1"], expected)[0, 1]) > 0.99


def test_correlated_genes_equal_numpys(analysis):
    expected = np.corrcoef(analysis.design.X, rowvar=False)[0, 1:]
    found = correlated_genes(analysis, "G0", top=3)
    np.testing.assert_allclose(found["correlation"], sorted(expected, key=abs)[:-4:-1])
