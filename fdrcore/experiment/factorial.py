"""Tests of several effects at once: any difference among groups, and interactions."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fdrcore.runtime.arrays import Array


@dataclass(frozen=True)
class Factorial:
    """The response and the stratum of some units. The first level and stratum are the references.

    A stratum is one group of the interaction's column. Without an interaction there is just one.
    """

    y: Array
    stratum: Array
    n_levels: int  # 0 for a numeric response.
    n_strata: int

    def take(self, rows: Array) -> "Factorial":
        return replace(self, y=self.y[rows], stratum=self.stratum[rows])

    @property
    def conditions(self) -> Array:
        """Codes of the combinations of a level and a stratum."""
        return self.stratum * self.n_levels + self.y.astype(int) if self.n_levels else self.stratum

    @property
    def n_conditions(self) -> int:
        return max(self.n_levels, 1) * self.n_strata

    @property
    def n_effects(self) -> int:
        """The number of the response's effects in each stratum."""
        return max(self.n_levels - 1, 1)

    @cached_property
    def main(self) -> Array:
        """A column for each effect of the response: a level's against the reference, or a slope."""
        return _against_first(self.y, self.n_levels) if self.n_levels else self.y[:, None]

    @property
    def tested(self) -> Array:
        if self.n_strata == 1:
            return self.main
        strata = _against_first(self.stratum, self.n_strata)
        return (strata[:, :, None] * self.main[:, None]).reshape(len(self.y), -1)

    @property
    def main_effects(self) -> Array:
        """The columns that an interaction is tested beyond: the response's, then the strata's."""
        if self.n_strata == 1:
            return self.main[:, :0]
        return np.column_stack([self.main, _against_first(self.stratum, self.n_strata)])


def _against_first(codes: Array, count: int) -> Array:
    return (codes[:, None] == np.arange(1, count)).astype(float)
