from dataclasses import replace

import numpy as np
import pytest
from sklearn.linear_model import Lasso, LassoCV, LogisticRegression

from fdrcore.glm.estimators.curvature import PADDING, cross_products
from fdrcore.glm.estimators.debiased import debias, weighted_penalty
from fdrcore.glm.estimators.lasso import null_model, solve_lasso
from fdrcore.glm.estimators.nodewise import regress_node
from fdrcore.glm.estimators.penalty import cross_validated_lasso, scaled_lasso, universal_threshold
from fdrcore.glm.estimators.residuals import Nodewise, design_effect, penalty_levels
from fdrcore.glm.estimators.subset import Subset
from tests.glm.problems import (
    FAMILIES,
    exact_lasso,
    problem_of,
    random_problem,
    slow_debiased,
    slow_glm_lasso,
    slow_residuals,
    slow_weighted_residuals,
    statsmodels_fit,
)


def subset(family, n=100, p=130, **options):
    problem = random_problem(family, n, p, **options)
    return Subset.of(problem, problem.all_rows)


def lasso(data, penalty):
    return solve_lasso(data, penalty, null_model(data))


def test_linear_lasso_matches_scikit_learn():
    data = subset("gaussian")
    expected = Lasso(0.08, tol=1e-10).fit(data.features.T.astype(float), data.y).coef_
    np.testing.assert_allclose(lasso(data, 0.08).coefficients, expected, atol=1e-3)


def test_logistic_lasso_matches_scikit_learn():
    data = subset("binomial")
    peer = LogisticRegression(C=1 / 4, l1_ratio=1, solver="saga", tol=1e-8, max_iter=20_000)
    expected = peer.fit(data.features.T.astype(float), data.y).coef_[0]
    np.testing.assert_allclose(lasso(data, 0.04).coefficients, expected, atol=1e-3)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_vanishing_penalty_gives_the_mle(family):
    problem = random_problem(family, covariates=2)
    data = Subset.of(problem, problem.all_rows)
    expected = statsmodels_fit(problem).params[problem.n_fixed :]
    np.testing.assert_allclose(lasso(data, 1e-6).coefficients / data.scales, expected, atol=1e-3)


@pytest.mark.parametrize("correlation", [0.0, 0.6, 0.95])
def test_nodewise_lasso_matches_scikit_learn(correlation):
    data = subset("gaussian", 80, 300, correlation=correlation)
    X, gram = data.features.T.astype(float), data.gram()
    support, gamma, residual = np.empty(300, int), np.empty(300, "f4"), np.empty(300, "f4")
    for node in (0, 150, 299):
        size = regress_node(gram, gram[node], np.array([node]), 0.08, support, gamma, 0, residual)
        others = np.delete(X, node, axis=1)
        expected = others @ exact_lasso(others, X[:, node], 0.08)
        np.testing.assert_allclose(X[:, support[:size]] @ gamma[:size], expected, atol=5e-3)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("covariates", [0, 2])
def test_debiased_lasso_matches_the_slow_algorithm(family, covariates):
    problem = random_problem(family, 140, 80, covariates=covariates)
    problem = replace(problem, residuals=Nodewise.of(problem).residuals())
    data = Subset.of(problem, problem.all_rows[::2])
    model = scaled_lasso(data, 0.5, 0.1)
    beta, eta = slow_glm_lasso(data, model.penalty)
    np.testing.assert_allclose(model.coefficients, beta, atol=2e-3)

    for precision, residuals in (
        ("weighted", slow_weighted_residuals(data, eta, weighted_penalty(data))),
        ("nodewise", slow_residuals(problem)[::2]),
    ):
        expected = slow_debiased(data, beta, eta, residuals)
        np.testing.assert_allclose(debias(data, model, precision).statistics, expected, atol=0.01)


def test_the_nodewise_penalty_follows_the_residual():
    problem = random_problem("gaussian", 200, 100, correlation=0.97)
    data, found = Subset.of(problem, problem.all_rows), Nodewise.of(problem).residuals().values
    np.testing.assert_allclose(found.T, slow_residuals(problem), atol=5e-3)
    # A lasso's residual covaries with the columns in its model by exactly the penalty.
    covariances = np.abs(found @ data.features.T / 200) * (1 - np.eye(100))
    expected = penalty_levels(data.gram(), 199) * found.std(axis=1) ** 1.5
    np.testing.assert_allclose(covariances.max(axis=1), expected, rtol=0.09)
    assert found.std(axis=1).max() < 0.35


def test_donors_that_differ_raise_the_chance_level_of_a_correlation():
    rng, donors = np.random.default_rng(0), np.arange(2000) % 20
    X = rng.normal(size=(2000, 200)) + 0.5 * rng.normal(size=(20, 200))[donors]
    problem = problem_of(X, rng.normal(size=2000), "gaussian")
    data = Subset.of(problem, problem.all_rows)
    measured = 2000 * np.mean(data.gram()[np.triu_indices(200, 1)] ** 2)
    assert design_effect(data, donors) == pytest.approx(measured, rel=0.1)
    assert design_effect(data, rng.permutation(donors)) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_hessian_inverse_is_one_newton_step(family):
    problem = random_problem(family, covariates=2)
    data = Subset.of(problem, problem.all_rows)
    model, design = lasso(data, 0.05), problem.design.astype(float)
    inverse = np.linalg.inv(design.T @ (design * model.curvature[:, None]))
    expected = model.coefficients / data.scales - (inverse @ design.T @ model.gradient)[3:]
    statistics, effects = debias(data, model, "inverse")
    np.testing.assert_allclose(effects, expected, atol=1e-3)
    errors = np.sqrt(inverse.diagonal()[3:] * np.sum(model.gradient**2) / model.curvature.sum())
    np.testing.assert_allclose(statistics, expected / errors, atol=0.01)


def test_the_scaled_penalty_follows_the_residuals():
    data = subset("gaussian", 200, strength=2)
    model = scaled_lasso(data, 0.5, 0.01)
    expected = 0.5 * model.gradient.std() * universal_threshold(200, 130)
    assert model.penalty == pytest.approx(expected, rel=0.06)


def test_cross_validation_lands_near_scikit_learns_penalty():
    data = subset("gaussian", 300, 200)
    expected = LassoCV(cv=5).fit(data.features.T.astype(float), data.y).alpha_
    assert 0.6 < cross_validated_lasso(data, np.random.default_rng(0)).penalty / expected < 1.6


@pytest.mark.parametrize(("known", "count"), [(0, 1), (0, 7), (5, 6), (4, 12)])
def test_cross_products_extend_to_numpys(known, count):
    rows = np.random.default_rng(0).normal(size=(count + PADDING, 2500)).astype("f4")
    products = np.full((len(rows), len(rows)), np.nan, "f4")
    cross_products(rows, 2500, 0, known, products)
    cross_products(rows, 2500, known, count, products)
    np.testing.assert_allclose(products[:count, :count], (rows @ rows.T)[:count, :count], atol=0.01)
