from dataclasses import replace

import numpy as np
import pytest

import fdrcore
from fdrcore.glm.estimators.debiased import tuned_lasso
from fdrcore.glm.estimators.subset import Subset
from fdrcore.glm.methods.halves import draw_halves
from fdrcore.simulate import Scenario
from tests.glm.problems import (
    problem_of,
    random_problem,
    slow_debiased,
    slow_glm_lasso,
    slow_residuals,
    statsmodels_fit,
)


@pytest.mark.parametrize("seed", range(10))
def test_halves_partition_the_rows_and_share_each_class(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(30, 90))
    y = (rng.permutation(n) < rng.integers(6, 15)).astype(float)
    first, second = draw_halves(problem_of(rng.normal(size=(n, 2)), y, "binomial"), seed)
    assert sorted([*first, *second]) == list(range(n))
    assert abs(len(first) - len(second)) <= 1
    assert abs(y[first].sum() - y[second].sum()) <= 1


@pytest.mark.parametrize(
    "cases", [(0, 0, 1, 1, 1), (0, 0, 0, 1, 1), (0.5, 0.5, 0.5), (0, 0, 1, 1, 0.5), (0.5, 0.5, 1)]
)
def test_halves_get_whole_donors_and_both_classes(cases):
    donors = np.repeat(np.arange(len(cases)), 20)
    y = (np.arange(len(donors)) % 20 < 20 * np.array(cases)[donors]).astype(float)
    X = np.random.default_rng(0).normal(size=(len(y), 2))
    for index in range(20):
        first, second = draw_halves(problem_of(X, y, "binomial", replicates=donors), index)
        assert not set(donors[first]) & set(donors[second])
        assert set(y[first]) == set(y[second]) == {0, 1}


def assert_same_selections(fitted, reference):
    expected = replace(fitted, statistics=np.array(reference))
    for q in (0.05, 0.1, 0.2):
        for f in ("min", "product", "sum"):
            np.testing.assert_array_equal(fitted.select(q, f).mask, expected.select(q, f).mask)
    assert fitted.select().rule == "mds"


def test_mle_selections_equal_those_of_float64_statsmodels():
    X, y, *_ = Scenario(n=800, p=60, strength=9).draw(0)
    problem = problem_of(X, y, "binomial")

    def statistic(rows):
        design = problem.design[rows].astype(float)
        tau = 1 / np.sqrt(np.linalg.inv(design.T @ design).diagonal() * (len(rows) - 60))
        return (tau * statsmodels_fit(problem, rows=rows).params)[1:] * np.sqrt(len(rows)) * y.std()

    reference = [[statistic(rows) for rows in draw_halves(problem, k)] for k in range(10)]
    fitted = fdrcore.fit(X, y, regime="moderate", n_splits=10)
    np.testing.assert_allclose(fitted.statistics, reference, atol=0.01)
    assert_same_selections(fitted, reference)


def test_debiased_selections_equal_those_of_float64_scikit_learn():
    design = Scenario(family="gaussian", n=200, p=110, n_signals=20, strength=0.6, units="sd")
    X, y, *_ = design.draw(0)
    problem = problem_of(X, (y - y.mean()) / y.std(), "gaussian")
    residuals = slow_residuals(problem)

    def statistic(rows):
        data = Subset.of(problem, rows)
        model = tuned_lasso(data, problem.penalty, None)
        beta, eta = slow_glm_lasso(data, model.penalty)
        return slow_debiased(data, beta, eta, residuals[rows])

    reference = [[statistic(rows) for rows in draw_halves(problem, k)] for k in range(4)]
    assert_same_selections(fdrcore.fit(X, y, n_splits=4), reference)


@pytest.mark.parametrize("options", [{"regime": "moderate"}, {"regime": "high", "penalty": "cv"}])
def test_one_half_never_sees_the_other_halfs_response(options):
    problem = random_problem("gaussian", 400)  # Its halves do not depend on the response.
    X, y = problem.design[:, 1:].astype(float), problem.y
    second = draw_halves(problem, 0)[1]
    changed = y.copy()
    changed[second] = np.random.default_rng(0).permutation(y[second])
    before, after = (fdrcore.fit(X, z, method="ds", **options).statistics[0] for z in (y, changed))
    np.testing.assert_allclose(before[0], after[0], atol=0.01)
    assert np.abs(before[1] - after[1]).max() > 0.1
