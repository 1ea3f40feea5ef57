"""The matrices of an AnnData: X, raw and the layers."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from fdrcore.errors import InputError
from fdrcore.matrix.value_kinds import value_kind
from fdrcore.runtime.arrays import dense
from fdrcore.text import listed

if TYPE_CHECKING:
    from anndata import AnnData

_USUAL_NAMES = ("X", "raw", "counts", "raw_counts", "logcounts", "data")
_EMBEDDINGS = ("umap", "tsne", "draw_graph", "spatial", "pca")


class Matrix(NamedTuple):
    name: str
    values: Any
    var: pd.DataFrame


def matrix_names(adata: AnnData) -> list[str]:
    return list(_matrices(adata))


def default_matrix(adata: AnnData) -> str:
    """X, unless it is scaled or missing and another matrix holds counts or log values."""
    matrices = _matrices(adata)
    if not matrices:
        raise InputError(
            "There is no expression matrix: X, raw and the layers are all empty. "
            "Save the data again with its matrix."
        )
    names = [name for name in _USUAL_NAMES if name in matrices]
    names += [name for name in matrices if name not in names]
    if len(names) == 1:
        return names[0]
    return next((name for name in names if value_kind(matrices[name]) != "scaled"), names[0])


def get_matrix(adata: AnnData, name: str | None = None) -> Matrix:
    matrices = _matrices(adata)
    if name is None:
        name = default_matrix(adata)
    if name not in matrices:
        raise InputError(f"There is no matrix {name!r}. Choose from {listed(matrices, 20)}.")
    is_raw = name == "raw" and adata.raw is not None
    return Matrix(name, matrices[name], _raw_var(adata) if is_raw else adata.var)


def _matrices(adata: AnnData) -> dict[str, Any]:
    found = {"X": adata.X, "raw": None if adata.raw is None else adata.raw.X}
    found = {name: values for name, values in found.items() if values is not None}
    for name in adata.layers:
        # From anndata 0.13, X is also the layer None.
        if name is not None:
            found[f"layers/{name}" if name in found else name] = adata.layers[name]
    return found


def _raw_var(adata: AnnData) -> pd.DataFrame:
    """raw.var, with the annotations that only adata.var has aligned onto it by name."""
    var = adata.raw.var
    if (
        "_index" in var
        and var["_index"].isin(adata.var_names).sum() > var.index.isin(adata.var_names).sum()
    ):
        # SeuratDisk numbers the rows of raw.var and leaves the names in this column.
        var = var.set_axis(pd.Index(var["_index"].astype(str).to_numpy()))
    var = var.drop(columns="_index", errors="ignore")
    extra = adata.var.loc[~adata.var_names.duplicated(), ~adata.var.columns.isin(var.columns)]
    return var.assign(
        **{str(key): column.array for key, column in extra.reindex(var.index).items()}
    )


def stored_map(adata: AnnData, rows: np.ndarray) -> tuple[str, dict[str, np.ndarray]]:
    """The best stored map of the cells. Without one, plots compute principal components."""
    for kind in _EMBEDDINGS:
        for key in sorted(adata.obsm, key=len):
            if kind not in key.lower():
                continue
            points = dense(adata.obsm[key])
            if points.ndim == 2 and points.shape[1] >= 2 and points.dtype.kind in "fiu":
                first, second = points[rows, :2].astype(np.float32).T
                return key.removeprefix("X_").upper(), {"embedding_1": first, "embedding_2": second}
    return "PCA", {}
