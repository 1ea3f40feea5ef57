"""Weighted least squares of every gene on one model matrix, with each gene's own weights."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from fdrcore.experiment import ModelMatrix
from fdrcore.runtime.arrays import Array


class Regression(NamedTuple):
    """A weighted least-squares fit. Each array has a column for each gene."""

    coefficients: Array  # Of the covariates, then of the tested columns.
    # Of each column given those before it, at a residual variance of one; 0 where it adds nothing.
    information: Array
    scores: Array  # Of the tested columns. Their squares add up to what those explain.
    fitted: Array
    rank: Array


def regress(model: ModelMatrix, values: Array, weights: Array) -> Regression:
    """Fit `values`, samples by genes. `weights` have that shape, or are one column."""
    return LeastSquares(model, weights).solve(values)


class LeastSquares:
    """A model matrix, factored once for any number of values with these weights."""

    def __init__(self, model: ModelMatrix, weights: Array) -> None:
        given, members = model.columns, model.members
        n, k = given.shape
        columns = given - (members @ given / members.sum(axis=1)[:, None])[model.blocks]
        # Of a column that the blocks determine, only rounding is left.
        columns *= np.abs(columns).max(axis=0) > 1e-9 * np.abs(given).max(axis=0)
        # The blocks' intercepts are absorbed, so that many pairs cost little.
        totals = members @ weights
        self.shares = np.divide(1, totals, out=np.zeros_like(totals), where=totals > 0)
        by_block = (members[:, None] * columns.T).reshape(-1, n)
        by_block = sparse.csr_array(by_block) if len(members) > 8 else by_block
        sums = (by_block @ weights).reshape(len(members), k, weights.shape[1])
        self.centres = sums * self.shares[:, None]
        products = (columns.T[:, None] * columns.T).reshape(-1, n) @ weights
        self.upper = products.reshape(k, k, weights.shape[1])
        floors = 1e-9 * self.upper[np.arange(k), np.arange(k)]
        for at in range(k):
            self.upper[at, at:] -= np.einsum("bg,bjg->jg", self.centres[:, at], sums[:, at:])
        self.pivots, self.inverses = _eliminate(self.upper, floors)
        self.model, self.weights, self.columns = model, weights, columns
        self.members = sparse.csr_array(members) if len(members) > 8 else members

    def explained(self, weighted: Array) -> tuple[Array, Array]:
        """From the values times their weights: the sum of squares explained, and the scores."""
        totals, right = self._reduced(weighted)
        right *= np.sqrt(self.inverses)
        squares = np.einsum("bg,bg,bg->g", totals, totals, self.shares)
        squares += np.einsum("jg,jg->g", right, right)
        return squares, right[self.model.covariates.shape[1] :]

    def covariance(self, contrast: Array) -> Array:
        """The covariance of the contrast's rows at a residual variance of one, for each gene."""
        right = self._substituted(contrast[:, :, None] + np.zeros(self.upper.shape[-1]))
        return np.einsum("ajg,bjg,jg->abg", right, right, self.inverses)

    @property
    def rank(self) -> Array:
        return (self.pivots > 0).sum(axis=0) + (self.shares > 0).sum(axis=0)

    def _reduced(self, weighted: Array) -> tuple[Array, Array]:
        """The blocks' sums, and each column's beyond the blocks and the columns before it."""
        totals = self.members @ weighted
        right = self.columns.T @ weighted - np.einsum("bjg,bg->jg", self.centres, totals)
        return totals, self._substituted(right)

    def _substituted(self, right: Array) -> Array:
        """Forward substitution, in place. The last two axes are the columns and the genes."""
        for at, row in enumerate(self.upper):
            known = self.inverses[at] * right[..., at, None, :]
            right[..., at + 1 :, :] -= row[at + 1 :] * known
        return right

    def solve(self, values: Array) -> Regression:
        model, upper, inverses = self.model, self.upper, self.inverses
        (totals, right), first = self._reduced(self.weights * values), model.covariates.shape[1]
        means = totals * self.shares
        coefficients = np.zeros_like(right)
        for at in reversed(range(len(upper))):
            known = np.sum(upper[at, at + 1 :] * coefficients[at + 1 :], axis=0)
            coefficients[at] = (right[at] - known) * inverses[at]
        intercepts = means - np.einsum("bjg,jg->bg", self.centres, coefficients)
        pivots = self.pivots + np.zeros_like(right)
        fitted = self.columns @ coefficients
        fitted += intercepts if len(intercepts) == 1 else intercepts[model.blocks]
        return Regression(
            coefficients,
            pivots,
            right[first:] * np.sqrt(inverses[first:]),
            fitted,
            self.rank + np.zeros(len(totals[0]), int),
        )


def _eliminate(gram: Array, floors: Array) -> tuple[Array, Array]:
    """Gaussian elimination, in place, of all genes' upper triangles. Gives pivots and inverses.

    A column that adds nothing gets 0 for both.
    """
    pivots, inverses = np.zeros((2, *floors.shape))
    for at in range(len(gram)):
        usable = gram[at, at] > floors[at]
        pivots[at] = gram[at, at] * usable
        inverses[at] = usable / np.where(usable, pivots[at], 1)
        for row, factor in enumerate(gram[at, at + 1 :] * inverses[at], start=at + 1):
            gram[row, row:] -= factor * gram[at, row:]
    return pivots, inverses
