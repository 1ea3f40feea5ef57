"""Small problems, and slow, obvious, float64 versions of the estimators to hold them to."""

import numpy as np
import statsmodels.api as sm
from sklearn.linear_model import Lasso

from fdrcore.glm import FAMILIES as ALL_FAMILIES
from fdrcore.glm.estimators.residuals import penalty_levels
from fdrcore.glm.estimators.subset import Subset
from fdrcore.glm.inputs import fixed_columns, standardise
from fdrcore.glm.problem import Problem
from fdrcore.simulate import Scenario

SIZE = 2.0
# Those that statsmodels has as a GLM. Cox's has test_survival.py.
FAMILIES = {name: kind for name, kind in ALL_FAMILIES.items() if not kind.survival}


def problem_of(X, y, family, covariates=None, offset=None, **more):
    fixed = fixed_columns(covariates, len(y))
    design = standardise(X, np.arange(X.shape[1]).astype(str), fixed).design
    offset = np.zeros(len(y)) if offset is None else offset
    return Problem(design, fixed.shape[1], y, offset, ALL_FAMILIES[family](SIZE), **more)


def random_problem(family, n=300, p=20, *, covariates=0, seed=0, correlation=0.4, strength=0.4):
    X, y, *_ = Scenario(
        family=family, n=n, p=p, n_signals=5, strength=strength, units="sd", correlation=correlation
    ).draw(seed)
    rng = np.random.default_rng(seed + 1000)
    extra = X[:, :covariates] + rng.normal(size=(n, covariates)) if covariates else None
    offset = rng.normal(0, 0.2, n) if FAMILIES[family].counts else None
    return problem_of(X, y, family, extra, offset)


def statsmodels_fit(problem, design=None, rows=slice(None)):
    family = {
        "binomial": sm.families.Binomial(),
        "gaussian": sm.families.Gaussian(),
        "poisson": sm.families.Poisson(),
        "negative_binomial": sm.families.NegativeBinomial(alpha=1 / SIZE),
    }[next(name for name, kind in FAMILIES.items() if kind is type(problem.family))]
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


def slow_residuals(problem):
    """Each column's node-wise residual on all rows, with its penalty rescaled until it settles."""
    data = Subset.of(problem, problem.all_rows)
    X = data.features.T.astype(float)
    freedom = data.n - problem.n_fixed
    columns = []
    for j, level in enumerate(penalty_levels(X.T @ X / data.n, freedom)):
        others, assumed = np.delete(X, j, axis=1), 1.0
        while True:
            gamma = exact_lasso(others, X[:, j], level * assumed**1.5)
            z = X[:, j] - others @ gamma
            if z.std() > 0.95 * assumed or np.count_nonzero(gamma) >= int(0.4 * freedom):
                break
            assumed = z.std()
        columns.append(z)
    return np.column_stack(columns)


def slow_weighted_residuals(data, eta, penalty):
    """The paper's node-wise residuals, divided by the roots of their weights again."""
    root = np.sqrt(data.family.derivatives(eta, data.y)[1])[:, None]
    X = residual_of(root * data.features.T, root * data.basis)
    X /= np.sqrt(np.mean(X**2, axis=0))
    others = [np.delete(X, j, axis=1) for j in range(data.p)]
    left = [x - rest @ exact_lasso(rest, x, penalty) for x, rest in zip(X.T, others, strict=True)]
    return np.column_stack(left) / root


def slow_debiased(data, beta, eta, residuals):
    """The debiased lasso's statistics, given the node-wise residuals of these rows."""
    gradient, weights = data.family.derivatives(eta, data.y)
    root = np.sqrt(weights)[:, None]
    X, Z = (residual_of(root * each, root * data.basis) for each in (data.features.T, residuals))
    leverage = np.sum(np.linalg.qr(X[:, beta != 0])[0] ** 2, axis=1)
    share = 1 - weights @ leverage / weights.sum()
    evidence = share * beta * np.sum(Z * X, axis=0) - (gradient / root[:, 0]) @ Z
    return evidence / np.linalg.norm(Z, axis=0) / np.sqrt(gradient @ gradient / weights.sum())
