"""Some rows of a problem, laid out for the lasso."""

from dataclasses import dataclass, replace

import numpy as np

from fdrcore.arrays import Array, kernel, row_blocks
from fdrcore.estimators.linalg import add_scaled, dot, orthonormal_basis
from fdrcore.families import Family
from fdrcore.problem import Problem


@dataclass(frozen=True)
class Subset:
    features: Array  # float32, features by rows; free of the covariates, with unit variance or 0
    scales: Array  # What each feature was divided by; infinite where nothing was left of it.
    basis: Array  # Orthonormal columns that span the intercept and the covariates.
    y: Array
    null_eta: Array
    family: Family

    @classmethod
    def of(cls, problem: Problem, rows: Array) -> "Subset":
        basis = orthonormal_basis(problem.design[rows, : problem.n_fixed])
        features = _transposed_rows(problem.design, rows, problem.n_fixed)
        scales = _standardise(features, np.ascontiguousarray(basis.T, np.float32))
        return cls(
            features, scales, basis, problem.y[rows], problem.null_predictor(rows), problem.family
        )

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
        )

    def correlate(self, values: Array) -> Array:
        """X'values / n."""
        return (self.features @ values.astype(np.float32)).astype(float) / self.n

    def project(self, weights: Array) -> Array:
        """The matrix that regresses a weighted column, ``weights * x``, on the fixed columns."""
        hessian = self.basis.T @ (self.basis * weights[:, None])
        return np.linalg.pinv(hessian, rcond=1e-10, hermitian=True) @ self.basis.T

    def hessian(
        self, weights: Array, columns: Array | None = None, *, exact: bool = False
    ) -> tuple[Array, Array]:
        """X'WX / n with the fixed columns profiled out, and the features' loadings on those."""
        columns = np.arange(self.p) if columns is None else columns
        basis = np.ascontiguousarray(self.basis.T, np.float32)
        projector = np.ascontiguousarray(self.project(weights) * weights, np.float32)
        loadings = _loadings(self.features, columns, projector)
        roots = np.sqrt(weights / self.n).astype(np.float32)
        total = None
        for block in row_blocks(self.n, len(columns)):
            part = _weighted_residuals(
                self.features, columns, basis, loadings, roots, block.start, block.stop
            ).astype(float if exact else np.float32, copy=False)
            total = part @ part.T if total is None else np.add(total, part @ part.T, out=total)
        assert total is not None
        return total, loadings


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
    features: Array,
    columns: Array,
    basis: Array,
    loadings: Array,
    roots: Array,
    start: int,
    stop: int,
) -> Array:
    residuals = np.zeros((len(columns), stop - start), np.float32)
    weights = roots[start:stop]
    for j in range(len(columns)):
        values, source = residuals[j], features[columns[j], start:stop]
        for k in range(len(basis)):
            add_scaled(values, -loadings[j, k], basis[k, start:stop])
        for i in range(len(values)):
            values[i] = (values[i] + source[i]) * weights[i]
    return residuals
