"""Arrays, dense or sparse, and walking them in blocks."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray
from scipy import sparse

Array: TypeAlias = NDArray[Any]
_BLOCK_ENTRIES, _EXACT_ROWS = 4_000_000, 400


def dense(values: Any, dtype: DTypeLike | None = None) -> Array:
    return np.asarray(values.toarray() if sparse.issparse(values) else values, dtype)


def varies(values: Any) -> Array:
    """Which columns are not constant."""
    return dense(values.max(axis=0)).ravel() > dense(values.min(axis=0)).ravel()


def two_sides(y: Array) -> Array:
    """0 for the lower values and 1 for the higher, of which there is always one."""
    return (y > min(np.median(y), np.unique(y)[-2])).astype(int)


def indicators(codes: Array) -> Array:
    """A column of 0 and 1 for each code that occurs, in their order."""
    return (codes[:, None] == np.unique(codes)).astype(float)


def members_of(codes: Array) -> Any:
    """A sparse row of 0 and 1 for each code, from 0 up."""
    return sparse.csr_array((np.ones(len(codes)), (codes, np.arange(len(codes)))))


def natural_spline(x: Array, terms: int) -> Array:
    """At most `terms` columns: a cubic with knots at quantiles, straight beyond the outer ones."""
    x = (x - x.min()) / (np.ptp(x) or 1.0)
    knots = np.unique(np.quantile(x, np.linspace(0, 1, terms + 1)))
    cubes = np.maximum(x[:, None] - knots[:-1], 0) ** 3 / (1 - knots[:-1])
    return np.column_stack([x, cubes[:, :-1] - cubes[:, -1:]])[:, :terms]


def standardised(values: Array) -> Array:
    """Columns of mean 0 and variance 1. A constant one is left at 0."""
    spread = values.std(axis=0)
    return (values - values.mean(axis=0)) / np.where(spread > 0, spread, 1)


def row_blocks(n_rows: int, n_columns: int) -> Iterator[slice]:
    """Slices of rows whose temporary copies stay small."""
    step = max(2048, _BLOCK_ENTRIES // max(n_columns, 1))
    return (slice(start, min(start + step, n_rows)) for start in range(0, n_rows, step))


def leading_axes(values: Array, count: int) -> tuple[Array, Array]:
    """The first left singular vectors, and their sums of squares. For many rows, nearly so."""
    if len(values) <= _EXACT_ROWS:
        squares, axes = np.linalg.eigh(values @ values.T)
        return axes[:, : -count - 1 : -1], squares[: -count - 1 : -1]
    from sklearn.utils.extmath import randomized_svd  # Slow to import.

    axes, lengths, _ = randomized_svd(values, count, n_iter=4, random_state=0)
    return axes, lengths**2


def orthonormal_basis(columns: Array) -> Array:
    left, values, _ = np.linalg.svd(np.asarray(columns, float), full_matrices=False)
    return left[:, values > 1e-6 * values[0]]
