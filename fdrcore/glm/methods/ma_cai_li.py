"""The debiased logistic lasso of Ma, Cai and Li (2020), the paper's BHq-I."""

from typing import NamedTuple

import numpy as np

from fdrcore.glm.estimators.lasso import ROUGH, null_model, solve_lasso
from fdrcore.glm.estimators.linalg import add_rows
from fdrcore.glm.estimators.nodewise import regress_node
from fdrcore.glm.estimators.subset import Subset
from fdrcore.glm.methods.base import JASA, Method, Outcome, Run
from fdrcore.glm.problem import Problem
from fdrcore.runtime.arrays import Array
from fdrcore.runtime.kernels import kernel
from fdrcore.runtime.parallel import run_tasks
from fdrcore.selection import decide

PATH = 0.85 ** np.arange(26)  # Node-wise penalties, over the least one that gives no regressors.
_MIN_WEIGHT = 1e-6


class _Shared(NamedTuple):
    features: Array
    gram: Array
    inverse_weights: Array
    working_residuals: Array


def ma_cai_li(problem: Problem, run: Run) -> Outcome:
    data = Subset.of(problem, problem.all_rows)
    penalty = 0.1 * np.sqrt(np.log(max(data.p, 2)) / data.n)
    model = null_model(data)
    while model.penalty > 3 * penalty:
        model = solve_lasso(data, model.penalty / 2, model, ROUGH)
    model = solve_lasso(data, penalty, model)
    weights = np.maximum(model.curvature, _MIN_WEIGHT)
    gram = data.gram()
    shared = _Shared(data.features, gram, 1 / weights, -model.gradient / weights)
    blocks = np.array_split(np.arange(data.p), -(-data.p // 50))
    tasks = run_tasks(_block, shared, blocks, n_jobs=run.n_jobs, progress=run.progress)
    shift, tau = np.hstack(list(tasks))
    debiased = model.coefficients + shift
    return Outcome(debiased / data.scales, scores=debiased / tau)


def _block(shared: _Shared, nodes: Array) -> Array:
    bound = np.sqrt(2 * np.log(max(len(shared.gram), 2)))
    chosen = np.empty((2, len(nodes)))
    for k, node in enumerate(nodes):
        zeta, tau, shift = _path(shared, node, PATH, bound)
        first = np.argmax(zeta <= (bound if zeta.min() <= bound else 1.5 * zeta.min()))
        last = np.flatnonzero(tau <= tau[first])[-1]
        chosen[:, k] = shift[last], tau[last]
    return chosen


@kernel
def _path(shared: _Shared, node: int, path: Array, bound: float) -> Array:
    """Bias factor, noise factor and correction along the path, until the noise has risen."""
    features, gram, inverse_weights, working_residuals = shared
    p, n = features.shape
    support, gamma = np.empty(p, np.int64), np.empty(p, np.float32)
    covariances = gram[node].copy()
    values = np.empty((3, len(path)))
    size, top, accepted = 0, 0.0, np.inf
    for k in range(p):
        top = max(top, abs(covariances[k]) * (k != node))
    for step in range(len(path)):
        size = regress_node(
            gram, gram[node], np.array([node]), top * path[step], support, gamma, size, covariances
        )
        residual = features[node].copy()
        add_rows(residual, -gamma[:size], features, support[:size])
        norm, correction = 0.0, 0.0
        for i in range(n):
            norm += residual[i] ** 2 * inverse_weights[i]
            correction += residual[i] * working_residuals[i]
        norm, own = np.sqrt(norm), n * covariances[node]
        zeta, tau = n * top * path[step] / norm, norm / own
        values[0, step], values[1, step], values[2, step] = zeta, tau, correction / own
        if accepted == np.inf and zeta <= bound:
            accepted = tau
        if tau > 1.05 * accepted:
            return values[:, : step + 1]
    return values


METHOD = Method(
    "Ma-Cai-Li",
    "Cautious p-values for any number of genes. For two groups only.",
    ma_cai_li,
    decide.CAPPED_BH,
    lambda steps: (steps.gram + steps.lasso + 2e-7 * steps.p**2) / steps.workers,
    "large-scale multiple testing for logistic regression (Ma et al. 2021)",
    (
        "Ma R, Cai TT, Li H (2021). Global and simultaneous hypothesis testing for "
        f"high-dimensional logistic regression models. {JASA}.",
    ),
    regime="high",
    family="binomial",
    nearest="bh_debiased",
)
