"""The four families of the paper."""

import math

import numpy as np
from scipy.special import expit

from fdrcore.glm.families.base import Family
from fdrcore.runtime.arrays import Array

_MAX_LOG_MEAN = 60.0  # Keeps a wild trial step finite.


class Gaussian(Family):
    label, model = "Measurement (linear)", "linear"
    description = "The response is a number, such as a score."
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
    label, model = "Two groups (logistic)", "logistic"
    description = "The response is one of two groups."
    two_groups = True
    rows_per_column = 5  # Maximum likelihood grows noisy well before the classes separate.
    residual_floor = 0.1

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
    label, model = "Counts (Poisson)", "Poisson"
    description = "The response counts events."
    needs = "counts (whole numbers from 0 up)"
    counts = True

    @staticmethod
    def accepts(values: Array) -> bool:
        return bool(np.all((values >= 0) & (values % 1 == 0)))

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

    label, model = "Variable counts (negative binomial)", "negative binomial"
    description = "The response counts events and varies more than chance alone would make it."
    has_size = True

    def loss(self, eta: Array, y: Array) -> Array:
        return (y + self.size) * np.logaddexp(0.0, eta - math.log(self.size)) - y * eta

    @staticmethod
    def derivatives_at(eta: float, y: float, size: float) -> tuple[float, float]:
        mean = math.exp(min(eta, _MAX_LOG_MEAN))
        share = mean / (mean + size)
        return (y + size) * share - y, (y + size) * share * (1.0 - share)

    def draw(self, eta: Array, rng: np.random.Generator) -> Array:
        return super().draw(eta + np.log(rng.gamma(self.size, 1 / self.size, eta.shape)), rng)
