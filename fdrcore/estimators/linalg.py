"""Gram matrices and their inverse factors, in single precision wherever that is accurate."""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numba.extending import get_cython_function_address

from fdrcore.arrays import Array, kernel, row_blocks

_MAX_FLOAT32_INFLATION = 1e3  # Variance inflation past which single precision is too coarse.
_RANK_TOLERANCE = 1e-9


class InverseFactor(NamedTuple):
    """``factor.T @ factor`` is the (pseudo-)inverse of a Gram matrix."""

    factor: Array  # float32, square
    precision: Array  # The inverse's diagonal; infinite where other columns determine this one.
    rank: int
    triangular: bool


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
    if _invert_cholesky(factor):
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


def orthonormal_basis(columns: Array) -> Array:
    left, values, _ = np.linalg.svd(np.asarray(columns, float), full_matrices=False)
    return left[:, values > 1e-6 * values[0]]


@cache
def _lapack(name: str, n_arguments: int) -> Callable[..., None]:
    # Called through ctypes because scipy.linalg.lapack holds the GIL, which serialises the splits.
    address = get_cython_function_address("scipy.linalg.cython_lapack", name)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * n_arguments)(address)


def _invert_cholesky(matrix: Array) -> bool:
    """Overwrite the lower triangle of a C-ordered float32 matrix LL' with the inverse of L."""
    status = ctypes.c_int(0)
    size = ctypes.byref(ctypes.c_int(len(matrix)))
    arguments = (size, matrix.ctypes.data, size, ctypes.byref(status))
    _lapack("spotrf", 5)(b"U", *arguments)
    if status.value == 0:
        _lapack("strtri", 6)(b"U", b"N", *arguments)
    return status.value == 0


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
