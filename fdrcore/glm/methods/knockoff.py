"""Second-order model-X knockoffs, with the lasso coefficient difference."""

from dataclasses import replace

import numpy as np

from fdrcore.glm.estimators.penalty import cross_validated_lasso
from fdrcore.glm.estimators.subset import Subset
from fdrcore.glm.methods.base import Method, Outcome, Run
from fdrcore.glm.methods.halves import METHOD_STREAM
from fdrcore.glm.problem import Problem
from fdrcore.runtime.arrays import Array
from fdrcore.selection import decide


def knockoff(problem: Problem, run: Run) -> Outcome:
    from sklearn.covariance import ledoit_wolf

    rng = problem.rng(METHOD_STREAM)
    # Free of the covariates, so that the knockoffs are exchangeable given them.
    data = Subset.of(problem, problem.all_rows)
    features = data.features.T.astype(float)
    decoys = draw_knockoffs(features, ledoit_wolf(features, assume_centered=True)[0], rng)

    # The solver breaks ties by position, so hide which of each pair is the real one.
    swapped = rng.random(problem.p) < 0.5
    pairs = [np.where(swapped, decoys, features), np.where(swapped, features, decoys)]
    design = np.hstack([problem.design[:, : problem.n_fixed], *pairs], dtype=np.float32)
    both = Subset.of(replace(problem, design=design), problem.all_rows)
    left, right = cross_validated_lasso(both, rng).coefficients.reshape(2, -1)
    real, decoy = np.where(swapped, right, left), np.where(swapped, left, right)
    return Outcome(real / data.scales, scores=np.abs(real) - np.abs(decoy))


def draw_knockoffs(features: Array, covariance: Array, rng: np.random.Generator) -> Array:
    """Equicorrelated knockoffs of centred features whose variances are one.

    Given X they are normal, with mean X (I - s S^-1) and covariance 2 s I - s^2 S^-1. Both are
    diagonal in the eigenvectors of the covariance S.
    """
    values, vectors = np.linalg.eigh(covariance)
    values = np.maximum(values, 1e-12)
    s = min(2 * values[0], 1.0)
    noise = rng.standard_normal(features.shape) * np.sqrt(np.maximum(2 * s - s**2 / values, 0))
    return (features @ vectors * (1 - s / values) + noise) @ vectors.T


METHOD = Method(
    "Model-X knockoffs",
    "Compares each gene with a synthetic decoy. Assumes bell-shaped expression values.",
    knockoff,
    decide.KNOCKOFF,
    lambda steps: 1 + 100 * steps.cube + 20 * steps.lasso,
    "model-X knockoffs (Candès et al. 2018)",
    (
        "Candès E, Fan Y, Janson L, Lv J (2018). Panning for gold: 'model-X' knockoffs for high "
        "dimensional controlled variable selection. Journal of the Royal Statistical Society B.",
    ),
    regime="high",
    own_estimator=True,
    copies=16,
    square_copies=20,
)
