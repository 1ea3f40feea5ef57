"""What each gene does on its own: fold change, percent expressing, correlation."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from fdrcore.io.values import unlog
from fdrcore.prepare.blocks import read_blocks, stored
from fdrcore.prepare.scale import Scale
from fdrcore.runtime.arrays import dense


def group_sums(
    X: Any,
    codes: np.ndarray,
    *,
    weights: np.ndarray | None = None,
    transform: Callable[[np.ndarray], np.ndarray] | None = None,
) -> np.ndarray:
    """Sum the rows that share a code; code -1 is skipped. `transform` must keep zeros zero."""
    rows = np.flatnonzero(codes >= 0)
    weights = np.ones(len(codes)) if weights is None else weights
    members = sparse.csc_array(
        (weights[rows], (codes[rows], np.arange(len(rows)))), shape=(codes.max() + 1, len(rows))
    )
    sums = np.zeros((members.shape[0], X.shape[1]))
    for part, _, values in read_blocks(X, rows, np.arange(X.shape[1])):
        if transform is not None:
            stored(values)[...] = transform(stored(values))
        sums += dense(members[:, part].tocsr() @ values)
    return sums


def compare_groups(X: Any, y: np.ndarray, scale: Scale) -> pd.DataFrame:
    codes = y.astype(int)
    sizes = np.bincount(codes)[:, None]
    columns = {}
    if scale.is_plain_log:
        less_one = group_sums(X, codes, transform=lambda x: np.expm1(x * np.log(scale.log_base)))
        reference, case = np.log2(np.maximum(1 + less_one / sizes, 1e-15))
        columns["log2_fold_change"] = case - reference
    elif scale.kind == "log":
        unlogged = group_sums(X, codes, transform=lambda x: unlog(x, scale.log_base))
        # The same small floor on both sides keeps a gene that one group lacks finite.
        reference, case = np.log2(np.maximum(unlogged, 0) / sizes + 1 / len(y))
        columns["log2_fold_change"] = case - reference
    if scale.kind != "scaled":
        reference, case = 100 * group_sums(X, codes, transform=lambda x: x != 0) / sizes
        columns |= {"pct_case": case, "pct_reference": reference}
    reference, case = group_sums(X, codes) / sizes
    return pd.DataFrame(columns | {"mean_case": case, "mean_reference": reference})


def correlations(X: Any, y: np.ndarray) -> np.ndarray:
    """Pearson's correlation of each column with `y`; 0 for a constant column."""
    everyone = np.zeros(len(y), dtype=int)
    centred = y - y.mean()
    products = group_sums(X, everyone, weights=centred)[0]
    squares = group_sums(X, everyone, transform=np.square)[0]
    spread = squares - group_sums(X, everyone)[0] ** 2 / len(y)
    spread[spread <= 1e-12 * squares] = 0
    scale = np.sqrt(spread * (centred @ centred))
    return np.divide(products, scale, out=np.zeros_like(scale), where=scale > 0).clip(-1, 1)
