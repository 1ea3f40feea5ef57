"""One Cox model for each gene, with Breslow's handling of ties."""

from typing import NamedTuple

import numpy as np

from fdrcore.glm.families.cox import excess_events, latest_first
from fdrcore.runtime.arrays import Array
from fdrcore.runtime.kernels import kernel

_MAX_STEPS, _TOLERANCE = 30, 1e-9
_LARGEST_STEP = 2.0  # Of a log hazard ratio, per standard deviation.


class Hazards(NamedTuple):
    effects: Array  # Log hazard ratios.
    errors: Array
    z: Array  # The signed root of the likelihood ratio.
    residuals: Array  # Of the rows, under the covariates alone.


def fit_hazards(values: Array, covariates: Array, y: Array) -> Hazards:
    """Fit each gene's model. `values` is rows by standardised genes; `y` has the signed times."""
    order, ends = latest_first(y)  # All of a time's events count where its risk set ends.
    deaths, events = np.bincount(ends, y[order] > 0, len(y)), 1.0 * (y[order] > 0)
    fixed, start = np.ascontiguousarray(covariates[order], float), np.zeros(covariates.shape[1])
    before = _newton(fixed, events, deaths, start)[0]
    genes = np.ascontiguousarray(values[order].T, float)
    effects, variances, after = _each_gene(genes, fixed, events, deaths, start)
    z = np.sign(effects) * np.sqrt(2 * np.maximum(after - before, 0))
    return Hazards(effects, np.sqrt(variances), z, excess_events(y, covariates @ start))


@kernel
def _each_gene(genes: Array, fixed: Array, events: Array, deaths: Array, start: Array) -> Array:
    n, k = fixed.shape
    columns, found = np.empty((n, k + 1)), np.empty((3, len(genes)))
    coefficients = np.empty(k + 1)
    for j in range(len(genes)):
        for i in range(n):
            columns[i, k] = genes[j, i]
            for a in range(k):
                columns[i, a] = fixed[i, a]
        coefficients[k] = 0.0
        for a in range(k):
            coefficients[a] = start[a]
        found[2, j], found[1, j] = _newton(columns, events, deaths, coefficients)
        found[0, j] = coefficients[k]
    return found


@kernel
def _newton(
    columns: Array, events: Array, deaths: Array, coefficients: Array
) -> tuple[float, float]:
    """Fits `coefficients` in place. Gives the log likelihood, and the last one's variance."""
    m = columns.shape[1]
    step, score, information = np.zeros(m), np.empty(m), np.empty((m, m))
    best, variance = -np.inf, 0.0
    for _ in range(_MAX_STEPS):
        likelihood = _derivatives(columns, events, deaths, coefficients, score, information)
        if not likelihood >= best - _TOLERANCE:  # Too far.
            for a in range(m):
                step[a] /= 2
                coefficients[a] -= step[a]
            continue
        gain, best = likelihood - best, likelihood
        variance = _solve(information, score, step)
        if gain < _TOLERANCE:
            break
        longest = _LARGEST_STEP
        for a in range(m):
            longest = max(longest, abs(step[a]))
        for a in range(m):
            step[a] *= _LARGEST_STEP / longest
            coefficients[a] += step[a]
    return best, variance


@kernel
def _derivatives(
    columns: Array,
    events: Array,
    deaths: Array,
    coefficients: Array,
    score: Array,
    information: Array,
) -> float:
    """The rows run from the latest time to the earliest, so each adds to the risk set."""
    n, m = columns.shape
    total, first, second, likelihood = 1e-300, np.zeros(m), np.zeros((m, m)), 0.0
    for a in range(m):
        score[a] = 0.0
        for b in range(m):
            information[a, b] = 0.0
    for i in range(n):
        linear = 0.0
        for a in range(m):
            linear += columns[i, a] * coefficients[a]
        risk = np.exp(linear)
        total += risk
        likelihood += events[i] * linear
        for a in range(m):
            score[a] += events[i] * columns[i, a]
            first[a] += risk * columns[i, a]
            for b in range(m):
                second[a, b] += risk * columns[i, a] * columns[i, b]
        if deaths[i]:
            likelihood -= deaths[i] * np.log(total)
            for a in range(m):
                score[a] -= deaths[i] * first[a] / total
                for b in range(m):
                    spread = second[a, b] - first[a] * first[b] / total
                    information[a, b] += deaths[i] * spread / total
    return likelihood


@kernel
def _solve(matrix: Array, vector: Array, solution: Array) -> float:
    """Solve by elimination, which spoils the arguments. Gives the inverse's last entry."""
    m, pivot = len(vector), 1.0
    for a in range(m):
        pivot = matrix[a, a] = max(matrix[a, a], 1e-9)
        for b in range(a + 1, m):
            share = matrix[b, a] / pivot
            vector[b] -= share * vector[a]
            for c in range(a, m):
                matrix[b, c] -= share * matrix[a, c]
    for a in range(m - 1, -1, -1):
        solution[a] = vector[a]
        for b in range(a + 1, m):
            solution[a] -= matrix[a, b] * solution[b]
        solution[a] /= matrix[a, a]
    return 1 / pivot
