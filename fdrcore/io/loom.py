"""Loom files, read with h5py: loompy rejects files that other tools write."""

import html
import re
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from fdrcore.io import limits
from fdrcore.io.context import Context
from fdrcore.io.names import numbered
from fdrcore.io.stores import stored_size

_CELL_NAMES = ("CellID", "obs_names", "cell_names", "cell_id", "Barcode", "colnames")
_GENE_NAMES = ("Gene", "var_names", "gene_names", "gene_name", "Accession", "rownames")
_BLOCK_VALUES = 20_000_000


def read_loom(path: Path, context: Context) -> AnnData:
    with h5py.File(path, "r") as file:
        genes, cells = file["matrix"].shape
        limits.check_shape(cells, genes)
        # Loom matrices are dense, and compress well, but never to nothing.
        limits.check_unpacked(stored_size(file["matrix"]) // 10, path.stat().st_size)
        limits.check_memory(stored_size(file["col_attrs"]) + stored_size(file["row_attrs"]))
        obs, obsm = _attributes(file["col_attrs"], _CELL_NAMES, numbered("column", cells))
        var, varm = _attributes(file["row_attrs"], _GENE_NAMES, numbered("row", genes))
        layers = {
            name: _cells_by_genes(each, context) for name, each in file.get("layers", {}).items()
        }
        X = _cells_by_genes(file["matrix"], context)
    return AnnData(X, obs=obs, var=var, obsm=obsm, varm=varm, layers=layers)


def _cells_by_genes(matrix: h5py.Dataset, context: Context) -> sparse.csr_matrix:
    genes, cells = matrix.shape
    step = max(64, _BLOCK_VALUES // max(genes, 1) // 64 * 64)
    blocks: list[sparse.csr_matrix] = []
    for start in range(0, max(cells, 1), step):
        context.advance(start, cells)
        limits.check_memory(sum(2 * block.data.nbytes for block in blocks))
        blocks.append(sparse.csr_matrix(matrix[:, start : start + step].T))
    return sparse.vstack(blocks, format="csr")


def _attributes(
    group: h5py.Group, name_columns: tuple[str, ...], numbers: list[str]
) -> tuple[pd.DataFrame, dict[str, Any]]:
    columns: dict[str, Any] = {}
    arrays = {}
    for name, item in group.items():
        if not isinstance(item, h5py.Dataset):
            continue
        values = _texts(item) if item.dtype.kind in "SO" else item[()]
        if item.dtype.names:  # SCope stores tables as record arrays.
            columns |= {f"{name}_{part}": values[part] for part in item.dtype.names}
        elif item.ndim == 1:
            columns[name] = values
        elif np.issubdtype(item.dtype, np.number):
            arrays[name] = values
    key = next((name for name in name_columns if name in columns), None)
    names = numbers if key is None else columns.pop(key)
    return pd.DataFrame(columns, index=pd.Index(names).astype(str)), arrays


def _texts(item: h5py.Dataset) -> np.ndarray:
    """Loom 2 is ASCII, with XML's numeric escapes for all else."""
    texts = np.asarray(item.asstr(errors="replace")[()], dtype=object)
    for at in np.flatnonzero(["&#" in text for text in texts.flat]):
        texts.flat[at] = re.sub(r"&#x?\w+;", lambda found: html.unescape(found[0]), texts.flat[at])
    return texts
