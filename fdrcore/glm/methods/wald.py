"""Baselines that test each coefficient of one fit on all rows: BH and BH on the debiased lasso."""

import numpy as np
from scipy.special import ndtri, stdtr

from fdrcore.glm.estimators.debiased import debias, noise_level, tuned_lasso
from fdrcore.glm.estimators.linalg import factor_rows
from fdrcore.glm.estimators.mle import solve_all_rows
from fdrcore.glm.estimators.penalty import scaled_lasso
from fdrcore.glm.estimators.subset import Subset
from fdrcore.glm.families import FAMILIES
from fdrcore.glm.families.cox import latest_first
from fdrcore.glm.methods.base import BH_PAPER, BH_PROCEDURE, SCALE_FREE, Method, Outcome, Run
from fdrcore.glm.methods.halves import METHOD_STREAM
from fdrcore.glm.problem import Problem
from fdrcore.runtime.arrays import Array
from fdrcore.selection import decide
from fdrcore.selection.decide import Evidence


def classical(problem: Problem, run: Run) -> Outcome:
    """Wald z scores from the information matrix; t tests for a Gaussian response."""
    (coefficients, _, residuals, curvature), _ = solve_all_rows(problem)
    if problem.family.survival:
        return _classical_cox(problem, coefficients, curvature)
    information = factor_rows(problem.design, problem.all_rows, curvature)
    z = coefficients / np.sqrt(information.precision)
    if problem.family.quadratic:
        freedom = problem.n - information.rank
        t = z / max(np.sqrt(residuals @ residuals / freedom), 1e-12)
        z = np.sign(t) * np.minimum(-ndtri(stdtr(freedom, -np.abs(t))), np.abs(t))
    return Outcome(coefficients[problem.n_fixed :], scores=z[problem.n_fixed :])


def _classical_cox(problem: Problem, coefficients: Array, expected: Array) -> Outcome:
    """The baseline hazard takes from the information each risk set's mean."""
    order, ends = latest_first(problem.y)
    design, ends = problem.design[order, 1:].astype(float), ends[problem.y[order] > 0]
    risks = np.exp(design @ coefficients[1:])
    means = np.cumsum(risks[:, None] * design, axis=0)[ends] / np.cumsum(risks)[ends, None]
    information = (design.T * expected[order]) @ design - means.T @ means
    variances = np.maximum(np.linalg.pinv(information, hermitian=True).diagonal(), 1e-300)
    effects = coefficients[problem.n_fixed :]
    return Outcome(effects, scores=effects / np.sqrt(variances[problem.n_fixed - 1 :]))


def debiased(problem: Problem, run: Run) -> Outcome:
    """Javanmard and Javadi (2019) for a Gaussian response; the paper's BHq-II for the others."""
    data = Subset.of(problem, problem.all_rows)
    model = tuned_lasso(data, problem.penalty, problem.rng(METHOD_STREAM))
    z, effects = debias(data, model, problem.precision)
    if problem.family.quadratic:
        z = z * noise_level(model) / noise_level(scaled_lasso(data, 1.0, 1e-3))
    return Outcome(effects, scores=z)


def _capped_if_linear(fit: Evidence, ask: decide.Ask) -> decide.Decision:
    return (decide.CAPPED_BH if FAMILIES[fit.family].quadratic else decide.BH).decide(fit, ask)


BH = Method(
    "Benjamini-Hochberg (BH)",
    "Textbook p-values. Too many false genes unless cells far outnumber genes.",
    classical,
    decide.BH,
    lambda steps: 3 * steps.mle,
    f"{BH_PROCEDURE} on classical p-values",
    (BH_PAPER,),
    regime="moderate",
    nearest="bh_debiased",
    doubt="this method's p-values can be too small",
    gene_by_gene=True,
    copies=1,
)
BH_DEBIASED = Method(
    "BH on the debiased lasso",
    "P-values from one debiased lasso on all cells.",
    debiased,
    decide.Rule(_capped_if_linear),
    lambda steps: steps.debiased + steps.nodewise,
    f"{BH_PROCEDURE} on debiased-lasso p-values (Javanmard and Javadi 2019)",
    (
        BH_PAPER,
        "Javanmard A, Javadi H (2019). False discovery rate control via debiased lasso. "
        "Electronic Journal of Statistics.",
    ),
    regime="high",
    nearest="bh",
    debiases=True,
    doubt=BH.doubt,
)
ONE_FIT = BH._replace(
    label="One fit to all the data",
    description="The debiased lasso without splitting. For two groups it can find more.",
    procedure=f"{BH_PROCEDURE} on the z-scores of one debiased lasso on all the data, an "
    "addition of fdrcore that is supported by simulation and not by a theorem",
    references=(SCALE_FREE, BH_PAPER),
    doubt=None,
)
