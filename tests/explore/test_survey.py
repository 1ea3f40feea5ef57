import anndata
import numpy as np
import pytest
from scipy import sparse, stats

from fdrcore import InputError
from fdrcore.explore import Recipe, enrichment, inside, leiden, neighbour_graph, survey, surveying
from fdrcore.matrix import blocks
from tests.browser.test_journeys import three_types
from tests.experiments import UP, logged, quick_analysis, table_of


@pytest.mark.parametrize("layout", [sparse.csr_matrix, sparse.csc_matrix])
def test_a_sample_is_drawn_but_every_cell_is_measured_and_clustered(layout, tmp_path, monkeypatch):
    monkeypatch.setattr(surveying, "MAX_DRAWN", 150)
    monkeypatch.setattr(blocks, "BLOCK_ENTRIES", 5000)
    kind, counts = three_types()
    adata = table_of(layout(counts))
    adata.var_names = ["MT-CO1", *adata.var_names[1:]]
    adata.write_h5ad(tmp_path / "x.h5ad")
    found = survey(anndata.read_h5ad(tmp_path / "x.h5ad", backed="r"))
    expected = counts.sum(axis=1), (counts > 0).sum(axis=1), 100 * counts[:, 0] / counts.sum(axis=1)
    np.testing.assert_allclose(found.quality.T, expected)
    np.testing.assert_allclose(found.gene("g7"), logged(counts)[found.rows, 7], rtol=1e-5)
    clusters = leiden(neighbour_graph(found, Recipe.default(found)), 0.5)
    assert len(found.rows) == 150 and np.mean(clusters.codes == kind) > 0.98
    with pytest.raises(InputError, match="Loosen the filter"):
        neighbour_graph(found, Recipe(min_genes=500))


def test_a_lasso_takes_exactly_the_points_inside_it():
    points = np.random.default_rng(0).random((500_000, 2))
    points[:10] = np.nan
    np.testing.assert_array_equal(
        inside(points, np.array([[0, 0], [1, 0], [0, 1]])), points.sum(axis=1) < 1
    )


def test_enrichment_is_fishers_test_against_the_tested_genes():
    sets = {
        "up": [*map(str.lower, UP[:6]), "G40", "G41", "XIST"],
        "other": ["G0", "G50", "G51"],
        "small": ["G0"],
    }
    table = enrichment(quick_analysis().design, UP, sets)
    assert list(table["set"]) == ["up", "other"] and list(table["tested"]) == [8, 3]
    assert table["p"][0] == pytest.approx(stats.fisher_exact([[6, 2], [2, 50]], "greater").pvalue)
    with pytest.raises(InputError, match="No set has 3"):
        enrichment(quick_analysis().design, UP, {"mouse": ["Xist"]})
