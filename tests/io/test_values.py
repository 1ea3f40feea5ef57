"""Kinds of values, the choice of matrix, and the names of features."""

import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from scipy import sparse

from fdrcore import InputError
from fdrcore.io.features import display_names, feature_types, gene_ids, is_gene_expression
from fdrcore.matrix.layers import default_matrix, get_matrix, matrix_names
from fdrcore.matrix.value_kinds import value_kind
from tests.io.helpers import GENES, IDS

RNG = np.random.default_rng(0)
COUNTS = RNG.poisson(RNG.uniform(0.1, 1.2, 80) * RNG.uniform(0.6, 1.6, (200, 1)))
SHARES = COUNTS / COUNTS.sum(axis=1, keepdims=True)
LOGGED = np.log1p(1e4 * SHARES)
SCALED = (LOGGED - LOGGED.mean(axis=0)) / LOGGED.std(axis=0)
BULK = np.outer(RNG.uniform(0.5, 2, 30), RNG.lognormal(5, 1, 80))
MATRICES = {
    "integers": (COUNTS, "counts"),
    "float32 counts": (COUNTS.astype(np.float32), "counts"),
    "counts with a gap": (np.where(COUNTS == 3, np.nan, COUNTS), "counts"),
    "counts of which some are shared out": (
        np.where(RNG.random(COUNTS.shape) < 0.3, RNG.random(COUNTS.shape), 1) * COUNTS,
        "counts",
    ),
    "counts less a little ambient RNA": (COUNTS * RNG.uniform(0.9, 1, COUNTS.shape), "counts"),
    "estimated bulk counts": (RNG.gamma(8, BULK / 8).round(3), "counts"),
    "intensities": (1e5 * RNG.gamma(8, BULK / 8), "normalized"),
    "measurements in many units": (
        RNG.lognormal(np.linspace(-4, 5, 80), 0.3, (30, 80)),
        "normalized",
    ),
    "log2 of counts": (np.log2(1 + COUNTS), "log"),
    "per million": (1e6 * SHARES, "normalized"),
    "shares": (SHARES, "normalized"),
    "some genes of counts at the median depth": (50 * SHARES[:, :40], "normalized"),
    "log": (LOGGED, "log"),
    "log2 per million": (np.log2(1e6 * SHARES + 1), "log"),
    "log of counts": (np.log1p(COUNTS), "log"),
    "log at the median depth": (np.log1p(50 * SHARES), "log"),
    "microarray": (RNG.normal(8, 1, (30, 80)), "log"),
    "scaled": (SCALED, "scaled"),
    "scaled without centring": (LOGGED / LOGGED.std(axis=0), "scaled"),
}


@pytest.mark.parametrize("name", MATRICES)
@pytest.mark.parametrize("store", [np.asarray, sparse.csr_matrix, sparse.csc_array])
def test_kinds_of_values(name, store):
    values, kind = MATRICES[name]
    assert value_kind(store(values)) == kind


def test_scaled_x_gives_way_to_raw_or_a_layer():
    assert default_matrix(AnnData(LOGGED, layers={"counts": COUNTS})) == "X"
    assert default_matrix(AnnData(SCALED)) == "X"
    adata = AnnData(SCALED, layers={"again": SCALED, "umis": COUNTS})
    assert default_matrix(adata) == "umis"
    adata.raw = AnnData(LOGGED)
    assert default_matrix(adata) == "raw"
    assert matrix_names(adata) == ["X", "raw", "again", "umis"]
    np.testing.assert_array_equal(get_matrix(adata, "umis").values, COUNTS)
    with pytest.raises(InputError, match=r"no matrix 'count'. Choose from 'X', 'raw'"):
        get_matrix(adata, "count")


@pytest.mark.parametrize(
    "raw_var", [pd.DataFrame(index=GENES), pd.DataFrame({"_index": GENES}).rename(str)]
)
def test_raw_with_more_genes_is_aligned_by_name(raw_var):
    var = pd.DataFrame({"gene_ids": [IDS[4], IDS[1]]}, index=[GENES[4], GENES[1]])
    adata = AnnData(SCALED[:, [4, 1]], var=var)
    adata.raw = AnnData(LOGGED[:, :8], var=raw_var)
    var = get_matrix(adata).var
    assert list(display_names(var)) == GENES
    assert list(gene_ids(var)) == ["", IDS[1], "", "", IDS[4], "", "", ""]


@pytest.mark.parametrize("column", ["feature_name", "gene_symbols", "Symbol", "gene_name"])
def test_symbols_are_shown_for_ensembl_ids(column):
    var = pd.DataFrame(
        {column: pd.Categorical(["LYZ", "LYZ", None, *GENES[:4], "IFI6"])}, index=IDS
    )
    assert list(display_names(var)) == ["LYZ", "LYZ-1", IDS[2], *GENES[:4], "IFI6"]
    assert list(gene_ids(var)) == IDS


def test_biotypes_are_not_feature_types():
    mixed = pd.DataFrame({"feature_types": ["Gene Expression", "Antibody Capture", "Peaks"]})
    assert is_gene_expression(mixed).tolist() == [True, False, False]
    assert is_gene_expression(mixed[1:]).all()
    biotypes = pd.DataFrame({"feature_type": ["protein_coding", "lncRNA"]})
    assert feature_types(biotypes) is None
