"""How alike the rows of a table of samples are, before anything is known of the experiment."""

from typing import Any

import numpy as np

from fdrcore.io.sampling import sample_rows
from fdrcore.io.values import missing_values, value_kind
from fdrcore.runtime.arrays import Array, dense, standardised

_MOST_ROWS, _LEAST_GENES, _MOST_GENES = 1000, 30, 2000


def likeness(matrix: Any) -> Array | None:
    """The inner products of the rows, over the standardised logs of well-measured genes."""
    if matrix.shape[0] > _MOST_ROWS:
        return None
    values = dense(sample_rows(matrix, _MOST_ROWS))
    lacking, kind = missing_values(values) | ~np.isfinite(values), value_kind(values)
    values = np.where(lacking, 0, values)
    measured = np.mean(~lacking, axis=0) >= 0.8
    genes = np.flatnonzero(measured & (np.ptp(values, axis=0) > 0))
    genes = genes[np.argsort(-np.median(values[:, genes], axis=0), kind="stable")[:_MOST_GENES]]
    if len(genes) < _LEAST_GENES:
        return None
    values, present = values[:, genes].astype(float), ~lacking[:, genes]
    if kind in ("counts", "normalized") and values.min() >= 0:
        values = np.log(values + values[values > 0].min() / 2)
    values = (values - np.sum(values * present, axis=0) / present.sum(axis=0)) * present
    values = standardised((values - np.median(values, axis=1, keepdims=True)) * present)
    return values @ values.T / len(genes)
