"""Some rows of a problem, laid out for the lasso."""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from fdrcore.glm.estimators.curvature import rooted, weigh_and_project, weighted_basis
from fdrcore.glm.estimators.linalg import InverseFactor, add_scaled, dot, inverse_factor
from fdrcore.glm.families.base import Family
from fdrcore.glm.problem import Problem, Residuals
from fdrcore.runtime.arrays import Array, orthonormal_basis, row_blocks
from fdrcore.runtime.kernels import kernel


@dataclass(frozen=True)
class Subset:
    features: Array  # float32, features by rows; free of the covariates, with unit variance or 0
    scales: Array  # What each feature was divided by; infinite where nothing was left of it.
    basis: Array  # Orthonormal columns that span the intercept and the covariates.
    y: Array
    null_eta: Array
    family: Family
    rows: Array  # Of the problem.
    residuals: Residuals | None  # Of all the problem's rows.

    @classmethod
    def of(cls, problem: Problem, rows: Array) -> "Subset":
        basis = orthonormal_basis(problem.design[rows, : problem.n_fixed])
        features = np.empty((problem.p, len(rows)), np.float32)
        single = np.ascontiguousarray(basis.T, np.float32)
        scales = _take_standardised(problem.design, rows, single, features)
        y, null_eta = problem.y[rows], problem.null_predictor(rows)
        return cls(features, scales, basis, y, null_eta, problem.family, rows, problem.residuals)

    @property
    def n(self) -> int:
        return len(self.y)

    @property
    def p(self) -> int:
        return len(self.features)

    def take(self, rows: Array) -> "Subset":
        """A fold for cross-validation, in the same coordinates."""
        return replace(
            self,
            features=self.features.take(rows, axis=1),
            basis=self.basis[rows],
            y=self.y[rows],
            null_eta=self.null_eta[rows],
            rows=self.rows[rows],
        )

    def correlate(self, values: Array) -> Array:
        """X'values / n."""
        return (self.features @ values.astype(np.float32)).astype(float) / self.n

    def gram(self) -> Array:
        """X'X / n."""
        matrix = self.features @ self.features.T
        matrix /= self.n
        return matrix

    def weighing(self, weights: Array) -> tuple[Array, Array]:
        """sqrt(weights / n), and orthonormal rows that span the fixed columns times that."""
        shares = weights / self.n
        roots = np.sqrt(shares).astype(np.float32)
        return roots, rooted(weighted_basis(np.array(self.basis.T, order="C"), shares)[0], roots)

    def weighted(self, weights: Array, columns: Array | None = None) -> Array:
        """All or some features, less their weighted fit by the fixed columns, times the roots."""
        columns = np.arange(self.p) if columns is None else columns
        result = np.empty((len(columns), self.n), np.float32)
        _weigh_features(self.features, columns, *self.weighing(weights), result)
        return result

    def hessian(self, weights: Array, columns: Array, *, exact: bool = False) -> Array:
        """X'WX / n of some features, with the fixed columns profiled out."""
        weighted = self.weighted(weights, columns)
        parts = (weighted[:, rows] for rows in row_blocks(self.n, len(columns)))
        parts = (part.astype(float) if exact else part for part in parts)
        return reduce(np.add, (part @ part.T for part in parts))

    def inverse_hessian(self, weights: Array, columns: Array) -> InverseFactor:
        return inverse_factor(
            self.hessian(weights, columns), lambda: self.hessian(weights, columns, exact=True)
        )


@kernel
def _take_standardised(design: Array, rows: Array, basis: Array, features: Array) -> Array:
    """Fill `features` from the design's last columns, a tile at a time while it is in cache."""
    scales, whole = np.empty(len(features)), len(rows) - len(rows) % 4
    for first in range(0, len(features), 128):
        tile, start = features[first : first + 128], design.shape[1] - len(features) + first
        for j in range(len(tile)):  # Writing in order fetches it quicker than the jumps below.
            for i in range(len(rows)):
                tile[j, i] = 0
        for i in range(0, whole, 4):
            a, b = design[rows[i]][start:], design[rows[i + 1]][start:]
            c, d = design[rows[i + 2]][start:], design[rows[i + 3]][start:]
            for j in range(len(tile)):
                four = tile[j, i:]
                four[0], four[1], four[2], four[3] = a[j], b[j], c[j], d[j]
        for j in range(len(tile)):
            for i in range(whole, len(rows)):
                tile[j, i] = design[rows[i], start + j]
            scales[first + j] = _standardise(tile[j], basis)
    return scales


@kernel
def _standardise(values: Array, basis: Array) -> float:
    for _ in range(2):  # The second pass removes the rounding error of the first.
        for k in range(len(basis)):
            add_scaled(values, -dot(basis[k], values), basis[k])
    scale = np.sqrt(dot(values, values) / len(values))
    scale = scale if scale > 1e-4 else np.inf
    shrink = np.float32(1 / scale)
    for i in range(len(values)):
        values[i] *= shrink
    return float(scale)


@kernel
def _weigh_features(
    features: Array, columns: Array, roots: Array, unit_basis: Array, result: Array
) -> None:
    loadings = np.empty(len(unit_basis), np.float32)
    for k in range(len(columns)):
        weigh_and_project(features[columns[k]], roots, unit_basis, result[k], loadings)
