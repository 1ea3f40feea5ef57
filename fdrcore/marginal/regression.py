"""Weighted least squares of every gene on one model matrix, with each gene's own weights."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from fdrcore.experiment import ModelMatrix
from fdrcore.runtime.arrays import Array


class Regression(NamedTuple):
    coefficients: Array  # Of the covariates, then of the tested columns.
    # Of each column given those before it, at a residual variance of one; 0 where it adds nothing.
    information: Array
    scores: Array  # Of the tested columns. Their squares add up to what those explain.
    fitted: Array
    rank: Array


def regress(model: ModelMatrix, values: Array, weights: Array) -> Regression:
    """`values` are samples by genes, and so are `weights`, unless they are one column."""
    columns = np.column_stack([model.covariates, model.tested])
    (n, k), blocks, members = columns.shape, model.blocks, model.members
    columns = columns - (members @ columns / members.sum(axis=1)[:, None])[blocks]
    # Of a covariate that the blocks determine, only rounding is left. Covariates are of size one.
    first = model.covariates.shape[1]
    columns[:, :first] *= np.abs(columns[:, :first]).max(axis=0) > 1e-7
    # The blocks' intercepts are absorbed, so that many pairs cost little.
    totals, weighted = members @ weights, weights * values
    shares = np.divide(1, totals, out=np.zeros_like(totals), where=totals > 0)
    by_block = (members[:, None] * columns.T).reshape(-1, n)
    by_block = sparse.csr_array(by_block) if len(members) > 8 else by_block
    sums = (by_block @ weights).reshape(len(members), k, weights.shape[1])
    centres, means = sums * shares[:, None], members @ weighted * shares
    products = (columns.T[:, None] * columns.T).reshape(-1, n) @ weights
    gram = products.reshape(k, k, weights.shape[1])
    floors = 1e-9 * gram[np.arange(k), np.arange(k)]
    for at in range(k):
        gram[at, at:] -= np.einsum("bg,bjg->jg", centres[:, at], sums[:, at:])
    right = columns.T @ weighted - np.einsum("bjg,bg->jg", sums, means)
    coefficients, pivots = _eliminate(gram, right, floors)
    intercepts = means - np.einsum("bjg,jg->bg", centres, coefficients)
    pivots = pivots + np.zeros_like(right)
    roots = np.sqrt(np.where(pivots[first:] > 0, pivots[first:], np.inf))
    return Regression(
        coefficients,
        pivots,
        right[first:] / roots,
        columns @ coefficients + intercepts[blocks],
        (pivots > 0).sum(axis=0) + (totals > 0).sum(axis=0),
    )


def _eliminate(gram: Array, right: Array, floors: Array) -> tuple[Array, Array]:
    """Gauss's, on the upper triangles of all genes at once. A column that adds nothing gets 0."""
    k = len(gram)
    pivots, inverses = np.zeros((2, *floors.shape))
    for at in range(k):
        usable = gram[at, at] > floors[at]
        pivots[at] = gram[at, at] * usable
        inverses[at] = usable / np.where(usable, pivots[at], 1)
        factors = gram[at, at + 1 :] * inverses[at]
        for row, factor in enumerate(factors, start=at + 1):
            gram[row, row:] -= factor * gram[at, row:]
        right[at + 1 :] -= factors * right[at]
    coefficients = np.zeros_like(right)
    for at in reversed(range(k)):
        known = np.sum(gram[at, at + 1 :] * coefficients[at + 1 :], axis=0)
        coefficients[at] = (right[at] - known) * inverses[at]
    return coefficients, pivots
