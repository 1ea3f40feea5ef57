"""What each gene does on its own: fold change, percent expressing, correlation."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from fdrcore.matrix.blocks import read_blocks, stored
from fdrcore.matrix.sums import BY_RESPONSE, DETECTED, SQUARES, SUM, UNLOGGED, GroupSums
from fdrcore.runtime.arrays import dense
from fdrcore.values.missing import filled
from fdrcore.values.scale import Scale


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


def gene_facts(
    tested: pd.DataFrame, found: GroupSums, X: Any, y: np.ndarray, grouped: bool, scale: Scale
) -> pd.DataFrame:
    names, sums = tested.filter(["feature", "var_name", "gene_id"]), found.values.sum(axis=1)
    if grouped:
        facts = _compare_groups(sums / np.bincount(y.astype(int))[:, None, None], len(y), scale)
    elif scale.zero_is_missing:
        facts = {"correlation": correlations(filled(dense(X)), y)}
    else:
        both = sums.sum(axis=0).T
        facts = {"correlation": _correlations(both[SUM], both[SQUARES], both[BY_RESPONSE], y)}
    return names.reset_index(drop=True).assign(**facts)


def _compare_groups(means: np.ndarray, n: int, scale: Scale) -> dict[str, np.ndarray]:
    columns = {}
    if scale.kind == "log":
        # The same small floor on both sides keeps a gene that one group lacks finite.
        unlogged = means[..., UNLOGGED]
        floored = 1 + unlogged if scale.is_plain_log else np.maximum(unlogged, 0) + 1 / n
        reference, case = np.log2(np.maximum(floored, 1e-15))
        columns["log2_fold_change"] = case - reference
    if scale.kind not in ("scaled", "fraction") or scale.zero_is_missing:
        reference, case = 100 * means[..., DETECTED]
        columns |= {"pct_case": case, "pct_reference": reference}
    present = np.where(means[..., DETECTED] > 0, means[..., DETECTED], np.nan)
    reference, case = means[..., SUM] / (present if scale.zero_is_missing else 1)
    if scale.kind == "fraction":
        columns["mean_difference"] = case - reference
    return columns | {"mean_case": case, "mean_reference": reference}


def correlations(X: Any, y: np.ndarray) -> np.ndarray:
    """Pearson's correlation of each column with `y`; 0 for a constant column."""
    everyone = np.zeros(len(y), dtype=int)
    products = group_sums(X, everyone, weights=y - y.mean())[0]
    squares = group_sums(X, everyone, transform=np.square)[0]
    return _correlations(group_sums(X, everyone)[0], squares, products, y)


def _correlations(
    sums: np.ndarray, squares: np.ndarray, products: np.ndarray, y: np.ndarray
) -> np.ndarray:
    spread = squares - sums**2 / len(y)
    spread[spread <= 1e-12 * squares] = 0
    scale = np.sqrt(spread * len(y) * y.var())
    return np.divide(products, scale, out=np.zeros_like(scale), where=scale > 0).clip(-1, 1)
