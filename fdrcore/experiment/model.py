"""The experiment as a value: all that the statistics know of it."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.linalg import orth

from fdrcore.experiment.labels import is_constant_within
from fdrcore.glm.inputs import fixed_columns
from fdrcore.runtime.arrays import Array, natural_spline

_ROWS_FOR_CURVES, _MOST_PATTERNS = 200, 64
_MOST_PARTS = 600  # Each takes 128 bytes a gene.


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

    def bases(self, roots: Array) -> tuple[Array, Array]:
        """Orthonormal columns for what is tested and for the residuals, with rows times `roots`."""
        known = orth(np.column_stack([self.members.T, self.covariates]) * roots[:, None], 1e-9)
        whole, triangle = np.linalg.qr(
            np.column_stack([known, self.tested * roots[:, None]]), "complete"
        )
        first, last = known.shape[1], triangle.shape[1]
        return whole[:, first:last] * np.sign(np.diag(triangle)[first:]), whole[:, last:]


@dataclass(frozen=True, eq=False, kw_only=True)
class Experiment:
    response: str
    case_label: str | None  # None for a numeric response.
    reference_label: str | None
    donor_column: str | None
    by_donor: bool  # Whether donors are the independent units. If not, the rows are.
    scope: str
    row_noun: str = "cell"  # Or "sample", for bulk data.
    withheld: str | None = None  # Why nothing may be selected, as a clause of the verdict.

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

    @cached_property
    def sides(self) -> Array:
        """Each row's group. A number that varies within donors is cut at each one's mean."""
        y, donors = self.y, self.donor_codes
        if self.has_groups:
            return y.astype(int)
        if donors.max() < 0 or is_constant_within(y, donors):
            return np.zeros(len(y), int)
        means = pd.Series(y).groupby(donors).transform("mean").to_numpy()
        return (y > means + 1e-9 * np.ptp(y)).astype(int)

    @cached_property
    def parts(self) -> Array:
        """Each row's donor, split by the groups that vary within it and are adjusted for."""
        donors = self.donor_codes
        if not self.by_donor or self.covariates is None:
            return donors
        labels = [
            column.cat.codes.to_numpy()
            for _, column in self.covariates.select_dtypes("category").items()
        ]
        codes = pd.Series(donors).groupby([donors, *labels]).ngroup().to_numpy()
        return codes if codes.max() < _MOST_PARTS else donors

    @property
    def smallest_group(self) -> int:
        """In rows; for a numeric response, a third of them."""
        return int(np.bincount(self.sides).min()) if self.has_groups else -(-len(self.y) // 3)

    @property
    def is_paired(self) -> bool:
        if not self.by_donor:
            return False
        high, low = (self.donor_codes[self.sides == side] for side in (1, 0))
        return len(np.intersect1d(high, low)) >= 2

    def formula(self, hidden_factors: int = 0) -> str:
        """Of each gene's model, as R writes it."""
        terms = [str(self.donor_column)] * self.is_paired
        terms += [] if self.covariates is None else list(self.covariates)
        terms += [f"SV{count + 1}" for count in range(hidden_factors)]
        return "~ " + " + ".join(map(as_term, dict.fromkeys([*terms, self.response])))

    def fixed_columns(self, *, curved: bool = False) -> Array:
        """The intercept and the covariates; if `curved`, with splines of the numeric ones."""
        table = self.covariates
        if curved and table is not None and len(table) >= _ROWS_FOR_CURVES:
            numbers = table.select_dtypes("number").to_numpy(float).T
            curves = [pd.DataFrame(natural_spline(column, 3), table.index) for column in numbers]
            table = pd.concat([table, *curves], axis=1, ignore_index=True)
        return fixed_columns(table, len(self.y), rows_per_level=1)

    def take(self, rows: Array) -> "Experiment":
        return replace(
            self,
            y=self.y[rows],
            covariates=None if self.covariates is None else self.covariates.iloc[rows],
            exposure=None if self.exposure is None else self.exposure[rows],
            donors=None if self.donors is None else self.donors[rows],
        )


def as_term(name: str) -> str:
    is_plain = re.fullmatch(r"[A-Za-z][\w.]*", name)
    return name if is_plain else "`" + re.sub(r"([`\\])", r"\\\1", name) + "`"
