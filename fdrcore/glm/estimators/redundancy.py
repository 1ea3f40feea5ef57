"""Columns that are linear combinations of others, but for rounding."""

import numpy as np

from fdrcore.glm.estimators.linalg import add_rows, add_scaled, factor_rows
from fdrcore.runtime.arrays import Array
from fdrcore.runtime.kernels import kernel

NOTHING_LEFT = 0.01  # A residual's standard deviation, where the column's is one.

_SPARE_ROWS = 5
_MAX_PARTNERS, _ROWS_PER_PARTNER = 10, 5


def redundant_columns(design: Array) -> Array:
    """Which columns are combinations of others. Each must have a mean square of one."""
    n, width = design.shape
    signatures = design[: 4 * width + 1000] @ np.random.default_rng(0).normal(size=width)
    distinct = len(np.unique(signatures.round(6)))
    if distinct >= width + _SPARE_ROWS:
        left = 1 / factor_rows(design, np.arange(n)).precision
        return left / (n - width) < NOTHING_LEFT**2
    # With so few rows every column is a combination of the rest, so only small sets count.
    gram = design.T @ design
    gram /= n
    partners = _pursue(gram, min(_MAX_PARTNERS, distinct // _ROWS_PER_PARTNER))
    redundant = np.zeros(width, bool)
    for column in np.flatnonzero((partners >= 0).any(axis=1)):
        others = partners[column][partners[column] >= 0]
        weights = np.linalg.lstsq(design[:, others], design[:, column])[0]
        redundant[[column, *others[np.abs(weights) > NOTHING_LEFT]]] = True
    return redundant


@kernel
def _pursue(gram: Array, most: int) -> Array:
    """Orthogonal matching pursuit of each column: the others that make it up, padded with -1."""
    partners = np.full((len(gram), most), -1)
    directions = np.empty((most, len(gram)), np.float32)  # Their covariances with all columns.
    for column in range(len(gram)):
        left = gram[column].copy()
        for step in range(most):
            unexplained, left[column] = left[column], 0
            best = _largest(left)
            left[column] = unexplained
            new, source = directions[step], gram[best]
            for other in range(len(new)):  # Loops compile far quicker than array expressions.
                new[other] = source[other]
            add_rows(new, -directions[:step, best], directions, np.arange(step))
            if best == column or new[best] < NOTHING_LEFT**2:
                break
            length = np.sqrt(new[best])
            for other in range(len(new)):
                new[other] /= length
            add_scaled(left, -new[column], new)
            partners[column, step] = best
            if left[column] < NOTHING_LEFT**2:
                break
        if left[column] >= NOTHING_LEFT**2:
            partners[column] = -1
    return partners


@kernel
def _largest(values: Array) -> int:
    """The first place of the largest size. As integers, the sizes are compared in SIMD."""
    bits, best = values.view(np.int32), 0
    for place in range(len(bits)):
        best = max(best, (bits[place] & 0x7FFFFFFF) << 32 | (len(bits) - place))
    return len(bits) - (best & 0xFFFFFFFF)
