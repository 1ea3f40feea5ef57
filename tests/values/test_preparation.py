from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import fdrcore
from fdrcore import InputError
from fdrcore.experiment import Settings
from fdrcore.matrix import blocks, expression
from tests.experiments import QUICK, design_of, experiment, logged, said, table_of


def scaled(values):
    return (values - values.mean(axis=0)) / values.std(axis=0)


def test_counts_are_normalised_as_scanpy_does_and_the_input_is_untouched():
    import scanpy as sc

    adata = experiment(100)
    before = adata.copy()
    design = design_of(adata, QUICK)
    assert (adata.X != before.X).nnz == 0
    assert list(adata.obs) == list(before.obs)
    sc.pp.normalize_total(before, target_sum=1e4)
    sc.pp.log1p(before)
    np.testing.assert_allclose(design.X, before.X.toarray(), rtol=1e-5)


@pytest.mark.parametrize("form", ["integers", "per 10,000", "log", "log2"])
def test_values_are_logged_exactly_once_and_give_the_same_fold_change(form):
    adata = experiment(100)
    expected = design_of(adata, QUICK)
    values = logged(adata.X)
    adata.X = {
        "integers": adata.X.astype(np.uint16),
        "per 10,000": np.expm1(values),
        "log": values,
        "log2": values / np.log(2),
    }[form]
    design = design_of(adata, QUICK)
    np.testing.assert_allclose(design.X * (np.log(2) if form == "log2" else 1), values, rtol=1e-5)
    np.testing.assert_allclose(
        design.genes["log2_fold_change"], expected.genes["log2_fold_change"], atol=1e-5
    )


def test_logging_log_values_on_request_warns():
    adata = experiment(100)
    adata.X = logged(adata.X)
    assert "logged already" in design_of(adata, replace(QUICK, normalize="log")).warnings[0]


def test_scaled_x_gives_way_to_raw_with_more_genes_and_says_so():
    adata = experiment(100)
    values = logged(adata.X)
    adata.raw = AnnData(values, var=adata.var)
    adata = adata[:, ::-2].copy()
    adata.X = scaled(values[:, ::-2])
    design = design_of(adata, QUICK)
    assert (design.matrix, design.X.shape) == ("raw", (100, 60))
    assert "'raw' is used instead" in said(design)
    chosen = design_of(adata, replace(QUICK, layer="X", top_genes=10))
    assert not {"log2_fold_change", "pct_case"} & set(chosen.genes)
    assert "almost at random" in chosen.warnings[0]
    with pytest.raises(InputError, match="is negative"):
        design_of(adata, replace(QUICK, layer="X", normalize="counts"))


def test_a_layer_can_be_chosen():
    adata = experiment(100)
    adata.layers["other"] = experiment(100, seed=1).X
    design = design_of(adata, replace(QUICK, layer="other"))
    np.testing.assert_allclose(design.X, logged(adata.layers["other"]), rtol=1e-5)


@pytest.mark.parametrize("kind", ["measurements", "genotypes"])
def test_tables_that_are_not_expression_are_used_as_they_are(kind):
    rng = np.random.default_rng(0)
    values = 1e9 + rng.random((80, 6)) if kind == "measurements" else rng.integers(3, size=(80, 90))
    design = design_of(table_of(values), QUICK)
    np.testing.assert_array_equal(design.X, values)
    assert "log2_fold_change" not in design.genes


def test_a_response_or_covariate_among_the_features_is_never_tested():
    values = np.random.default_rng(0).normal(size=(80, 10))
    design = design_of(table_of(values), Settings("G3", covariates="G5"))
    assert not {"G3", "G5"} & set(design.names)
    np.testing.assert_array_equal(design.experiment.y, values[:, 3])
    np.testing.assert_array_equal(design.experiment.covariates["G5"], values[:, 5])
    expected = np.corrcoef(values, rowvar=False)[3, [0, 1, 2, 4, 6, 7, 8, 9]]
    np.testing.assert_allclose(design.genes["correlation"], expected)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 10**6),
    storage=st.sampled_from([np.asarray, sparse.csr_matrix, sparse.csc_array, sparse.csr_array]),
    block_entries=st.integers(50, 3000),
    always_dense=st.sampled_from([0, 10**6]),
    top=st.integers(2, 30),
)
def test_the_screen_equals_the_obvious_one_in_any_storage(
    seed, storage, block_entries, always_dense, top
):
    rng = np.random.default_rng(seed)
    counts = rng.poisson(rng.gamma(0.6, 0.7, size=50), size=(90, 50)) * rng.integers(1, 4, (90, 50))
    keep = rng.random(90) < 0.8
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(blocks, "BLOCK_ENTRIES", block_entries)
        patch.setattr(expression, "_ALWAYS_DENSE", always_dense)
        design = design_of(
            table_of(storage(counts), keep=keep),
            replace(QUICK, top_genes=top, subset={"keep": True}),
        )
    values = logged(counts[keep])
    variance = np.where((values > 0).mean(axis=0) >= 0.1, values.var(axis=0), -1)
    genes = np.sort([gene for gene in np.argsort(-variance)[:top] if variance[gene] >= 0])
    assert design.names == tuple(f"G{gene}" for gene in genes)
    np.testing.assert_allclose(design.dense(), values[:, genes], rtol=1e-5)
    case = values[design.experiment.y == 1][:, genes]
    np.testing.assert_allclose(design.genes["pct_case"], 100 * (case > 0).mean(axis=0))
    np.testing.assert_allclose(design.genes["mean_case"], case.mean(axis=0), rtol=1e-5)


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_matrix, sparse.csc_matrix])
@pytest.mark.parametrize("opener", ["fdrcore", "anndata"])
def test_a_file_on_disk_gives_the_same_design(tmp_path, monkeypatch, storage, opener):
    import anndata

    adata = experiment(100)
    adata.X = storage(adata.X.toarray())
    chosen = replace(QUICK, top_genes=20, subset={"cell_type": "B"})
    expected = design_of(adata, chosen)
    adata.write_h5ad(path := tmp_path / "data.h5ad")
    monkeypatch.setattr(blocks, "BLOCK_ENTRIES", 700)
    monkeypatch.setattr(expression, "MOST_ENTRIES", 350)
    on_disk = (
        fdrcore.read(path, backed=True) if opener == "fdrcore" else anndata.read_h5ad(path, "r")
    )
    steps = []
    design = design_of(on_disk, chosen, progress=lambda *step: steps.append(step))
    np.testing.assert_allclose(design.X, expected.X, rtol=1e-6)
    assert len(steps) > 20
    assert steps == sorted(steps)
    assert steps[-1][0] <= steps[-1][1]


def test_a_large_sparse_design_stays_sparse_and_selects_the_same(monkeypatch):
    adata = experiment()
    adata.X = adata.X.multiply(adata.X > 3).tocsr()
    expected = fdrcore.analyze(adata, QUICK).select().names
    monkeypatch.setattr(expression, "_ALWAYS_DENSE", 0)
    analysis = fdrcore.analyze(adata, QUICK)
    assert sparse.issparse(analysis.design.X)
    assert analysis.select().names == expected != []


def test_the_screen_is_blind_to_the_response():
    adata, chosen = experiment(), replace(QUICK, top_genes=20)
    before = design_of(adata, chosen).names
    adata.obs["condition"] = np.random.default_rng(0).permutation(adata.obs["condition"])
    assert design_of(adata, chosen).names == before


def test_genes_can_be_forced_in_and_left_out():
    adata = experiment(100)
    special = ["MT-CO1", "mt-Nd1", "RPL13A", "Rps4x", "RPLP0", "RPS6KA1", "MT2A", "MRPL3", "XIST"]
    adata.var_names = [*special, *adata.var_names[len(special) :]]
    options = {"exclude_mitochondrial": True, "exclude_ribosomal": True, "exclude": ["xist", "NO"]}
    design = design_of(adata, replace(QUICK, **options, include="RPLP0"))
    assert [name for name in special if name in design.names] == special[4:8]
    assert "Not in the data, so not excluded: 'NO'." in design.warnings
    strict = design_of(adata, replace(QUICK, top_genes=5))
    outsider = strict.screen.query("status != 'tested'")["feature"].iloc[0]
    forced = design_of(adata, replace(QUICK, top_genes=5, include=outsider))
    assert set(forced.names) == {*strict.names, outsider}
    with pytest.raises(InputError, match=r"Cannot include 'XISTT'.*'XIST'"):
        design_of(adata, replace(QUICK, include="XISTT"))
    with pytest.raises(InputError, match="included and also be excluded"):
        design_of(adata, replace(QUICK, include="XIST", exclude="XIST"))


def test_antibodies_are_left_out_of_the_fit_and_of_the_depth_unless_asked():
    adata = experiment(100)
    adata.var["feature_types"] = ["Gene Expression"] * 50 + ["Antibody Capture"] * 10
    np.testing.assert_allclose(design_of(adata, QUICK).X, logged(adata.X[:, :50]), rtol=1e-5)
    antibodies = design_of(adata, replace(QUICK, feature_types="Antibody Capture"))
    assert antibodies.names == tuple(adata.var_names[50:])
    with pytest.raises(InputError, match="The types are"):
        design_of(adata, replace(QUICK, feature_types="Peaks"))


def test_symbols_are_shown_told_apart_and_kept_with_their_ids():
    adata = experiment(100)
    ids = [f"ENSG{gene:011}" for gene in range(60)]
    adata.var = pd.DataFrame({"feature_name": ["TWIN", "TWIN", *adata.var_names[2:]]}, index=ids)
    genes = design_of(adata, replace(QUICK, exclude=ids[2])).genes
    assert list(genes["feature"][:3]) == ["TWIN", "TWIN-1", "G3"]
    assert list(genes["gene_id"][:3]) == [ids[0], ids[1], ids[3]]


def test_cells_with_no_counts_are_dropped_and_counted():
    counts = experiment(100).X.toarray()
    counts[[4, 7]] = 0
    design = design_of(table_of(counts), QUICK)
    assert design.warnings == ("Dropped 2 cells with no counts.",)
    assert design.n_cells == 98
    assert np.isfinite(design.X).all()


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_matrix, sparse.csc_matrix])
@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (np.inf, "infinite")])
def test_an_unusable_value_is_located_and_its_gene_can_be_excluded(storage, value, word):
    counts = experiment(100).X.toarray()
    counts[17, 42] = value
    adata = table_of(storage(counts))
    with pytest.raises(InputError, match=f"'G42' is .*{word}.* in cell 'cell17'"):
        design_of(adata, QUICK)
    assert np.isfinite(design_of(adata, replace(QUICK, exclude="G42")).X).all()


def test_a_screen_that_leaves_nothing_says_what_to_loosen():
    counts = np.zeros((100, 100))
    np.fill_diagonal(counts, 5)
    with pytest.raises(InputError, match="min_detected="):
        design_of(table_of(counts), QUICK)


def test_a_sample_keeps_its_rows_together_and_a_rare_group_visible():
    adata = experiment(3000)
    adata.obs["condition"] = np.where(np.arange(3000) < 8, "stim", "ctrl")
    design = design_of(adata, QUICK)
    sample = design.sample(200)
    assert (len(sample.experiment.y), sample.n_cells, sample.has_all_cells) == (200, 3000, False)
    assert sample.experiment.y.sum() == 8
    np.testing.assert_array_equal(sample.X, design.X[sample.cells["row"]])
