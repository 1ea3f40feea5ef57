"""Tables in which some values were not measured, as is usual for proteins and metabolites.

They are held with a zero for each, so that sums pass over them as over the zeros of counts.
"""

from typing import Any

import numpy as np

from fdrcore.findings import via
from fdrcore.io.sampling import sample_rows
from fdrcore.io.values import missing_values, value_kind
from fdrcore.runtime.arrays import Array, dense
from fdrcore.runtime.memory import require_memory

_MEASURED_ZERO = 1e-30


def with_missing_as_zero(matrix: Any, sample: Any) -> Array | None:
    """None if no value is missing; or if they are counts, which cannot be."""
    block = dense(sample[:: max(1, sample.shape[0] // 20)])
    if not missing_values(block).any() and not (
        isinstance(matrix, np.ndarray) and np.isnan(matrix.sum())
    ):
        return None
    if value_kind(sample) == "counts":
        return None
    size = 20 * matrix.shape[0] * matrix.shape[1]
    require_memory(size, "A table with missing values", f"Use fewer cells{via('subset')}.")
    values = dense(sample_rows(matrix, matrix.shape[0]), float)
    return np.where(missing_values(values), 0, np.where(values == 0, _MEASURED_ZERO, values))


def filled(values: Array) -> Array:
    """With each gene's mean in place of its missing values: to judge and draw, not to test."""
    present = values != 0
    return np.where(present, values, values.sum(axis=0) / np.maximum(present.sum(axis=0), 1))
