"""The debiased lasso (the paper's Algorithms 5 to 7), normalised by its model-based variance."""

from typing import NamedTuple

import numpy as np

from fdrcore.arrays import Array
from fdrcore.estimators import Estimate
from fdrcore.estimators.lasso import Lasso
from fdrcore.estimators.linalg import inverse_factor
from fdrcore.estimators.nodewise import decorrelate
from fdrcore.estimators.penalty import cross_validated_lasso, scaled_lasso, universal_threshold
from fdrcore.estimators.subset import Subset
from fdrcore.problem import Tuning

# Calibrated by simulation: see docs/calibration.md.
LASSO_MULTIPLE = 0.4
RESIDUAL_FLOOR = 0.1
NODEWISE_MULTIPLE = 0.5


class Correction(NamedTuple):
    shift: Array  # Theta times the score.
    variance: Array  # The diagonal of Theta H Theta'; infinite where nothing can be estimated.


def tuned_lasso(data: Subset, tuning: Tuning, rng: np.random.Generator) -> Lasso:
    if tuning.penalty == "cv":
        return cross_validated_lasso(data, rng)
    return scaled_lasso(data, tuning.penalty * LASSO_MULTIPLE, RESIDUAL_FLOOR)


def debias(data: Subset, model: Lasso, precision: str) -> Estimate:
    """The statistics are z scores, up to the noise level of a Gaussian response."""
    if precision == "inverse":
        shift, variance = _invert_hessian(data, model)
        inflation = 1.0
    else:
        shift, variance = _nodewise(data, model)
        inflation = 1 / residual_share(data, model)
    debiased = np.where(np.isfinite(variance), model.coefficients + inflation * shift, 0.0)
    return Estimate(debiased * np.sqrt(data.n / variance) / inflation, debiased / data.scales)


def residual_share(data: Subset, model: Lasso) -> float:
    """The share of the information that the lasso has not spent: 1 - df / n for a linear model.

    The residuals are too small by this factor. Without it the correction falls short, and a null
    feature that stands in for a true one keeps the same sign in both halves.
    """
    active, weights = np.flatnonzero(model.coefficients), model.curvature
    if data.family.quadratic or not len(active):
        spent = len(active) / data.n
    else:
        hessian = data.hessian(weights, active)[0].astype(float)
        hessian[np.diag_indices_from(hessian)] *= 1 + 1e-5
        leverage = np.linalg.solve(hessian, data.hessian(weights**2, active)[0])
        spent = float(np.trace(leverage) / weights.sum())
    return max(1 - spent, 0.05)


def _nodewise(data: Subset, model: Lasso) -> Correction:
    hessian = data.hessian(model.curvature)[0]
    spread = np.sqrt(hessian.diagonal().astype(float))
    usable = spread > 1e-6 * spread.max()
    shrink = usable / np.where(usable, spread, 1.0)
    hessian *= shrink.astype(np.float32)
    hessian *= shrink.astype(np.float32)[:, None]
    scores = -data.correlate(model.gradient) * shrink
    penalty = NODEWISE_MULTIPLE * universal_threshold(data.n, data.p)
    adjusted, tau_squared, variance = decorrelate(hessian, scores, penalty)
    theta = shrink / np.where(usable, tau_squared, 1.0)
    return Correction(theta * adjusted, np.where(usable, theta**2 * variance, np.inf))


def _invert_hessian(data: Subset, model: Lasso) -> Correction:
    inverse = inverse_factor(
        data.hessian(model.curvature)[0], lambda: data.hessian(model.curvature, exact=True)[0]
    )
    scores = -data.correlate(model.gradient).astype(np.float32)
    return Correction(inverse.factor.T @ (inverse.factor @ scores), inverse.precision)
