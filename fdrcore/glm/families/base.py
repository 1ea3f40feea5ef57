"""What a family declares: its loss and derivatives, what it accepts, and how to draw from it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar

import numba
import numpy as np

from fdrcore.runtime.arrays import Array
from fdrcore.runtime.kernels import kernel

Derivatives = Callable[[float, float, float], tuple[float, float]]


@dataclass(frozen=True)
class Family(ABC):
    """``eta`` is the linear predictor. ``size`` matters only where ``has_size``."""

    size: float = 1.0
    label: ClassVar[str]
    description: ClassVar[str]
    model: ClassVar[str]  # Completes "... regression", in the methods paragraph.
    needs: ClassVar[str] = "numbers"  # What `accepts` asks of a response.
    two_groups: ClassVar[bool] = False
    counts: ClassVar[bool] = False
    quadratic: ClassVar[bool] = False
    has_size: ClassVar[bool] = False
    survival: ClassVar[bool] = False
    # Calibrated by simulation: see docs/calibration.md.
    rows_per_column: ClassVar[float] = 2.5  # From which maximum likelihood beats the lasso.
    residual_floor: ClassVar[float] = 0.03  # Of the lasso, as a share of the null model's.

    @staticmethod
    def accepts(values: Array) -> bool:
        return True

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

    def draw_like(self, eta: Array, y: Array, rng: np.random.Generator) -> Array:
        """A response that was observed as `y` was: for times, as often censored."""
        return self.draw(eta, rng)

    def total_loss(self, linear: Array, y: Array) -> float:
        return float(self.loss(linear, y).sum())

    def with_baseline(self, linear: Array, y: Array) -> Array:
        """`eta`, from the part of it that the columns make."""
        return linear

    @property
    def compiled_derivatives(self) -> Derivatives:
        return _compile(type(self).derivatives_at)

    def derivatives(self, eta: Array, y: Array) -> tuple[Array, Array]:
        """Gradient and curvature of the loss at each observation."""
        return evaluate_derivatives(self.compiled_derivatives, eta, y, self.size)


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
