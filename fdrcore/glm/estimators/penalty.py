"""Choosing the lasso's penalty: by a rule that needs no noise level, or by cross-validation."""

import numpy as np

from fdrcore.glm.estimators.lasso import ROUGH, Lasso, Scaling, null_model, solve_lasso
from fdrcore.glm.estimators.newton import root_mean_square
from fdrcore.glm.estimators.subset import Subset
from fdrcore.runtime.arrays import Array

_MAX_SUPPORT = 0.6  # As a share of the rows. Past it, too little is left to debias with.
_FOLDS = 5
_GRID = 0.8 ** np.arange(1, 32)
_PATIENCE = 3  # Penalties tried past the best one.


def universal_threshold(n: float, p: int) -> float:
    return float(np.sqrt(2 * np.log(max(p, 2)) / n))


def scaled_lasso(data: Subset, multiple: float, floor: float) -> Lasso:
    """The lasso whose penalty is ``multiple`` * sd(its own residuals) * sqrt(2 log p / n).

    Residuals vanish when classes are separable, so their standard deviation is taken to be at
    least ``floor`` times that of the null model.
    """
    model = null_model(data)
    level = multiple * universal_threshold(data.n, data.p)
    lowest = floor * level * root_mean_square(model.gradient)
    most = _MAX_SUPPORT * (data.n - data.basis.shape[1])
    return solve_lasso(data, model.penalty, model, scaling=Scaling(level, lowest, most))


def cross_validated_lasso(data: Subset, rng: np.random.Generator) -> Lasso:
    """The lasso with the least held-out loss. The folds stay within these rows."""
    fold_of = np.empty(data.n, int)
    # Dealing the rows out in order of the response stratifies the folds.
    fold_of[np.lexsort((rng.random(data.n), data.y))] = np.arange(data.n) % _FOLDS
    held_out = [np.flatnonzero(fold_of == fold) for fold in range(_FOLDS)]
    training = [data.take(np.flatnonzero(fold_of != fold)) for fold in range(_FOLDS)]
    models = [null_model(fold) for fold in training]
    model = null_model(data)
    penalties = model.penalty * _GRID
    losses: list[float] = []
    for penalty in penalties:
        models = [solve_lasso(d, penalty, m, ROUGH) for d, m in zip(training, models, strict=True)]
        losses.append(sum(_loss(data, r, m) for r, m in zip(held_out, models, strict=True)))
        if len(losses) - np.argmin(losses) > _PATIENCE:
            break
    best = int(np.argmin(losses))
    for penalty in penalties[:best:3]:
        model = solve_lasso(data, penalty, model, ROUGH)
    return solve_lasso(data, penalties[best], model)


def _loss(data: Subset, rows: Array, model: Lasso) -> float:
    active = np.flatnonzero(model.coefficients)
    eta = data.null_eta[rows] * (not data.family.survival) + data.basis[rows] @ model.fixed
    eta += model.coefficients[active] @ data.features[np.ix_(active, rows)]
    return data.family.total_loss(eta, data.y[rows])
