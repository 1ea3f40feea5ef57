import numpy as np
import pytest
import statsmodels.api as sm

from fdrcore.experiment import ModelMatrix
from fdrcore.marginal.regression import regress


@pytest.mark.parametrize("seed", range(20))
def test_any_model_and_any_weights_equal_statsmodels(seed):
    rng = np.random.default_rng(seed)
    n, blocks = 40, rng.choice([1, 3, 12])
    model = ModelMatrix(
        rng.normal(size=(n, rng.integers(1, 4))),
        rng.normal(size=(n, rng.integers(4))),
        np.arange(n) % blocks,
    )
    values, weights = (
        rng.normal(1e3, 1, (n, 3)),
        rng.lognormal(size=(n, 3)) * (rng.random((n, 3)) > 0.15),
    )
    line, known = (
        regress(model, values, weights),
        np.column_stack([model.members.T, model.covariates]),
    )
    for gene, (own, weight) in enumerate(zip(values.T, weights.T, strict=True)):
        rows = weight > 0
        whole, null = (
            sm.WLS(own[rows], design[rows], weight[rows]).fit()
            for design in (np.column_stack([known, model.tested]), known)
        )
        np.testing.assert_allclose(line.coefficients[:, gene], whole.params[blocks:], atol=1e-7)
        np.testing.assert_allclose(line.fitted[rows, gene], whole.fittedvalues)
        assert np.sum(line.scores[:, gene] ** 2) == pytest.approx(null.ssr - whole.ssr, abs=1e-6)
        assert 1 / line.information[-1, gene] == pytest.approx(whole.normalized_cov_params[-1, -1])
        assert rows.sum() - line.rank[gene] == whole.df_resid


def test_a_column_that_the_weights_leave_nothing_of_has_no_information():
    y = np.arange(6) % 2.0
    model = ModelMatrix(y[:, None], np.empty((6, 0)), np.zeros(6, int))
    line = regress(model, np.arange(6.0)[:, None], y[:, None])
    assert (line.information, line.coefficients, line.rank) == (0, 0, 1)


def test_a_covariate_that_the_pairs_determine_but_for_rounding_takes_nothing():
    rng, y, pairs = np.random.default_rng(0), np.arange(8) % 2.0, np.arange(8) // 2
    age, values = pairs[:, None] + 1e-15 * rng.normal(size=(8, 1)), rng.normal(size=(8, 5))
    found, expected = (
        regress(ModelMatrix(y[:, None], covariates, pairs), values, np.ones((8, 1)))
        for covariates in (age, age[:, :0])
    )
    np.testing.assert_allclose(found.fitted, expected.fitted)
    np.testing.assert_array_equal(found.rank, expected.rank)
