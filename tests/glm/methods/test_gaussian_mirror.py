import numpy as np
import pytest

from fdrcore.glm.methods import gaussian_mirror
from fdrcore.glm.methods.base import Run
from tests.glm.problems import FAMILIES, random_problem, residual_of, statsmodels_fit

RUN = Run("moderate", 1, 0, 1, None, None)


def exact_pair(problem, feature):
    design, column = problem.design.astype(float), problem.n_fixed + feature
    x, others = design[:, column], np.delete(design, column, axis=1)
    z = gaussian_mirror.mirror_noise(problem, feature).astype(float)
    left = np.linalg.norm(residual_of(x, others))
    c = left / np.linalg.norm(residual_of(z, others))
    pair = statsmodels_fit(problem, np.column_stack([others, x + c * z, x - c * z])).params[-2:]
    information = problem.family.derivatives(problem.null_predictor(problem.all_rows), problem.y)[1]
    tau_squared = left**2 / (problem.n - design.shape[1] + 1)
    return pair * np.sqrt((tau_squared + c**2) * information.sum())


def assert_exact(problem):
    statistics = gaussian_mirror.gaussian_mirror(problem, RUN).statistics[0]
    for feature in (0, 7, problem.p - 1):
        np.testing.assert_allclose(statistics[:, feature], exact_pair(problem, feature), atol=0.01)


@pytest.mark.parametrize("family", FAMILIES)
def test_joint_refits_equal_exact_refits(family):
    assert_exact(random_problem(family, 400, 70, covariates=2))


@pytest.mark.parametrize(("family", "p"), [("gaussian", 180), ("poisson", 110)])
def test_more_features_than_half_the_rows(family, p):
    problem = random_problem(family, 200, p, strength=0.2)
    if family == "poisson":  # With many zeros the MLE would not exist.
        problem.y[:] += np.random.default_rng(0).poisson(3, 200)
    assert_exact(problem)


def test_refits_that_stall_are_solved_alone(monkeypatch):
    monkeypatch.setattr(gaussian_mirror, "_MAX_ITERATIONS", 1)
    assert_exact(random_problem("binomial"))
