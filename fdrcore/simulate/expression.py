"""A real expression matrix, prepared as an analysis would prepare it, to plant signals in."""

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from fdrcore.errors import InputError
from fdrcore.experiment import Settings
from fdrcore.joint.preparation import prepare
from fdrcore.values.request import read_request

_PLACEHOLDER = "fdrcore placeholder response"


def screened_expression(adata: AnnData, cells: int | None, genes: int, *, seed: int = 0) -> Any:
    """Normalised values of the most variable genes, in all cells or a random sample of them."""
    if cells is not None and not 1 <= cells <= adata.n_obs:
        raise InputError(f"Cannot take {cells} cells from a file of {adata.n_obs}. Ask for fewer.")
    # The screen is blind to the response, and leaves out the cells that have none.
    kept = np.random.default_rng(seed).permutation(adata.n_obs)[:cells]
    response = np.full(adata.n_obs, np.nan)
    response[kept] = np.linspace(0, 1, len(kept))
    original = adata.obs
    adata.obs = pd.DataFrame({_PLACEHOLDER: response}, index=adata.obs_names)
    try:
        return prepare(read_request(adata, Settings(_PLACEHOLDER, top_genes=genes))).design.X
    finally:
        adata.obs = original
