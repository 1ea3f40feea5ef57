"""Cox's model of a censored time, with Breslow's handling of ties.

Its response is one number a row: the time, positive if the event was seen then and negative if the
row was censored. With the log of Breslow's cumulative hazard added to the linear predictor, the
partial likelihood has the gradient of a Poisson likelihood of the events, so its solvers serve.
"""

import math

import numpy as np

from fdrcore.glm.families.base import Family
from fdrcore.runtime.arrays import Array

_MAX_LOG_MEAN, _NO_HAZARD = 60.0, -30.0
_EVENT_SHARE = 0.7  # Of a simulation.


def signed_times(times: Array, events: Array) -> Array:
    """The response: each time's rank, negated where censored. Only their order matters."""
    return (np.unique(times, return_inverse=True)[1] + 1) * np.where(events, 1.0, -1.0)


def latest_first(y: Array) -> tuple[Array, Array]:
    """The rows in that order, and for each the last place of its time, where its risk set ends."""
    order = np.argsort(-np.abs(y), kind="stable")
    times = -np.abs(y[order])
    return order, np.searchsorted(times, times, side="right") - 1


def _risk_sets(linear: Array, y: Array) -> tuple[Array, Array]:
    """Each row's place among the times, and the log of the total risk of those at risk then."""
    places, top = np.unique(np.abs(y), return_inverse=True)[1], linear.max()
    totals = np.cumsum(np.bincount(places, np.exp(linear - top))[::-1])[::-1]
    return places, np.log(np.maximum(totals, 1e-300)) + top


def log_hazard(linear: Array, y: Array) -> Array:
    """The log of the cumulative baseline hazard at each row's time."""
    places, at_risk = _risk_sets(linear, y)
    hazard = np.cumsum(np.bincount(places, y > 0) * np.exp(at_risk[0] - at_risk))[places]
    return np.where(hazard > 0, np.log(np.maximum(hazard, 1e-300)), _NO_HAZARD) - at_risk[0]


def excess_events(y: Array, linear: Array) -> Array:
    """Martingale residuals: near 1 for an early event, and far below 0 for a long survivor."""
    return (y > 0) - np.exp(linear + log_hazard(linear, y))


class Cox(Family):
    label, model = "Survival time (Cox)", "Cox"
    description = "The response is the time to an event, which some were not followed up to."
    survival = True
    rows_per_column = 5
    residual_floor = 0.1

    def with_baseline(self, linear: Array, y: Array) -> Array:
        return linear + log_hazard(linear, y)

    def total_loss(self, linear: Array, y: Array) -> float:
        places, at_risk = _risk_sets(linear, y)
        return float(np.sum((at_risk[places] - linear)[y > 0]))

    def loss(self, eta: Array, y: Array) -> Array:
        return np.exp(np.minimum(eta, _MAX_LOG_MEAN)) - (y > 0) * np.minimum(eta, _MAX_LOG_MEAN)

    @staticmethod
    def derivatives_at(eta: float, y: float, size: float) -> tuple[float, float]:
        mean = math.exp(min(eta, _MAX_LOG_MEAN))
        return mean - (y > 0), mean

    def link(self, mean: float) -> float:
        return 0.0

    def draw(self, eta: Array, rng: np.random.Generator) -> Array:
        return _censored(eta, _EVENT_SHARE, rng)

    def draw_like(self, eta: Array, y: Array, rng: np.random.Generator) -> Array:
        return _censored(eta, float(np.mean(y > 0)), rng)


def _censored(eta: Array, share: float, rng: np.random.Generator) -> Array:
    """Exponential times, and independent censoring that leaves this share of events."""
    times, ends = rng.exponential(size=(2, len(eta))) + 1e-12
    times *= np.exp(-np.clip(eta, -_MAX_LOG_MEAN, _MAX_LOG_MEAN))
    ends *= np.quantile(times / ends, share) * (1 + 1e-9)
    return np.where(times <= ends, times, -ends)
