"""Some rows of a problem, laid out for the lasso."""

from dataclasses import dataclass, replace

import numpy as np

from fdrcore.glm.estimators.linalg import (
    InverseFactor,
    add_scaled,
    dot,
    inverse_factor,
    orthonormal_basis,
)
from fdrcore.glm.families.base import Family
from fdrcore.glm.problem import Problem, Residuals
from fdrcore.runtime.arrays import Array, row_blocks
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
        features = _transposed_rows(problem.design, rows, problem.n_fixed)
        scales = _standardise(features, np.ascontiguousarray(basis.T, np.float32))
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

    def project(self, weights: Array) -> Array:
        """The matrix that regresses a weighted column, ``weights * x``, on the fixed columns."""
        hessian = self.basis.T @ (self.basis * weights[:, None])
        # The ridge covers a covariate level that a fold of cross-validation lacks.
        hessian.flat[:: len(hessian) + 1] += 1e-10 * hessian.trace()
        return np.linalg.inv(hessian) @ self.basis.T

    def gram(self) -> Array:
        """X'X / n."""
        matrix = self.features @ self.features.T
        matrix /= self.n
        return matrix

    def loadings(self, weights: Array, columns: Array) -> Array:
        """The weighted regression of some features on the fixed columns."""
        projector = np.ascontiguousarray(self.project(weights) * weights, np.float32)
        return _loadings(self.features, columns, projector)

    def weighted(self, weights: Array, columns: Array, loadings: Array, rows: slice) -> Array:
        """Some features, less that regression, times sqrt(weights / n)."""
        basis = np.ascontiguousarray(self.basis[rows].T, np.float32)
        roots = np.sqrt(weights[rows] / self.n).astype(np.float32)
        return _weighted_residuals(self.features, columns, basis, loadings, roots, rows.start)

    def hessian(
        self, weights: Array, columns: Array, loadings: Array | None = None, *, exact: bool = False
    ) -> Array:
        """X'WX / n of some features, with the fixed columns profiled out."""
        loadings = self.loadings(weights, columns) if loadings is None else loadings
        total = None
        for rows in row_blocks(self.n, len(columns)):
            part = self.weighted(weights, columns, loadings, rows)
            part = part.astype(float) if exact else part
            total = part @ part.T if total is None else np.add(total, part @ part.T, out=total)
        assert total is not None
        return total

    def inverse_hessian(self, weights: Array, columns: Array) -> InverseFactor:
        return inverse_factor(
            self.hessian(weights, columns), lambda: self.hessian(weights, columns, exact=True)
        )


@kernel
def _transposed_rows(design: Array, rows: Array, skip: int) -> Array:
    features = np.empty((design.shape[1] - skip, len(rows)), np.float32)
    for start in range(0, len(rows), 32):  # Tiles keep both sides of the transposition in cache.
        tile = rows[start : start + 32]
        for j in range(len(features)):
            target = features[j, start:]
            for i in range(len(tile)):
                target[i] = design[tile[i], skip + j]
    return features


@kernel
def _standardise(features: Array, basis: Array) -> Array:
    scales = np.empty(len(features))
    for j in range(len(features)):
        values = features[j]
        for _ in range(2):  # The second pass removes the rounding error of the first.
            for k in range(len(basis)):
                add_scaled(values, -dot(basis[k], values), basis[k])
        scale = np.sqrt(dot(values, values) / len(values))
        scales[j] = scale if scale > 1e-4 else np.inf
        shrink = np.float32(1 / scales[j])
        for i in range(len(values)):
            values[i] *= shrink
    return scales


@kernel
def _loadings(features: Array, columns: Array, projector: Array) -> Array:
    loadings = np.empty((len(columns), len(projector)), np.float32)
    for j in range(len(columns)):
        for k in range(len(projector)):
            loadings[j, k] = dot(features[columns[j]], projector[k])
    return loadings


@kernel
def _weighted_residuals(
    features: Array, columns: Array, basis: Array, loadings: Array, roots: Array, start: int
) -> Array:
    residuals = np.zeros((len(columns), len(roots)), np.float32)
    for j in range(len(columns)):
        values, source = residuals[j], features[columns[j], start:]
        for k in range(len(basis)):
            add_scaled(values, -loadings[j, k], basis[k])
        for i in range(len(values)):
            values[i] = (values[i] + source[i]) * roots[i]
    return residuals
