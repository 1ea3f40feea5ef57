import numpy as np
import pytest

from fdrcore.glm.estimators.linalg import aligned_rows, factor_rows, multiply_rows
from fdrcore.glm.estimators.subset import Subset
from tests.glm.problems import random_problem, residual_of


@pytest.mark.parametrize("count", [0, 3, 4, 23])
def test_chosen_rows_multiply_as_numpys_do(count):
    rng = np.random.default_rng(0)
    matrix, rows = rng.normal(size=(40, 70)).astype("f4"), rng.permutation(40)[:count]
    products = np.full(count, np.nan, "f4")
    multiply_rows(matrix, rows, matrix[0], products)
    np.testing.assert_allclose(products, matrix[rows] @ matrix[0], atol=1e-4)


@pytest.mark.parametrize(("width", "padded"), [(1, 16), (16, 16), (919, 928)])
def test_aligned_rows_each_start_a_cache_line(width, padded):
    for rows in [aligned_rows(3, width) for _ in range(8)]:
        assert rows.shape == (3, padded)
        assert not any(row.ctypes.data % 64 for row in rows)


@pytest.mark.parametrize("singular", [False, True])
def test_whitening_gives_the_leverages(singular):
    design = np.random.default_rng(0).normal(size=(200, 90)).astype("f4")
    design[:, 1] = design[:, 0 if singular else 1]
    inverse = factor_rows(design, np.arange(200))
    assert inverse.triangular != singular
    expected = np.diag(design @ np.linalg.pinv(design.astype(float), rcond=1e-8))
    np.testing.assert_allclose(np.sum(inverse.whiten(design.T) ** 2, axis=0), expected, atol=1e-5)


def test_a_subset_is_standardised_across_tiles_and_odd_rows():
    problem, rows = random_problem("gaussian", 102, 300, covariates=2), np.arange(0, 102, 2)
    design, data = problem.design[rows].astype(float), Subset.of(problem, rows)
    left = residual_of(design[:, 3:], design[:, :3])
    np.testing.assert_allclose(data.scales, left.std(axis=0), rtol=1e-5)
    np.testing.assert_allclose(data.features.T, left / left.std(axis=0), atol=1e-5)
