"""Second-order model-X knockoffs, drawn by hidimstat, with the lasso coefficient difference."""

import warnings
from dataclasses import replace

import numpy as np

from fdrcore.estimators.penalty import cross_validated_lasso
from fdrcore.estimators.subset import Subset
from fdrcore.methods import Outcome, Run
from fdrcore.methods.halves import METHOD_STREAM
from fdrcore.problem import Problem


def knockoff(problem: Problem, run: Run) -> Outcome:
    from hidimstat.samplers import GaussianKnockoffs

    rng = problem.rng(METHOD_STREAM)
    # Free of the covariates, so that the knockoffs are exchangeable given them.
    data = Subset.of(problem, problem.all_rows)
    features = data.features.T.astype(float)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # It reports each nudge towards a positive definite matrix.
        sampler = GaussianKnockoffs()
        sampler.fit(features)
        decoys = sampler.sample(n_repeats=1, random_state=int(rng.integers(2**31)))[0]

    # The solver breaks ties by position, so hide which of each pair is the real one.
    swapped = rng.random(problem.p) < 0.5
    pairs = [np.where(swapped, decoys, features), np.where(swapped, features, decoys)]
    design = np.hstack([problem.design[:, : problem.n_fixed], *pairs], dtype=np.float32)
    both = Subset.of(replace(problem, design=design), problem.all_rows)
    left, right = cross_validated_lasso(both, rng).coefficients.reshape(2, -1)
    real, decoy = np.where(swapped, right, left), np.where(swapped, left, right)
    return Outcome(real / data.scales, scores=np.abs(real) - np.abs(decoy))
