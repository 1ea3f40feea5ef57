"""The cells and genes that go into a fit, with all that is needed to present its result."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from fdrcore.errors import InputError
from fdrcore.findings import Finding, via
from fdrcore.glm.genewise.moderation import natural_spline
from fdrcore.glm.inputs import fixed_columns
from fdrcore.glm.rules.evidence import TESTED
from fdrcore.io.values import unlog
from fdrcore.prepare.blocks import read_blocks
from fdrcore.prepare.composition import ALL_GENES
from fdrcore.prepare.depth import measures_depth
from fdrcore.prepare.scale import MIN_PROFILE_WIDTH
from fdrcore.prepare.screen import STEADY
from fdrcore.prepare.thinning import thin
from fdrcore.runtime.arrays import dense

MAX_PLOTTED_CELLS = 5000
_VARIABLE_GENES = 500
_LOG_PROFILE_WIDTH = 200
_ROWS_FOR_CURVES = 200


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Design:
    # One row per cell held. A sample holds fewer than `n_cells`.
    X: Any
    y: np.ndarray
    cells: (
        pd.DataFrame
    )  # row, total, [group], [donor], [embedding_1, ...], [depth, unit], [kept], [pool]
    covariates: pd.DataFrame | None
    exposure: np.ndarray | None

    # Computed from all cells.
    n_cells: int
    genes: pd.DataFrame  # per tested gene: its names and its marginal statistics
    screen: pd.DataFrame  # per gene of the file: its names and why it is or is not tested
    samples: pd.DataFrame  # per donor and group: donor, group, cells
    sample_means: np.ndarray  # samples x genes

    response: str
    family: str
    case_label: str | None
    reference_label: str | None
    matrix: str
    normalization: str
    scale: str
    value_label: str
    embedding_name: str
    donor_column: str | None
    scope: str
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    log_base: float = np.e
    totals_from: str = ALL_GENES  # What the fitted values are shares of.
    adjusts_for_depth: bool = False  # In the joint model. Analyses saved earlier did not.
    n_case: int | None = None
    row_noun: str = "cell"  # Or "sample", for bulk data.
    programmes: Any = None  # CSR, programmes x genes: each member's correlation with the score.
    programme_names: tuple[str, ...] = ()
    withheld: str | None = None  # Why nothing may be selected, as a clause of the verdict.
    # The marginal question's sums. A changed copy starts without, and they are not saved.
    units: Any = field(default=None, init=False)

    def __repr__(self) -> str:
        return f"Design({self.contrast}: {self.n_cells} cells x {len(self.genes)} genes)"

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(self.genes["feature"])

    @property
    def contrast(self) -> str:
        return describe_contrast(self.response, self.case_label, self.reference_label)

    @property
    def described_response(self) -> str:
        return self.response + (f" ({self.contrast})" if self.case_label else "")

    @property
    def has_counts(self) -> bool:
        return "unit" in self.cells

    @property
    def is_profile(self) -> bool:
        """Whether the typical tested gene can stand for no change: not so the most variable."""
        width = MIN_PROFILE_WIDTH if self.has_counts else _LOG_PROFILE_WIDTH
        all_genes = STEADY not in self.screen["status"].to_numpy()
        return self.scale == "log" and len(self.genes) >= width and all_genes

    @property
    def thinned(self) -> bool:
        """Whether the fit sees `X` with depth evened out, and normalised again."""
        return "kept" in self.cells

    @property
    def doubt(self) -> str | None:
        """Why the error rate may not hold, as a clause of the verdict."""
        facts = (each.facts for each in self.warnings if isinstance(each, Finding))
        return ", and ".join(str(each["because"]) for each in facts if "because" in each) or None

    @property
    def has_all_cells(self) -> bool:
        return len(self.y) == self.n_cells

    def require_all_cells(self) -> None:
        if not self.has_all_cells:
            raise InputError(
                f"This analysis keeps {len(self.y):,} of its {self.n_cells:,} cells, for plots. To "
                "fit again, open the data file and run the analysis from there; if that keeps as "
                f"few, on fewer cells{via('subset')}."
            )

    def values_to_fit(self) -> Any:
        """`X`, with depth evened out where it follows the response."""
        if not self.thinned:
            return self.X
        depth, unit, kept = self.cells[["depth", "unit", "kept"]].to_numpy(float).T
        return thin(self.X, depth, unit, kept, self.log_base)

    @property
    def fitted_depth(self) -> np.ndarray | None:
        """The log depth of single cells, once evened out, unless a covariate already is that.

        Log values rise with depth. Left out, it is read from the unchanged genes, which then help
        to interpret the changed ones and are selected for it.
        """
        if not self.adjusts_for_depth:
            return None
        depth = np.log(self.cells["depth"] * self.cells.get("kept", 1)).to_numpy()
        given = () if self.covariates is None else self.covariates.items()
        is_covered = any(measures_depth(column, depth) for _, column in given)
        return None if is_covered or depth.std() < 0.01 else depth

    def covariates_to_fit(self) -> pd.DataFrame | None:
        if (depth := self.fitted_depth) is None:
            return self.covariates
        own = pd.DataFrame({"sequencing depth": depth})
        given = [] if self.covariates is None else [self.covariates.reset_index(drop=True)]
        return pd.concat([*given, own], axis=1)

    def named_response(self) -> pd.Series:
        """So that a warning can name a cell."""
        return pd.Series(self.y, index=self.cells.index)

    def counts(self) -> Any:
        """`X` as the counts that it came from, in a CSR array."""
        unit, (n, p) = self.cells["unit"].to_numpy(), self.X.shape
        parts = []
        for rows, _, values in read_blocks(self.X, np.arange(n), np.arange(p)):
            block = sparse.csr_array(values)
            block.data = unlog(block.data, self.log_base) / np.repeat(
                unit[rows], np.diff(block.indptr)
            )
            parts.append(block)
        return sparse.vstack(parts, format="csr")

    def fixed_columns(self, *, curved: bool = False) -> np.ndarray:
        """The intercept and the covariates; if `curved`, with splines of the numeric ones."""
        table = self.covariates
        if curved and table is not None and len(table) >= _ROWS_FOR_CURVES:
            numbers = table.select_dtypes("number").to_numpy(float).T
            curves = [pd.DataFrame(natural_spline(column, 3), table.index) for column in numbers]
            table = pd.concat([table, *curves], axis=1, ignore_index=True)
        return fixed_columns(table, len(self.y), rows_per_level=2)

    def variable_genes(self) -> np.ndarray:
        """The columns of the most variable tested genes."""
        variances = self.screen["variance"][self.screen["status"] == TESTED].to_numpy()
        return np.sort(np.argsort(-variances, kind="stable")[:_VARIABLE_GENES])

    def variable_values(self, rows: Any = slice(None)) -> np.ndarray:
        return dense(self.X[:, self.variable_genes()][rows])

    def dense(self, names: Sequence[str] | None = None) -> np.ndarray:
        """The values of some tested genes, or of all."""
        if names is None:
            return dense(self.X)
        columns = pd.Index(self.names).get_indexer(list(names))
        if (columns < 0).any():
            raise InputError(f"'{names[columns.argmin()]}' is not among the tested genes.")
        return dense(self.X[:, columns])

    def sample(self, max_cells: int = MAX_PLOTTED_CELLS) -> "Design":
        """The same design with at most `max_cells` cells, always the same ones."""
        if len(self.y) <= max_cells:
            return self
        rows = plotted_cells(self.y, self.case_label is not None, max_cells)
        return self.of_cells(rows, self.X[rows])

    def of_cells(self, rows: np.ndarray, X: Any) -> "Design":
        return replace(
            self,
            X=X,
            y=self.y[rows],
            cells=self.cells.iloc[rows],
            covariates=None if self.covariates is None else self.covariates.iloc[rows],
            exposure=None if self.exposure is None else self.exposure[rows],
        )

    def with_units(self, units: Any) -> "Design":
        copy = replace(self)
        object.__setattr__(copy, "units", units)
        return copy


def plotted_cells(y: np.ndarray, grouped: bool, most: int = MAX_PLOTTED_CELLS) -> np.ndarray:
    if len(y) <= most:
        return np.arange(len(y))
    priority = np.random.default_rng(0).random(len(y))
    for group in (0, 1) if grouped else ():  # A rare group must stay visible.
        members = np.flatnonzero(y == group)
        priority[members[np.random.default_rng(group).permutation(len(members))[: most // 25]]] = -1
    return np.sort(np.argpartition(priority, most)[:most])


def describe_contrast(response: str, case_label: str | None, reference_label: str | None) -> str:
    return response if case_label is None else f"{case_label} against {reference_label}"
