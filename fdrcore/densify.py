"""Sparse or dense values as one kind of array. Apart from arrays.py, which imports numba."""

from typing import Any

import numpy as np
from scipy import sparse


def dense(values: Any) -> np.ndarray:
    return np.asarray(values.toarray() if sparse.issparse(values) else values, dtype=np.float64)
