"""Gram matrices and their inverse factors, in single precision wherever that is accurate."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fdrcore.glm.estimators.lapack import invert_cholesky, multiply_triangle
from fdrcore.runtime.arrays import Array, row_blocks
from fdrcore.runtime.kernels import kernel

_MAX_FLOAT32_INFLATION = 1e3  # Variance inflation past which single precision is too coarse.
_RANK_TOLERANCE = 1e-9
_LINE = 16  # Values in a cache line.


class InverseFactor(NamedTuple):
    """``factor.T @ factor`` is the (pseudo-)inverse of a Gram matrix."""

    factor: Array  # float32, square
    precision: Array  # The inverse's diagonal; infinite where other columns determine this one.
    rank: int
    triangular: bool

    def whiten(self, rows: Array) -> Array:
        """``factor @ rows``, which may overwrite them."""
        return multiply_triangle(self.factor, rows) if self.triangular else self.factor @ rows


def gram(design: Array, rows: Array, weights: Array | None = None, *, exact: bool = False) -> Array:
    """X'WX over some rows; in double precision if ``exact``."""
    total = None
    for block in row_blocks(len(rows), design.shape[1]):
        part = design.take(rows[block], axis=0).astype(float if exact else np.float32, copy=False)
        if weights is not None:
            part *= np.sqrt(weights[block], dtype=part.dtype)[:, None]
        total = part.T @ part if total is None else np.add(total, part.T @ part, dtype=float)
    assert total is not None
    return total.astype(float if exact else np.float32, copy=False)


def inverse_factor(matrix: Array, exact_matrix: Callable[[], Array]) -> InverseFactor:
    """Factor a Gram matrix, turning to ``exact_matrix()`` if it is (nearly) singular."""
    factor = matrix.astype(np.float32, order="C")
    if invert_cholesky(factor):
        precision = _clear_upper_and_sum_squares(factor)
        # The mean diagonal also catches a column that is constant up to rounding.
        scale = np.maximum(matrix.diagonal(), 0.1 * matrix.diagonal().mean())
        if np.max(precision * scale) < _MAX_FLOAT32_INFLATION:
            return InverseFactor(factor, precision, len(matrix), True)
    values, vectors = np.linalg.eigh(exact_matrix())
    kept = values > _RANK_TOLERANCE * values[-1]
    factor = vectors.T * (kept / np.sqrt(np.where(kept, values, 1.0)))[:, None]
    determined = np.sum(vectors[:, ~kept] ** 2, axis=1) > 1e-6
    precision = np.where(determined, np.inf, np.sum(factor**2, axis=0))
    return InverseFactor(
        np.ascontiguousarray(factor, np.float32), precision, int(kept.sum()), False
    )


def factor_rows(design: Array, rows: Array, weights: Array | None = None) -> InverseFactor:
    return inverse_factor(
        gram(design, rows, weights), lambda: gram(design, rows, weights, exact=True)
    )


@kernel
def _clear_upper_and_sum_squares(factor: Array) -> Array:
    sums = np.zeros(len(factor))
    for i in range(len(factor)):
        row = factor[i]
        row[i + 1 :] = 0.0
        for k in range(i + 1):
            sums[k] += row[k] * row[k]
    return sums


@kernel
def aligned(size: int) -> Array:
    """An empty float32 vector that starts a cache line, so that no SIMD load spans two."""
    space = np.empty(size + _LINE, np.float32)
    start = -np.int64(space.ctypes.data) // 4 % _LINE
    return space[start : start + size]


@kernel
def aligned_rows(count: int, width: int) -> Array:
    """They are widened, so that each is `aligned`."""
    width += -width % _LINE
    return aligned(count * width).reshape((count, width))


@kernel
def dot(left: Array, right: Array) -> float:
    """Of float32 vectors."""
    total = np.float32(0.0)
    for k in range(len(left)):
        total += left[k] * right[k]
    return total  # type: ignore[return-value]


@kernel
def add_scaled(target: Array, scale: float, source: Array) -> None:
    for k in range(len(target)):
        target[k] += scale * source[k]


@kernel
def add_rows(target: Array, weights: Array, matrix: Array, rows: Array) -> None:
    """target += weights @ matrix[rows], in float32. Four rows a pass take half the time."""
    whole = len(rows) - len(rows) % 4
    for k in range(0, whole, 4):
        a, b, c, d = matrix[rows[k]], matrix[rows[k + 1]], matrix[rows[k + 2]], matrix[rows[k + 3]]
        wa, wb, wc, wd = weights[k], weights[k + 1], weights[k + 2], weights[k + 3]
        for i in range(len(target)):
            target[i] += wa * a[i] + wb * b[i] + wc * c[i] + wd * d[i]
    for k in range(whole, len(rows)):
        add_scaled(target, weights[k], matrix[rows[k]])


@kernel
def multiply_rows(matrix: Array, rows: Array, vector: Array, products: Array) -> None:
    """products = matrix[rows] @ vector, in float32.

    The four rows of a pass lie far apart: memory delivers long streams twice as fast as short ones.
    """
    quarter = len(rows) // 4
    for j in range(quarter):
        k, m, n = j + quarter, j + 2 * quarter, j + 3 * quarter
        a, b, c, d = matrix[rows[j]], matrix[rows[k]], matrix[rows[m]], matrix[rows[n]]
        sa = sb = sc = sd = np.float32(0.0)
        for i in range(len(vector)):
            sa += a[i] * vector[i]
            sb += b[i] * vector[i]
            sc += c[i] * vector[i]
            sd += d[i] * vector[i]
        products[j], products[k], products[m], products[n] = sa, sb, sc, sd
    for k in range(4 * quarter, len(rows)):
        products[k] = dot(matrix[rows[k]], vector)
