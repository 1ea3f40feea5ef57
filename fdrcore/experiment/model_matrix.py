"""The columns of one gene's model: those that are tested, and those adjusted for."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import orth

from fdrcore.experiment.factorial import Factorial
from fdrcore.runtime.arrays import Array, two_sides


@dataclass(frozen=True)
class ModelMatrix:
    """A row for each sample. The tested columns are tested together, given all the others."""

    tested: Array
    covariates: Array  # Without an intercept.
    blocks: Array  # Codes of the samples that share an intercept: a donor's, or all.
    factorial: Factorial | None = None  # Its main effects are then the first covariates.

    @classmethod
    def of(cls, factorial: Factorial, covariates: Array, blocks: Array) -> "ModelMatrix":
        known = np.column_stack([factorial.main_effects, covariates])
        return cls(factorial.tested, known, blocks, factorial)

    def take(self, rows: Array) -> "ModelMatrix":
        blocks = np.unique(self.blocks[rows], return_inverse=True)[1]
        factorial = self.factorial and self.factorial.take(rows)
        return ModelMatrix(self.tested[rows], self.covariates[rows], blocks, factorial)

    @cached_property
    def null(self) -> "ModelMatrix":
        return replace(self, tested=self.tested[:, :0])

    @property
    def y(self) -> Array:
        """The tested column, where there is just one."""
        return self.tested[:, -1]

    @cached_property
    def sides(self) -> Array:
        """Codes of the groups that are compared. A number is cut in two."""
        if (factorial := self.factorial) is None:
            return two_sides(self.y)
        if factorial.n_levels:
            return factorial.conditions
        return 2 * factorial.stratum + two_sides(factorial.y)

    @property
    def _known(self) -> Array:
        sizes = np.abs(self.covariates).max(axis=0)
        return np.column_stack([self.members.T, self.covariates / np.where(sizes > 0, sizes, 1)])

    @cached_property
    def members(self) -> Array:
        return (self.blocks == np.arange(self.blocks.max() + 1)[:, None]).astype(float)

    @cached_property
    def df(self) -> int:
        """Of the residuals; -1 where the covariates leave nothing of a tested column."""
        known, scale = self._known, self.tested.std(axis=0)
        whole = np.column_stack([known, self.tested / np.where(scale > 0, scale, 1)])
        without, rank = (int(np.linalg.matrix_rank(each, 1e-6)) for each in (known, whole))
        return len(whole) - rank if rank == without + len(scale) else -1

    @cached_property
    def free(self) -> Array:
        """Each sample's share of the residuals' degrees of freedom."""
        return np.sum(self.bases(np.ones(len(self.blocks)))[1] ** 2, axis=1)

    def bases(self, roots: Array) -> tuple[Array, Array]:
        """Orthonormal columns for what is tested and for the residuals, with rows times `roots`."""
        known = orth(self._known * roots[:, None], 1e-9)
        whole, triangle = np.linalg.qr(
            np.column_stack([known, self.tested * roots[:, None]]), "complete"
        )
        first, last = known.shape[1], triangle.shape[1]
        return whole[:, first:last] * np.sign(np.diag(triangle)[first:]), whole[:, last:]
