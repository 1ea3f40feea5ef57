"""Adjusted BH for logistic regression (Sur and Candes 2019), with the signal strength by SLOE."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.special import expit, logit

from fdrcore.errors import InputError
from fdrcore.findings import via
from fdrcore.glm.estimators.linalg import factor_rows
from fdrcore.glm.estimators.mle import solve_all_rows
from fdrcore.glm.methods.base import BH_PAPER, BH_PROCEDURE, Method, Outcome, Run
from fdrcore.glm.problem import Problem
from fdrcore.runtime.arrays import Array
from fdrcore.selection import decide

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(60)
_Z1, _Z2 = np.meshgrid(_NODES, _NODES)
_DENSITY = np.outer(_WEIGHTS, _WEIGHTS) / _WEIGHTS.sum() ** 2


class State(NamedTuple):
    """The limits that describe the MLE when p / n stays at kappa."""

    alpha: float  # How much it overstates every coefficient.
    sigma: float
    lam: float
    gamma: float  # The standard deviation of the true logits.
    true_intercept: float = 0.0
    fitted_intercept: float = 0.0


def adjusted(problem: Problem, run: Run) -> Outcome:
    (coefficients, eta, gradient, weights), gram = solve_all_rows(problem)
    whitened = problem.design @ factor_rows(problem.design, problem.all_rows, weights).factor.T
    reach = np.vecdot(whitened, whitened)
    left_out = eta + reach * gradient / np.maximum(1 - weights * reach, 1e-6)
    kappa = (gram.rank - 1) / problem.n
    state = state_from_sample(kappa, float(left_out.var()), float(problem.y.mean()))
    z = coefficients / (state.sigma * np.sqrt((1 - kappa) * gram.precision))
    features = slice(problem.n_fixed, None)
    return Outcome(coefficients[features] / state.alpha, scores=z[features])


def equations(kappa: float, state: State) -> Array:
    """The errors of the four state equations, then the expected share of cases."""
    noise = np.sqrt(kappa) * state.sigma
    case = expit(state.gamma * _Z1 + state.true_intercept)
    left_out = state.alpha * state.gamma * _Z1 + noise * _Z2 + state.fitted_intercept
    if_case, if_control = _prox(left_out + state.lam, state.lam), _prox(left_out, state.lam)

    def expect(for_case: Array, for_control: Array) -> float:
        return float(np.sum(_DENSITY * (case * for_case + (1 - case) * for_control)))

    moved = expect((left_out - if_case) ** 2, (left_out - if_control) ** 2)
    return np.array(
        [
            moved / (kappa * noise**2) - 1,
            (expect(_Z2 * if_case, _Z2 * if_control) / noise - (1 - kappa)) / kappa,
            (expect(_Z1 * if_case, _Z1 * if_control) / state.gamma - state.alpha) / kappa,
            expect(expit(if_case) - 1, expit(if_control)),
            np.sum(_DENSITY * case),
        ]
    )


def state_from_sample(kappa: float, logit_variance: float, case_share: float) -> State:
    """Solve for the state whose leave-one-out logits have this variance."""

    def unpack(x: Array) -> State:
        return State(np.exp(x[0]), np.exp(x[1]), np.exp(x[2]), x[3], x[4], x[5])

    def errors(x: Array) -> Array:
        state = unpack(x)
        values = equations(kappa, state) - [0, 0, 0, 0, case_share]
        variance = (state.alpha * state.gamma) ** 2 + kappa * state.sigma**2
        # Down-weighted: with no signal the variance can fall below what noise alone gives.
        return np.append(values, 0.01 * (variance / logit_variance - 1))

    spread = (1 + logit_variance / 8) / (case_share * (1 - case_share))
    start = [
        -np.log(1 - kappa),
        0.5 * np.log(spread / (1 - kappa)),
        np.log(kappa * spread / (1 - kappa)),
        np.clip(0.6 * np.sqrt(logit_variance), 0.1, 20),
        logit(case_share),
        logit(case_share),
    ]
    lower, upper = [-1, -3, -15, 0.02, -40, -200], [5, 8, 8, 40, 40, 200]
    result = least_squares(errors, np.clip(start, lower, upper), bounds=(lower, upper), max_nfev=80)
    if np.abs(result.fun[:5]).max() > 0.02:
        raise InputError(
            "Adjusted BH cannot work out its correction for these data, which are close to "
            f"separable. Use multiple data splitting{via('method', 'mds')}."
        )
    return unpack(result.x)


def _prox(x: Array, lam: float) -> Array:
    """The t with t + lam * sigmoid(t) = x. From the inflection point, Newton cannot overshoot."""
    t = np.zeros_like(x)
    for _ in range(60):
        mean = expit(t)
        step = (t + lam * mean - x) / (1 + lam * mean * (1 - mean))
        t -= step
        if np.abs(step).max() < 1e-11:
            break
    return t


METHOD = Method(
    "Adjusted BH",
    "P-values corrected for the number of genes. For two groups only.",
    adjusted,
    decide.BH,
    lambda steps: 4 * steps.mle + 0.3,
    f"{BH_PROCEDURE} on p-values adjusted for the number of features (Sur and Candès 2019)",
    (
        BH_PAPER,
        "Sur P, Candès EJ (2019). A modern maximum-likelihood theory for high-dimensional "
        "logistic regression. Proceedings of the National Academy of Sciences.",
    ),
    regime="moderate",
    family="binomial",
    nearest="bh_debiased",
    for_other_families="bh",
    copies=2,
)
