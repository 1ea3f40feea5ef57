"""GLM families: the loss of one observation, its derivatives, and how to draw a response."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar

import numba
import numpy as np
from scipy.special import expit

from fdrcore.arrays import Array, kernel

Derivatives = Callable[[float, float, float], tuple[float, float]]

_MAX_LOG_MEAN = 60.0  # Keeps a wild trial step finite.


@dataclass(frozen=True)
class Family(ABC):
    """``eta`` is the linear predictor. ``size`` matters to the negative binomial alone."""

    size: float = 1.0
    name: ClassVar[str]
    counts: ClassVar[bool] = False
    quadratic: ClassVar[bool] = False

    @abstractmethod
    def loss(self, eta: Array, y: Array) -> Array:
        """Negative log-likelihood of each observation, up to a constant."""

    @staticmethod
    @abstractmethod
    def derivatives_at(eta: float, y: float, size: float) -> tuple[float, float]:
        """First and second derivative of the loss in ``eta``. Compiled, so scalar maths only."""

    @abstractmethod
    def link(self, mean: float) -> float: ...

    @abstractmethod
    def draw(self, eta: Array, rng: np.random.Generator) -> Array: ...

    @property
    def compiled_derivatives(self) -> Derivatives:
        return _compile(type(self).derivatives_at)

    def derivatives(self, eta: Array, y: Array) -> tuple[Array, Array]:
        """Gradient and curvature of the loss at each observation."""
        return evaluate_derivatives(self.compiled_derivatives, eta, y, self.size)


class Gaussian(Family):
    name = "gaussian"
    quadratic = True

    def loss(self, eta: Array, y: Array) -> Array:
        return 0.5 * (eta - y) ** 2

    @staticmethod
    def derivatives_at(eta: float, y: float, size: float) -> tuple[float, float]:
        return eta - y, 1.0

    def link(self, mean: float) -> float:
        return mean

    def draw(self, eta: Array, rng: np.random.Generator) -> Array:
        return rng.normal(eta)


class Binomial(Family):
    name = "binomial"

    def loss(self, eta: Array, y: Array) -> Array:
        return np.logaddexp(0.0, eta) - y * eta

    @staticmethod
    def derivatives_at(eta: float, y: float, size: float) -> tuple[float, float]:
        mean = 1.0 / (1.0 + math.exp(-eta))
        return mean - y, mean * (1.0 - mean)

    def link(self, mean: float) -> float:
        return math.log(mean / (1.0 - mean))

    def draw(self, eta: Array, rng: np.random.Generator) -> Array:
        return (rng.random(eta.shape) < expit(eta)).astype(float)


class Poisson(Family):
    name = "poisson"
    counts = True

    def loss(self, eta: Array, y: Array) -> Array:
        return np.exp(np.minimum(eta, _MAX_LOG_MEAN)) - y * np.minimum(eta, _MAX_LOG_MEAN)

    @staticmethod
    def derivatives_at(eta: float, y: float, size: float) -> tuple[float, float]:
        mean = math.exp(min(eta, _MAX_LOG_MEAN))
        return mean - y, mean

    def link(self, mean: float) -> float:
        return math.log(max(mean, 1e-8))

    def draw(self, eta: Array, rng: np.random.Generator) -> Array:
        return rng.poisson(np.exp(np.minimum(eta, 30.0))).astype(float)


class NegativeBinomial(Poisson):
    """Log link; the variance is mean + mean^2 / size."""

    name = "negative_binomial"

    def loss(self, eta: Array, y: Array) -> Array:
        return (y + self.size) * np.logaddexp(0.0, eta - math.log(self.size)) - y * eta

    @staticmethod
    def derivatives_at(eta: float, y: float, size: float) -> tuple[float, float]:
        mean = math.exp(min(eta, _MAX_LOG_MEAN))
        share = mean / (mean + size)
        return (y + size) * share - y, (y + size) * share * (1.0 - share)

    def draw(self, eta: Array, rng: np.random.Generator) -> Array:
        return super().draw(eta + np.log(rng.gamma(self.size, 1 / self.size, eta.shape)), rng)


REGISTRY: dict[str, type[Family]] = {
    family.name: family for family in (Binomial, Gaussian, Poisson, NegativeBinomial)
}


@cache
def _compile(derivatives_at: Derivatives) -> Any:
    # A function pointer, so that each solver is compiled and cached once for all families.
    signature = "UniTuple(float64, 2)(float64, float64, float64)"
    try:
        return numba.cfunc(signature, cache=True, error_model="numpy")(derivatives_at)
    except RuntimeError:  # No folder is writable.
        return numba.cfunc(signature, error_model="numpy")(derivatives_at)


@kernel
def evaluate_derivatives(
    derivatives_at: Derivatives, eta: Array, y: Array, size: float
) -> tuple[Array, Array]:
    gradient, curvature = np.empty(len(eta)), np.empty(len(eta))
    for i in range(len(eta)):
        gradient[i], curvature[i] = derivatives_at(eta[i], y[i], size)
    return gradient, curvature
