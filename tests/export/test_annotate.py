import json
from dataclasses import replace

import anndata
import numpy as np
import pandas as pd
import pytest

import fdrcore
from fdrcore import InputError
from fdrcore.export import annotated_h5ad
from tests.experiments import QUICK, experiment, logged
from tests.export.helpers import AWKWARD_CASE, AWKWARD_COLUMN, awkward_experiment


def test_select_genes_annotates_in_place_with_the_same_genes(result):
    adata = experiment()
    assert fdrcore.tl.select_genes(adata, "condition", case="stim", n_splits=6) is None
    assert set(adata.var_names[adata.var["fdrcore_selected"]]) == set(result.names)
    assert list(adata.uns["fdrcore"]["names"]) == result.names
    np.testing.assert_array_equal(adata.var["fdrcore_effect"], result.analysis.fit.effects)
    assert (adata.X != experiment().X).nnz == 0


def test_a_copy_leaves_the_original_and_a_rerun_leaves_no_stale_column():
    adata = experiment()
    options = {"key_added": "k", "top_genes": 30, "n_splits": 2}
    copy = fdrcore.tl.select_genes(adata, "condition", copy=True, **options)
    assert not adata.uns
    assert adata.var.columns.empty
    assert copy.var["k_status"].value_counts().to_dict() == {
        "tested": 30,
        "not variable enough": 30,
    }
    fdrcore.tl.select_genes(copy, "condition", method="bh", **options)
    assert "k_inclusion_rate" not in copy.var


def test_select_genes_passes_on_warnings():
    adata = experiment()
    adata.obs["label"] = adata.obs["donor"].isin(["d0", "d1"])
    with pytest.warns(UserWarning, match="confounded with 'donor'"):
        fdrcore.tl.select_genes(adata, "label", n_splits=2)


def test_results_from_a_larger_raw_are_aligned_by_name():
    adata = experiment()
    adata.raw = adata.copy()
    adata = adata[:, ::-2].copy()
    fdrcore.tl.select_genes(adata, "condition", layer="raw", n_splits=2)
    table = adata.uns["fdrcore"]["table"].set_index("feature")
    assert len(table) == 60
    np.testing.assert_array_equal(adata.var["fdrcore_effect"], table["effect"][adata.var_names])


@pytest.mark.filterwarnings("ignore:.*names are not unique")
def test_repeated_gene_and_cell_names_keep_their_own_results(result):
    adata = experiment()
    adata.var_names = ["TWIN"] * 60
    adata.obs_names = ["cell"] * 600
    fdrcore.tl.select_genes(adata, "condition", n_splits=6)
    np.testing.assert_array_equal(adata.var["fdrcore_effect"], result.analysis.fit.effects)


def test_awkward_names_survive_anndatas_own_writer(tmp_path, awkward):
    adata = awkward_experiment()
    adata.obs = adata.obs.rename(columns={AWKWARD_COLUMN: "label"})
    fdrcore.tl.select_genes(adata, "label", case=AWKWARD_CASE, n_splits=6, top_genes=0)
    adata.write_h5ad(tmp_path / "out.h5ad")
    record = anndata.read_h5ad(tmp_path / "out.h5ad").uns["fdrcore"]
    assert list(record["names"]) == awkward.names
    assert json.loads(record["params"]["settings"])["case"] == [AWKWARD_CASE]


def test_the_annotated_file_holds_everything_even_after_seurat(tmp_path, awkward):
    adata = awkward_experiment()
    adata.raw = anndata.AnnData(adata.X, var=adata.var.assign(_index=adata.var_names))
    adata.layers["log"] = logged(adata.X)
    adata.obsm["X_umap"] = np.ones((1800, 2))
    adata.obs["mixed"] = np.array([1, "a", None] * 600, dtype=object)
    adata.uns["mine"] = {"a": 1}
    (path := tmp_path / "out.h5ad").write_bytes(annotated_h5ad(awkward, adata))
    back = anndata.read_h5ad(path)
    assert "fdrcore" not in adata.uns
    assert set(back.var_names[back.var["fdrcore_selected"]]) == set(awkward.names)
    assert list(back.raw.var_names) == list(adata.var_names)
    assert (back.X != adata.X).nnz == (back.raw.X != adata.X).nnz == 0
    np.testing.assert_array_equal(back.layers["log"], adata.layers["log"])
    assert (back.obsm["X_umap"].shape, back.uns["mine"]) == ((1800, 2), {"a": 1})
    assert list(back.obs["mixed"][:2]) == ["1", "a"]
    assert pd.isna(back.obs["mixed"].iloc[2])
    assert list(back.obs[AWKWARD_COLUMN.replace("/", "|")]) == list(adata.obs[AWKWARD_COLUMN])


@pytest.mark.parametrize("opener", ["fdrcore", "anndata"])
@pytest.mark.parametrize("sparse", [True, False])
def test_a_matrix_on_disk_is_copied_into_the_annotated_file(tmp_path, sparse, opener):
    adata = experiment(100)
    counts = adata.X.toarray()
    adata.X = adata.X if sparse else counts
    adata.write_h5ad(path := tmp_path / "in.h5ad")
    on_disk = (
        fdrcore.read(path, backed=True) if opener == "fdrcore" else anndata.read_h5ad(path, "r")
    )
    result = fdrcore.analyze(on_disk, replace(QUICK, n_splits=1)).select()
    fdrcore.write(result, tmp_path / "out.h5ad", adata=on_disk)
    np.testing.assert_array_equal(anndata.read_h5ad(tmp_path / "out.h5ad").to_df(), counts)


def test_other_data_is_not_annotated(result):
    with pytest.raises(InputError, match="not the data that was analysed"):
        annotated_h5ad(result, experiment(p=30))
