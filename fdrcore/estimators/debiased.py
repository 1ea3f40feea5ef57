"""The debiased lasso of the paper's Section 4, normalised by its model-based variance."""

from typing import NamedTuple

import numpy as np

from fdrcore.arrays import Array
from fdrcore.estimators import Estimate
from fdrcore.estimators.lasso import Lasso
from fdrcore.estimators.nodewise import decorrelate
from fdrcore.estimators.penalty import cross_validated_lasso, scaled_lasso, universal_threshold
from fdrcore.estimators.subset import Subset
from fdrcore.problem import Tuning

# Calibrated by simulation: see docs/calibration.md.
LASSO_MULTIPLE = 0.25
RESIDUAL_FLOOR, BINOMIAL_RESIDUAL_FLOOR = 0.03, 0.1
NODEWISE_MULTIPLE = 0.6


class Correction(NamedTuple):
    shift: Array  # Theta times the score.
    variance: Array  # The diagonal of Theta H Theta'; infinite where nothing can be estimated.


def tuned_lasso(data: Subset, tuning: Tuning, rng: np.random.Generator) -> Lasso:
    if tuning.penalty == "cv":
        return cross_validated_lasso(data, rng)
    floor = BINOMIAL_RESIDUAL_FLOOR if data.family.name == "binomial" else RESIDUAL_FLOOR
    return scaled_lasso(data, tuning.penalty * LASSO_MULTIPLE, floor)


def debias(data: Subset, model: Lasso, precision: str) -> Estimate:
    """The statistics are about z scores."""
    if precision == "inverse":
        (shift, variance), share = _invert_hessian(data, model), 1.0
    else:
        shift, variance = nodewise_correction(data, model, weighted=precision == "weighted")
        share = residual_share(data, model)
    debiased = np.where(np.isfinite(variance), model.coefficients + shift / share, 0.0)
    statistics = share * debiased * np.sqrt(data.n / variance) / noise_level(model)
    return Estimate(statistics, debiased / data.scales)


def noise_level(model: Lasso) -> float:
    """The residuals' spread over what the model expects. It puts all halves on one scale."""
    return max(float(np.sqrt(np.sum(model.gradient**2) / model.curvature.sum())), 1e-12)


def residual_share(data: Subset, model: Lasso) -> float:
    """The share of the information that the lasso has not spent: 1 - df / n for a linear model.

    The residuals are too small by this factor. Without it the correction falls short, and a null
    feature that stands in for a true one keeps the same sign in both halves.
    """
    active, weights = np.flatnonzero(model.coefficients), model.curvature
    if data.family.quadratic or not len(active):
        spent = len(active) / data.n
    else:
        factor = data.inverse_hessian(weights, active).factor
        squared = data.hessian(weights**2, active, data.loadings(weights, active))
        spent = float(np.vdot(factor @ squared, factor) / weights.sum())
    return max(1 - spent, 0.05)


def nodewise_penalty(data: Subset) -> float:
    return NODEWISE_MULTIPLE * universal_threshold(data.n, data.p)


def nodewise_correction(data: Subset, model: Lasso, *, weighted: bool) -> Correction:
    """The paper weights the node-wise regressions by the loss's curvature; by default we do not.

    When the classes are nearly separable, the weights keep only the few cells near the boundary.
    Those say little about which genes move together, so null genes that follow the same programme
    as the true ones stay correlated with the response.
    """
    everything, weights = np.arange(data.p), model.curvature
    columns = data.weighted(
        weights, everything, data.loadings(weights, everything), slice(0, data.n)
    )
    spread = np.linalg.norm(columns, axis=1).astype(float)
    usable = spread > 1e-6 * spread.max()
    unit = np.ones(data.p)
    if weighted:
        unit = usable / np.where(usable, spread, 1.0)
        columns *= unit[:, None].astype(np.float32)
    gram = columns @ columns.T if weighted else data.gram()
    scores = -data.correlate(model.gradient) * unit
    score, tau_squared, variance = decorrelate(gram, columns, scores, nodewise_penalty(data))
    usable &= tau_squared > 1e-6 * (spread * unit) ** 2
    theta = usable * unit / np.where(usable, tau_squared, 1.0)
    return Correction(theta * score, np.where(usable, theta**2 * variance, np.inf))


def _invert_hessian(data: Subset, model: Lasso) -> Correction:
    inverse = data.inverse_hessian(model.curvature, np.arange(data.p))
    scores = -data.correlate(model.gradient).astype(np.float32)
    return Correction(inverse.factor.T @ (inverse.factor @ scores), inverse.precision)
