import ctypes

import numpy as np
import pytest

from fdrcore.glm.estimators import lapack


@pytest.mark.parametrize(("declared", "width"), [("int", 4), ("npy_int64", 8), ("int64_t", 8)])
def test_the_integer_width_follows_scipys_signature(declared, width):
    signature = f"void (char *, {declared} *, float *, {declared} *, {declared} *)"
    assert ctypes.sizeof(lapack.integer_type_in(signature)) == width


def test_the_inverse_factor_equals_numpys():
    gram = np.cov(np.random.default_rng(0).normal(size=(300, 900)))
    matrix = gram.astype(np.float32)
    assert lapack.invert_cholesky(matrix)
    np.testing.assert_allclose(np.tril(matrix), np.linalg.inv(np.linalg.cholesky(gram)), atol=1e-4)
