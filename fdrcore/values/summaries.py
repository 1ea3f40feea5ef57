"""What each gene does on its own: fold change, percent expressing, correlation."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import ndtr

from fdrcore.experiment import Experiment
from fdrcore.matrix.blocks import read_blocks, stored
from fdrcore.matrix.sums import BY_RESPONSE, DETECTED, SQUARES, SUM, UNLOGGED, GroupSums
from fdrcore.runtime.arrays import dense
from fdrcore.values.scale import Scale, filled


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
    tested: pd.DataFrame, found: GroupSums, X: Any, experiment: Experiment, scale: Scale
) -> pd.DataFrame:
    names, sums = tested.filter(["feature", "var_name", "gene_id"]), found.values.sum(axis=1)
    y = experiment.y
    if experiment.has_groups:
        means = sums / np.bincount(experiment.sides)[:, None, None]
        if experiment.factorial:
            titles = (f"mean_{part}" for part in experiment.column_parts(experiment.levels))
            facts = dict(zip(titles, _means(means, scale), strict=True))
        else:
            facts = _compare_groups(means, len(y), scale)
        facts |= {"auc": _separation(means)} if experiment.finds_markers else {}
    elif scale.zero_is_missing:
        facts = {"correlation": correlations(filled(dense(X)), y)}
    else:
        both = sums.sum(axis=0).T
        facts = {"correlation": _correlations(both[SUM], both[SQUARES], both[BY_RESPONSE], y)}
    return pd.concat([names.reset_index(drop=True), pd.DataFrame(facts)], axis=1)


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
    reference, case = _means(means, scale)
    if scale.kind == "fraction":
        columns["mean_difference"] = case - reference
    return columns | {"mean_case": case, "mean_reference": reference}


def _means(means: np.ndarray, scale: Scale) -> np.ndarray:
    present = np.where(means[..., DETECTED] > 0, means[..., DETECTED], np.nan)
    return means[..., SUM] / (present if scale.zero_is_missing else 1)


def _separation(means: np.ndarray) -> np.ndarray:
    """The area under the ROC curve, from sums: the values that are not zero are taken as normal."""
    shares = means[..., DETECTED]
    centres, squares = (means[..., kind] / np.maximum(shares, 1e-12) for kind in (SUM, SQUARES))
    spreads = np.sqrt(np.maximum(squares - centres**2, 0)) + 1e-6
    (reference, case), above_zero = shares, ndtr(centres / spreads)
    return (
        case * reference * ndtr((centres[1] - centres[0]) / np.hypot(*spreads))
        + case * (1 - reference) * above_zero[1]
        + (1 - case) * reference * (1 - above_zero[0])
        + (1 - case) * (1 - reference) / 2
    )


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
