import numpy as np
import pytest
import statsmodels.api as sm
from scipy.optimize import fsolve
from scipy.stats import norm, sem

import fdrcore
from fdrcore.glm.estimators.subset import Subset
from fdrcore.glm.methods import ma_cai_li
from fdrcore.glm.methods.adjusted_bh import State, equations, state_from_sample
from fdrcore.glm.methods.base import Run
from fdrcore.glm.methods.knockoff import draw_knockoffs
from fdrcore.simulate import Scenario
from tests.glm.problems import exact_lasso, random_problem, slow_glm_lasso

CHECK_VALUES = [(0.1, (1.1678, 3.3466, 0.9605)), (0.2, (1.4994, 4.7436, 3.0269))]


@pytest.mark.parametrize(("kappa", "expected"), CHECK_VALUES)
def test_state_equations_give_the_check_values(kappa, expected):
    solved = fsolve(lambda x: equations(kappa, State(*x, np.sqrt(5)))[:3], [1.2, 4, 1.5])
    np.testing.assert_allclose(solved, expected, atol=1e-4, rtol=1e-4)


@pytest.mark.parametrize(("kappa", "expected"), CHECK_VALUES)
def test_the_signal_strength_is_recovered_from_the_logits(kappa, expected):
    alpha, sigma, _ = expected
    state = state_from_sample(kappa, 5 * alpha**2 + kappa * sigma**2, 0.5)
    np.testing.assert_allclose(state[:4], [*expected, np.sqrt(5)], rtol=2e-3)


@pytest.mark.parametrize(("signals", "intercept"), [(0, 0), (30, 0), (30, -1)])
def test_adjusted_null_scores_are_standard_where_classical_ones_are_not(signals, intercept):
    design = Scenario(n=1000, p=170, n_signals=signals, strength=8, intercept=intercept)
    samples = [design.draw(seed) for seed in range(20)]
    adjusted, classical = (
        np.array([fdrcore.fit(s.X, s.y, method=method).scores[~s.truth].std() for s in samples])
        for method in ("abh", "bh")
    )
    assert abs(adjusted.mean() - 1) < 3 * sem(adjusted)
    assert classical.mean() - 1 > 3 * sem(classical)


@pytest.mark.parametrize(("family", "model"), [("binomial", sm.Logit), ("gaussian", sm.OLS)])
def test_classical_p_values_match_statsmodels(family, model):
    X, y, *_ = Scenario(family=family, n=200, p=20, n_signals=5, strength=4).draw(0)
    expected = model(y, sm.add_constant(X)).fit(disp=0).pvalues[1:]
    table = fdrcore.fit(X, y, method="bh").select().table
    np.testing.assert_allclose(table["p_value"], expected, rtol=0.01)


def test_ma_cai_li_matches_the_slow_recipe():
    problem = random_problem("binomial", 200, 30, correlation=0.7)
    data = Subset.of(problem, problem.all_rows)
    X, bound = data.features.T.astype(float), np.sqrt(2 * np.log(30))
    beta, eta = slow_glm_lasso(data, 0.1 * np.sqrt(np.log(30) / 200))
    gradient, w = data.family.derivatives(eta, data.y)
    scores = ma_cai_li.ma_cai_li(problem, Run("high", 1, 0, 1, None, None)).scores
    for j in range(0, 30, 4):
        x, others = X[:, j], np.delete(X, j, axis=1)
        penalties = np.abs(x @ others).max() / 200 * ma_cai_li.PATH
        r = np.array([x - others @ exact_lasso(others, x, penalty) for penalty in penalties])
        length = np.sqrt(r**2 @ (1 / w))
        zeta, tau = np.abs(r @ others).max(axis=1) / length, length / (r @ x)
        k = np.flatnonzero(tau <= tau[np.argmax(zeta <= bound)])[-1]
        expected = (beta[j] - r[k] @ (gradient / w) / (r[k] @ x)) / tau[k]
        assert scores[j] == pytest.approx(expected, abs=0.01)


def test_null_knockoff_statistics_have_fair_signs():
    design = Scenario(family="gaussian", n=300, p=100, n_signals=15, correlation=0.5)
    nulls = np.concatenate(
        [
            fdrcore.fit(s.X, s.y, method="knockoff").scores[~s.truth]
            for s in map(design.draw, range(10))
        ]
    )
    signs = np.sign(nulls[nulls != 0])
    assert len(signs) > 100
    assert abs(signs.sum()) / np.sqrt(len(signs)) < norm.isf(0.001)


@pytest.mark.parametrize("correlation", [0.2, 0.8])
def test_knockoffs_have_the_covariance_that_makes_them_exchangeable(correlation):
    rng, lags = np.random.default_rng(0), np.arange(8)
    covariance = correlation ** np.abs(lags[:, None] - lags)
    X = rng.multivariate_normal(np.zeros(8), covariance, 200_000)
    cross = covariance - min(1, 2 * np.linalg.eigvalsh(covariance)[0]) * np.eye(8)
    joint = np.cov(X, draw_knockoffs(X, covariance, rng), rowvar=False)
    expected = np.block([[covariance, cross], [cross, covariance]])
    np.testing.assert_allclose(joint, expected, atol=4 * np.sqrt(2 / len(X)))
