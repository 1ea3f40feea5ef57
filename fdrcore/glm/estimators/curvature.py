"""The Hessian of a working set of features, built so that it can grow a few at a time."""

from typing import Any

import numpy as np

from fdrcore.glm.estimators.linalg import add_scaled, dot
from fdrcore.runtime.arrays import Array
from fdrcore.runtime.kernels import kernel

PADDING = 4  # Rows and columns that `cross_products` may touch beyond the last.
_CHUNK = 1024  # Of a row's entries, so that the rows in use stay in cache.


@kernel
def weighted_basis(basis: Array, weights: Array) -> tuple[Array, Array]:
    """T @ basis, whose rows times sqrt(weights) are orthonormal, and T."""
    size, n = basis.shape
    rows, transform = np.empty((size, n)), np.zeros((size, size))
    for k in range(size):
        row, transform[k, k] = rows[k], 1.0
        mean = 0.0
        for i in range(n):
            row[i] = basis[k, i]
            mean += weights[i] / n
        for earlier in range(k + 1):
            other, product = rows[earlier], 0.0
            for i in range(n):
                product += row[i] * other[i] * weights[i]
            # The ridge covers a covariate level that a fold of cross-validation lacks.
            step = product if earlier < k else 1 - 1 / np.sqrt(product + 1e-10 * mean)
            for i in range(n):
                row[i] -= step * other[i]
            for i in range(k + 1):
                transform[k, i] -= step * transform[earlier, i]
    return rows, transform


@kernel
def rooted(rows: Array, roots: Array) -> Array:
    result = np.empty(rows.shape, np.float32)
    for k in range(len(rows)):
        for i in range(len(roots)):
            result[k, i] = rows[k, i] * roots[i]
    return result


@kernel
def weigh_and_project(
    source: Array, roots: Array, unit_basis: Array, target: Array, loadings: Array
) -> None:
    """target = roots * source, less its part in the orthonormal rows, whose `loadings` are kept."""
    for i in range(len(target)):
        target[i] = source[i] * roots[i]
    for k in range(len(unit_basis)):
        loadings[k] = dot(target, unit_basis[k])
        add_scaled(target, -loadings[k], unit_basis[k])


@kernel
def cross_products(rows: Array, width: int, start: int, stop: int, products: Array) -> None:
    """Fill in the symmetric rows @ rows.T of `width` entries, for rows `start` to `stop`.

    BLAS repacks its operands and cannot extend a result, which at these sizes costs the most.
    """
    for i in range(start, stop):
        for j in range(stop):
            products[i, j] = 0
    for first in range(0, width, _CHUNK):
        last = min(first + _CHUNK, width)
        for i in range(start, stop, 3):
            a, b, c = rows[i][first:last], rows[i + 1][first:last], rows[i + 2][first:last]
            for j in range(0, min(i + 3, stop), 3):
                x, y, z = rows[j][first:last], rows[j + 1][first:last], rows[j + 2][first:last]
                ax = ay = az = bx = by = bz = cx = cy = cz = np.float32(0.0)
                for k in range(len(a)):
                    ax, ay, az = ax + a[k] * x[k], ay + a[k] * y[k], az + a[k] * z[k]
                    bx, by, bz = bx + b[k] * x[k], by + b[k] * y[k], bz + b[k] * z[k]
                    cx, cy, cz = cx + c[k] * x[k], cy + c[k] * y[k], cz + c[k] * z[k]
                _add_three(products[i], j, ax, ay, az)
                _add_three(products[i + 1], j, bx, by, bz)
                _add_three(products[i + 2], j, cx, cy, cz)
    for i in range(start, stop):
        for j in range(i):
            products[j, i] = products[i, j]


@kernel
def _add_three(row: Array, at: int, first: Any, second: Any, third: Any) -> None:
    row[at] += first
    row[at + 1] += second
    row[at + 2] += third
