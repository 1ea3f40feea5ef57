"""The experiment as a value: all that the statistics know of it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from fdrcore.glm.inputs import fixed_columns
from fdrcore.runtime.arrays import Array, natural_spline

_ROWS_FOR_CURVES, _MOST_PATTERNS = 200, 64


@dataclass(frozen=True)
class ModelMatrix:
    """A row for each sample. The tested columns are tested together, given all the others."""

    tested: Array
    covariates: Array  # Without an intercept.
    blocks: Array  # Codes of the samples that share an intercept: a donor's, or all.

    def take(self, rows: Array) -> "ModelMatrix":
        blocks = np.unique(self.blocks[rows], return_inverse=True)[1]
        return ModelMatrix(self.tested[rows], self.covariates[rows], blocks)

    @cached_property
    def null(self) -> "ModelMatrix":
        return replace(self, tested=self.tested[:, :0])

    @property
    def y(self) -> Array:
        """The column whose effect is reported."""
        return self.tested[:, -1]

    @cached_property
    def members(self) -> Array:
        return (self.blocks == np.arange(self.blocks.max() + 1)[:, None]).astype(float)

    @cached_property
    def df(self) -> int:
        """Of the residuals; -1 where the covariates leave nothing of a tested column."""
        known, scale = np.column_stack([self.members.T, self.covariates]), self.tested.std(axis=0)
        whole = np.column_stack([known, self.tested / np.where(scale > 0, scale, 1)])
        without, rank = (int(np.linalg.matrix_rank(each, 1e-6)) for each in (known, whole))
        return len(whole) - rank if rank == without + len(scale) else -1


@dataclass(frozen=True, eq=False, kw_only=True)
class Experiment:
    response: str
    case_label: str | None  # None for a numeric response.
    reference_label: str | None
    donor_column: str | None
    by_donor: bool  # Whether donors are the independent units. If not, the rows are.
    scope: str
    row_noun: str = "cell"  # Or "sample", for bulk data.

    # One entry for each row.
    y: np.ndarray
    covariates: pd.DataFrame | None
    exposure: np.ndarray | None
    donors: pd.Categorical | None

    @property
    def contrast(self) -> str:
        groups = f"{self.case_label} against {self.reference_label}"
        return groups if self.has_groups else self.response

    @property
    def described_response(self) -> str:
        return self.response + f" ({self.contrast})" * self.has_groups

    @property
    def has_groups(self) -> bool:
        return self.case_label is not None

    @property
    def donor_codes(self) -> Array:
        """-1 for a row without a donor."""
        return np.full(len(self.y), -1) if self.donors is None else self.donors.codes.astype(int)

    @property
    def units(self) -> Array | None:
        """The codes of the rows that make one independent unit, unless each row is its own."""
        return self.donor_codes if self.by_donor else None

    @cached_property
    def patterns(self) -> Array | None:
        """Each row's combination of covariates; None if they are numbers, or too many."""
        if (table := self.covariates) is None:
            return np.zeros(len(self.y), int)
        if len(table.select_dtypes("number").columns):
            return None
        codes = table.groupby(list(table), observed=True).ngroup().to_numpy()
        return codes if codes.max() < _MOST_PATTERNS else None

    def fixed_columns(self, *, curved: bool = False) -> Array:
        """The intercept and the covariates; if `curved`, with splines of the numeric ones."""
        table = self.covariates
        if curved and table is not None and len(table) >= _ROWS_FOR_CURVES:
            numbers = table.select_dtypes("number").to_numpy(float).T
            curves = [pd.DataFrame(natural_spline(column, 3), table.index) for column in numbers]
            table = pd.concat([table, *curves], axis=1, ignore_index=True)
        return fixed_columns(table, len(self.y), rows_per_level=2)

    def take(self, rows: Array) -> "Experiment":
        return replace(
            self,
            y=self.y[rows],
            covariates=None if self.covariates is None else self.covariates.iloc[rows],
            exposure=None if self.exposure is None else self.exposure[rows],
            donors=None if self.donors is None else self.donors[rows],
        )
