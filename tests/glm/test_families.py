import numpy as np
import pytest

from fdrcore.glm import FAMILIES


@pytest.mark.parametrize("name", FAMILIES)
def test_derivatives_are_those_of_the_loss(name):
    family, rng = FAMILIES[name](2.0), np.random.default_rng(0)
    eta, step = rng.normal(size=200), 1e-4
    y = family.draw(eta, rng)
    above, at, below = (family.loss(eta + shift, y) for shift in (step, 0, -step))
    gradient, curvature = family.derivatives(eta, y)
    np.testing.assert_allclose(gradient, (above - below) / (2 * step), atol=1e-6)
    np.testing.assert_allclose(curvature, (above - 2 * at + below) / step**2, atol=1e-4)


@pytest.mark.parametrize(
    ("name", "variance"),
    [("binomial", 0.21), ("gaussian", 1), ("poisson", 0.3), ("negative_binomial", 0.345)],
)
def test_draws_have_the_familys_mean_and_variance(name, variance):
    family = FAMILIES[name](2.0)
    y = family.draw(np.full(200_000, family.link(0.3)), np.random.default_rng(0))
    assert y.mean() == pytest.approx(0.3, abs=0.01)
    assert y.var() == pytest.approx(variance, rel=0.03)
