import numpy as np
import pytest
from scipy.optimize import linprog

from fdrcore.glm.estimators import SeparationError
from fdrcore.glm.estimators.dispersion import estimate_size
from fdrcore.glm.estimators.linalg import factor_rows
from fdrcore.glm.estimators.mle import residual_scale, solve_mle
from fdrcore.simulate import Scenario
from tests.glm.problems import FAMILIES, problem_of, random_problem, residual_of, statsmodels_fit


def solve(problem, rows=None):
    rows = problem.all_rows if rows is None else rows
    return solve_mle(problem, rows, factor_rows(problem.design, rows))


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("covariates", [0, 3])
def test_matches_statsmodels(family, covariates):
    problem, rows = random_problem(family, 500, covariates=covariates), np.arange(0, 500, 2)
    expected = statsmodels_fit(problem, rows=rows)
    assert np.abs((solve(problem, rows).coefficients - expected.params) / expected.bse).max() < 0.01


@pytest.mark.parametrize("correlation", [0.4, 0.9999])  # The second has no triangular factor.
def test_many_features_match_statsmodels(correlation):
    problem = random_problem("binomial", 901, 150, correlation=correlation)
    assert factor_rows(problem.design, problem.all_rows).triangular == (correlation < 0.9)
    expected = statsmodels_fit(problem)
    assert np.abs((solve(problem).coefficients - expected.params) / expected.bse).max() < 0.01


def test_large_counts_match_statsmodels():
    problem = random_problem("poisson", strength=1.5)
    assert problem.y.max() > 1000
    expected = statsmodels_fit(problem)
    assert np.abs((solve(problem).coefficients - expected.params) / expected.bse).max() < 0.01


@pytest.mark.parametrize(("p", "correlation"), [(10, 0.4), (300, 0.4), (10, 0.99999)])
def test_tau_is_the_residual_deviation_of_each_column(p, correlation):
    problem = random_problem("gaussian", 700, p, correlation=correlation)
    design = problem.design.astype(float)
    tau = residual_scale(problem, factor_rows(problem.design, problem.all_rows), problem.n)
    for j in (1, p // 2, p):
        residual = residual_of(design[:, j], np.delete(design, j, axis=1))
        assert tau[j - 1] == pytest.approx(np.sqrt(residual @ residual / (700 - p)), rel=1e-3)


def test_columns_that_determine_each_other_get_tau_zero():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 6))
    X[:, 2] = X[:, 0] + X[:, 1]
    X[:100, 3] = 0
    problem, rows = problem_of(X, rng.normal(size=200), "gaussian"), np.arange(100)
    tau = residual_scale(problem, factor_rows(problem.design, rows), 100)
    assert (tau > 0).tolist() == [False, False, False, False, True, True]


def separable(problem):
    """By linear programming: some direction lowers no margin, and raises one."""
    margins = (2 * problem.y - 1)[:, None] * problem.design.astype(float)
    result = linprog(-margins.sum(axis=0), -margins, np.zeros(problem.n), bounds=(-1, 1))
    return -result.fun > 1e-4


def test_separation_agrees_with_linear_programming():
    verdicts = []
    for seed in range(60):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(80, 12))
        if seed % 2:  # Rarely detected genes give quasi-complete separation.
            X = np.abs(X) * (rng.random(X.shape) < 0.1)
        y = (rng.logistic(size=80) < X @ rng.normal(0, 1.4, 12)).astype(float)
        problem = problem_of(X, y, "binomial")
        try:
            solve(problem)
            detected = False
        except SeparationError:
            detected = True
        if separable(problem):
            assert detected, seed
        elif detected:  # The estimate exists, but only just, and is of no use.
            assert statsmodels_fit(problem).bse.max() > 5, seed
        verdicts.append(detected)
    assert 10 < sum(verdicts) < 50


def test_a_gene_seen_only_with_zero_counts_has_no_estimate():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(200, 4)), rng.poisson(1, 200).astype(float)
    X[:, 0] = (y == 0) & (rng.random(200) < 0.1)
    with pytest.raises(SeparationError):
        solve(problem_of(X, y, "poisson"))


@pytest.mark.parametrize("size", [0.5, 2, 8])
def test_the_negative_binomial_size_is_recovered_among_many_features(size):
    design = Scenario(family="negative_binomial", n=3000, p=200, strength=5, size=size, intercept=1)
    X, y, *_ = design.draw(0)
    assert estimate_size(problem_of(X, y, "negative_binomial")) == pytest.approx(size, rel=0.25)
