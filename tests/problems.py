"""Small problems, and slow, obvious, float64 versions of the estimators to hold them to."""

import numpy as np
import statsmodels.api as sm
from sklearn.linear_model import Lasso

from fdrcore.families import REGISTRY
from fdrcore.inputs import fixed_columns, standardise
from fdrcore.problem import Problem
from fdrcore.simulate import Scenario

FAMILIES = list(REGISTRY)
SIZE = 2.0


def problem_of(X, y, family, covariates=None, offset=None, **more):
    fixed = fixed_columns(covariates, len(y))
    design = standardise(X, np.arange(X.shape[1]).astype(str), fixed).design
    offset = np.zeros(len(y)) if offset is None else offset
    return Problem(design, fixed.shape[1], y, offset, REGISTRY[family](SIZE), **more)


def random_problem(family, n=300, p=20, *, covariates=0, seed=0, correlation=0.4, strength=0.4):
    X, y, *_ = Scenario(
        family=family, n=n, p=p, n_signals=5, strength=strength, units="sd", correlation=correlation
    ).draw(seed)
    rng = np.random.default_rng(seed + 1000)
    extra = X[:, :covariates] + rng.normal(size=(n, covariates)) if covariates else None
    offset = rng.normal(0, 0.2, n) if REGISTRY[family].counts else None
    return problem_of(X, y, family, extra, offset)


def statsmodels_fit(problem, design=None, rows=slice(None)):
    family = {
        "binomial": sm.families.Binomial(),
        "gaussian": sm.families.Gaussian(),
        "poisson": sm.families.Poisson(),
        "negative_binomial": sm.families.NegativeBinomial(alpha=1 / SIZE),
    }[problem.family.name]
    design = (problem.design if design is None else design)[rows].astype(float)
    return sm.GLM(problem.y[rows], design, family, offset=problem.offset[rows]).fit(tol=1e-12)


def residual_of(target, others):
    return target - others @ np.linalg.lstsq(others, target, rcond=None)[0]


def exact_lasso(X, y, penalty):
    return Lasso(penalty, fit_intercept=False, tol=1e-10, max_iter=100_000).fit(X, y).coef_


def slow_glm_lasso(data, penalty):
    """Iteratively reweighted least squares around scikit-learn's lasso."""
    X, eta = data.features.T.astype(float), data.null_eta
    for _ in range(1 if data.family.quadratic else 25):
        gradient, weights = data.family.derivatives(eta, data.y)
        root = np.sqrt(weights)
        working = root * (eta - data.null_eta - gradient / weights)
        weighted, fixed = root[:, None] * X, root[:, None] * data.basis
        beta = exact_lasso(residual_of(weighted, fixed), residual_of(working, fixed), penalty)
        eta = data.null_eta + (working - residual_of(working - weighted @ beta, fixed)) / root
    return beta, eta


def slow_debiased(data, beta, eta, node_penalty, *, refined):
    """The paper's debiased lasso, a column at a time; ``refined`` makes our changes."""
    gradient, weights = data.family.derivatives(eta, data.y)
    root, plain = np.sqrt(weights), data.features.T.astype(float)
    X = residual_of(root[:, None] * plain, root[:, None] * data.basis)
    regressors = plain if refined else X
    spread = np.sqrt(np.mean(regressors**2, axis=0))
    leverage = np.sum(np.linalg.qr(X[:, beta != 0])[0] ** 2, axis=1)
    share = 1 - weights @ leverage / weights.sum() if refined else 1.0
    statistics = []
    for j in range(data.p):
        others = np.delete(regressors / spread, j, axis=1)
        gamma = exact_lasso(others, regressors[:, j] / spread[j], node_penalty)
        z = X[:, j] / spread[j] - np.delete(X / spread, j, axis=1) @ gamma
        debiased = share * beta[j] - z @ (gradient / root) / (z @ X[:, j])
        statistics.append(debiased * (z @ X[:, j]) / np.linalg.norm(z))
    noise = np.sqrt(gradient @ gradient / weights.sum()) if refined else 1.0
    return np.array(statistics) / noise
