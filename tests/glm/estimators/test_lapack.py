import ctypes

import numpy as np
import pytest

from fdrcore.glm.estimators import lapack


@pytest.mark.parametrize(("declared", "width"), [("int", 4), ("npy_int64", 8), ("int64_t", 8)])
def test_the_integer_width_follows_scipys_signature(declared, width):
    signature = f"void (char *, {declared} *, float *, {declared} *, {declared} *)"
    assert ctypes.sizeof(lapack.integer_type_in(signature)) == width


@pytest.mark.parametrize("size", [2, 64, 65, 300])
def test_the_inverse_factor_equals_numpys(size):
    gram = np.cov(np.random.default_rng(0).normal(size=(size, 900)))
    matrix = gram.astype(np.float32)
    assert lapack.invert_cholesky(matrix)
    np.testing.assert_allclose(np.tril(matrix), np.linalg.inv(np.linalg.cholesky(gram)), atol=1e-4)


@pytest.mark.parametrize("column", [0, 100, 199])
def test_a_matrix_that_is_not_positive_definite_is_found_in_any_block(column):
    matrix = np.eye(200, dtype=np.float32)
    matrix[column, column] = -1
    assert not lapack.invert_cholesky(matrix)
