"""The debiased lasso of the paper's Section 4, normalised by its model-based variance."""

from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from fdrcore.glm.estimators import Estimate
from fdrcore.glm.estimators.curvature import weigh_and_project
from fdrcore.glm.estimators.lasso import Lasso
from fdrcore.glm.estimators.linalg import add_scaled, dot, inverse_factor
from fdrcore.glm.estimators.nodewise import decorrelate
from fdrcore.glm.estimators.penalty import cross_validated_lasso, scaled_lasso, universal_threshold
from fdrcore.glm.estimators.subset import Subset
from fdrcore.runtime.arrays import Array, orthonormal_basis
from fdrcore.runtime.kernels import kernel

# Calibrated by simulation: see docs/calibration.md.
LASSO_MULTIPLE = 0.25
ALL_ROWS_MULTIPLE = 0.4  # At the halves' penalty the tails are too heavy.
WEIGHTED_MULTIPLE = 0.6
FACTOR_MISFIT = 0.1, 0.2  # From where the factors start to be taken out, to where they are gone.


class Correction(NamedTuple):
    """Per feature x, with z its residual on the other features and W the loss's curvature."""

    score: Array  # z'(y - fitted) / n
    slope: Array  # z'Wx / n: the paper's tau^2
    variance: Array  # z'Wz / n; infinite where nothing can be estimated.


def tuned_lasso(data: Subset, penalty: float | Literal["cv"], rng: np.random.Generator) -> Lasso:
    if penalty == "cv":
        return cross_validated_lasso(data, rng)
    return scaled_lasso(data, penalty * LASSO_MULTIPLE, data.family.residual_floor)


def debias(data: Subset, model: Lasso, precision: str) -> Estimate:
    """Correct the lasso's coefficients for their shrinkage. The statistics are about z scores."""
    if precision == "inverse":
        correction, share = _invert_hessian(data, model), 1.0
    else:
        correct = weighted_correction if precision == "weighted" else residual_correction
        correction, share = correct(data, model), residual_share(data, model)
    score, slope, variance = correction
    usable = np.isfinite(variance)
    evidence = np.where(usable, share * slope * model.coefficients + score, 0.0)
    statistics = evidence * np.sqrt(data.n / variance) / noise_level(model)
    # On all rows the slope exceeds the variance. In a half it can come out near zero by chance.
    effects = model.coefficients + score / (share * np.maximum(slope, variance / 2))
    return Estimate(statistics, np.where(usable, effects, 0.0) / data.scales)


def all_rows_scores(data: Subset, penalty: float) -> Array:
    """Each feature's z score, against the errors of a lasso that did not use that feature.

    One lasso on all rows sees more than two halves where many features act. No mirror corrects
    these scores' tails, so a feature in the lasso is taken out by a Newton step of its own, and the
    noise is measured again without it.
    """
    assert data.residuals is not None
    model = scaled_lasso(data, penalty * ALL_ROWS_MULTIPLE, data.family.residual_floor)
    score, _, variance = residual_correction(data, model)
    noise = np.full(data.p, noise_level(model))
    if len(active := np.flatnonzero(model.coefficients)):
        inverse = data.inverse_hessian(model.curvature, active)
        changes = inverse.factor.T @ inverse.factor @ data.weighted(model.curvature, active)
        changes *= (model.coefficients[active] / inverse.precision)[:, None]
        changes *= np.sqrt(model.curvature / data.n)
        errors = -model.gradient / data.n
        score[active] += np.vecdot(data.residuals.values[active], changes)
        changes += errors
        noise[active] *= np.linalg.norm(changes, axis=1) / np.linalg.norm(errors)
    return score * np.sqrt(data.n / variance) / noise


def noise_level(model: Lasso) -> float:
    """The residuals' spread over what the model expects. It puts all halves on one scale."""
    return max(float(np.sqrt(np.sum(model.gradient**2) / model.curvature.sum())), 1e-12)


def residual_share(data: Subset, model: Lasso) -> float:
    """The share of the information that the lasso has not spent: 1 - df / n for a linear model.

    The residuals are too small by this factor. Without it the correction falls short, and a null
    feature that stands in for a true one keeps the same sign in both halves.
    """
    if model.share is not None:
        return model.share
    active, weights = np.flatnonzero(model.coefficients), model.curvature
    if data.family.quadratic or not len(active):
        spent = len(active) / data.n
    else:
        columns = data.weighted(weights, active)
        exact = partial(data.hessian, weights, active, exact=True)
        whitened = inverse_factor(columns @ columns.T, exact).whiten(columns)
        leverages = np.einsum("ji,ji->i", whitened, whitened)
        spent = float(leverages @ weights / weights.sum())
    return max(1 - spent, 0.05)


def residual_correction(data: Subset, model: Lasso) -> Correction:
    """The correction by the node-wise residuals of all rows, cut down to these rows."""
    assert data.residuals is not None
    factors = _misfit_factors(data, data.residuals.factors[data.rows], model.gradient)
    score, slope, variance = _residual_products(
        data.features,
        data.residuals.values,
        data.rows.astype(np.uint32),
        np.array(factors.T, np.float32, order="C"),
        (-model.gradient / data.n).astype(np.float32),
        *data.weighing(model.curvature),
    )
    usable = np.isfinite(data.scales) & (variance > 1e-12 * variance.max())
    return Correction(score, slope, np.where(usable, variance, np.inf))


@kernel
def _residual_products(
    features: Array,
    residuals: Array,
    rows: Array,
    factors: Array,
    errors: Array,
    roots: Array,
    unit_basis: Array,
) -> Array:
    """The three parts of `Correction`, a feature at a time so that its values stay in cache."""
    products = np.empty((3, len(features)))
    z, weighted = np.empty(len(rows), np.float32), np.empty(len(rows), np.float32)
    loadings = np.empty(len(unit_basis), np.float32)
    for j in range(len(features)):
        x, source = features[j], residuals[j]
        for i in range(len(z)):
            z[i] = source[rows[i]]
        for k in range(len(factors)):  # They are orthogonal, so one by one will do.
            add_scaled(z, -dot(z, factors[k]), factors[k])
        weigh_and_project(z, roots, unit_basis, weighted, loadings)
        slope = np.float32(0.0)
        for i in range(len(z)):
            slope += weighted[i] * roots[i] * x[i]
        products[0, j] = dot(z, errors)
        products[1, j] = slope
        products[2, j] = dot(weighted, weighted)
    return products


def _misfit_factors(data: Subset, factors: Array, errors: Array) -> Array:
    """F, such that taking F F' of the residuals out of them frees them of the leading factors.

    A penalty leaves a trace of each factor in the residuals. Where a factor all but decides the
    response, the shrunken lasso leaves it in its errors too, and the product of the two passes
    for an effect of every feature in that factor. Elsewhere this would only cost power, so F
    fades to nothing as the errors stop following the factors.
    """
    if not factors.size:
        return factors
    basis = orthonormal_basis(factors - data.basis @ (data.basis.T @ factors))
    misfit = np.linalg.norm(errors @ basis) / max(float(np.linalg.norm(errors)), 1e-300)
    share = np.interp(misfit, FACTOR_MISFIT, (0, 1))
    return (np.sqrt(share) * basis if share else basis[:, :0]).astype(np.float32)


def weighted_penalty(data: Subset) -> float:
    return WEIGHTED_MULTIPLE * universal_threshold(data.n, data.p)


def weighted_correction(data: Subset, model: Lasso) -> Correction:
    """The paper's node-wise regressions: within these rows, weighted by the loss's curvature.

    When the classes are nearly separable, the weights keep only the few cells near the boundary.
    Those say little about which genes move together, so null genes that follow the same programme
    as the true ones stay correlated with the response.
    """
    columns = data.weighted(model.curvature)
    spread = np.linalg.norm(columns, axis=1).astype(float)
    usable = spread > 1e-6 * spread.max()
    unit = usable / np.where(usable, spread, 1.0)
    columns *= unit[:, None].astype(np.float32)
    scores = -data.correlate(model.gradient) * unit
    score, slope, variance = decorrelate(columns @ columns.T, scores, weighted_penalty(data))
    return Correction(score, slope * spread, np.where(usable & (slope > 1e-6), variance, np.inf))


def _invert_hessian(data: Subset, model: Lasso) -> Correction:
    inverse = data.inverse_hessian(model.curvature, np.arange(data.p))
    scores = -data.correlate(model.gradient).astype(np.float32)
    slope = 1 / inverse.precision
    score = slope * (inverse.factor.T @ (inverse.factor @ scores))
    return Correction(score, slope, np.where(slope > 0, slope, np.inf))
