"""The validated, standardised data that every estimator works on."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from fdrcore.glm.families.base import Family
from fdrcore.runtime.arrays import Array


class Residuals(NamedTuple):
    """What is left of each feature given the others. The response plays no part in it."""

    values: Array  # float32, features by rows
    factors: Array  # Rows by the features' leading principal components.
    sets: Any = None  # If `values` has a row per set: the features' weights in its score, as CSR.


@dataclass(frozen=True)
class Problem:
    design: Array  # float32, C order: the intercept, the covariates, then the features
    n_fixed: int  # Columns of the intercept and the covariates: never penalised or selected.
    y: Array
    offset: Array  # Log exposure, or zeros.
    family: Family
    replicates: Array | None = None  # Integer codes.
    penalty: float | Literal["cv"] = 1.0  # A multiple of the default, or cross-validation.
    precision: str = "nodewise"
    seed: int = 0
    gram: Array | None = None  # Of all rows, if halves are to be fitted by maximum likelihood.
    residuals: Residuals | None = None  # For the precision "nodewise".
    sets: Any = None  # To test sets of features: the sign of each member, as CSR.
    set_residuals: Residuals | None = None  # The features too are tested if they have theirs.
    programmes: Any = None  # If the sets are nested: the largest ones.
    lassos: dict[tuple[int, int], Any] | None = None  # Keeps each half's, to test further sets.

    @property
    def n(self) -> int:
        return len(self.y)

    @property
    def p(self) -> int:
        return int(self.design.shape[1] - self.n_fixed)

    @property
    def all_rows(self) -> Array:
        return np.arange(self.n)

    @cached_property
    def has_ties(self) -> bool:
        """Whether some column repeats a value often, as sparse counts and categories do."""
        sample = np.sort(self.design[:: max(1, self.n // 200), 1:], axis=0)
        return self.n_fixed > 1 or bool(np.any(sample[2:] == sample[:-2]))

    @cached_property
    def null_information(self) -> float:
        """The mean curvature of the loss under an intercept alone."""
        return float(self.family.derivatives(self.null_predictor(self.all_rows), self.y)[1].mean())

    def null_predictor(self, rows: Array) -> Array:
        """The linear predictor of a model with an intercept alone."""
        offset = self.offset[rows]
        if self.family.survival:
            return self.family.with_baseline(offset, self.y[rows])
        return offset + self.family.link(float(self.y[rows].sum() / np.exp(offset).sum()))

    def with_size(self, size: float) -> "Problem":
        return replace(self, family=replace(self.family, size=size))

    def rng(self, *stream: int) -> np.random.Generator:
        """Each task draws from its own stream, so results do not depend on who runs it."""
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=stream))
