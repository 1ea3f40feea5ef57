"""The cells and genes that go into a fit, with all that is needed to present its result."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from fdrcore.errors import InputError
from fdrcore.experiment import Experiment
from fdrcore.findings import Finding, via
from fdrcore.glm.results import Fit
from fdrcore.joint.gene_sets import names_of
from fdrcore.joint.thinning import evened
from fdrcore.marginal.fitting import MIRRORS_A_GROUP
from fdrcore.matrix.blocks import read_blocks
from fdrcore.matrix.value_kinds import unlog
from fdrcore.runtime.arrays import dense
from fdrcore.values.depth import ALL_GENES, measures_depth
from fdrcore.values.scale import Scale, filled
from fdrcore.values.screen import variable_genes

MAX_PLOTTED_CELLS, _MOST_KEPT_CELLS = 5000, 20_000
_CELLS_A_UNIT = 20  # Of a donor on one side, or of the pools that share their covariates.


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Design:
    # One row per cell held. A sample holds fewer than `n_cells`.
    X: Any
    experiment: Experiment
    # row, total, [group], [donor], [embedding_1, ...], [depth, unit], [kept], [pool]
    cells: pd.DataFrame

    # Computed from all cells.
    n_cells: int
    genes: pd.DataFrame  # per tested gene: its names and its marginal statistics
    screen: pd.DataFrame  # per gene of the file: its names and why it is or is not tested
    least_detected: float  # the share of cells that the screen asked for
    samples: pd.DataFrame  # per donor and group: donor, group, cells
    sample_means: np.ndarray  # samples x genes

    family: str
    matrix: str
    scale: Scale
    embedding_name: str
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    totals_from: str = ALL_GENES  # What the fitted values are shares of.
    adjusts_for_depth: bool = False  # In the joint model. Analyses saved earlier did not.
    n_case: int | None = None
    programmes: Any = None  # CSR, programmes x genes: each member's correlation with the score.
    programme_names: tuple[str, ...] = ()
    first_cut: np.ndarray | None = None  # If a fit added finer sets: the rows that it began with.
    # The marginal question's sums. A changed copy starts without, and they are not saved.
    sums: Any = field(default=None, init=False)

    def __repr__(self) -> str:
        return f"Design({self.experiment.contrast}: {self.n_cells} cells x {len(self.genes)} genes)"

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(self.genes["feature"])

    @property
    def has_counts(self) -> bool:
        return "unit" in self.cells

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
        return len(self.cells) == self.n_cells

    def require_all_cells(self) -> None:
        if not self.has_all_cells:
            raise InputError(
                f"This analysis keeps {len(self.cells):,} of its {self.n_cells:,} cells, and "
                "this needs them all. Open the data file and run the analysis from there; if that "
                f"keeps as few, on fewer cells{via('subset')}."
            )

    def values_to_fit(self) -> Any:
        """`X`, with depth evened out where it follows the response."""
        return evened(self.X, self.cells, self.scale.log_base)

    @property
    def fitted_depth(self) -> np.ndarray | None:
        """The log depth of single cells, once evened out, unless a covariate already is that.

        Log values rise with depth. Left out, it is read from the unchanged genes, which then help
        to interpret the changed ones and are selected for it.
        """
        if not self.adjusts_for_depth:
            return None
        depth = np.log(self.cells["depth"] * self.cells.get("kept", 1)).to_numpy()
        given = () if self.experiment.covariates is None else self.experiment.covariates.items()
        is_covered = any(measures_depth(column, depth) for _, column in given)
        return None if is_covered or depth.std() < 0.01 else depth

    def covariates_to_fit(self) -> pd.DataFrame | None:
        if (depth := self.fitted_depth) is None:
            return self.experiment.covariates
        own = pd.DataFrame({"sequencing depth": depth})
        given = (
            []
            if self.experiment.covariates is None
            else [self.experiment.covariates.reset_index(drop=True)]
        )
        return pd.concat([*given, own], axis=1)

    def named_response(self) -> pd.Series:
        """So that a warning can name a cell."""
        return pd.Series(self.experiment.y, index=self.cells.index)

    def counts(self) -> Any:
        """`X` as the counts that it came from, in a CSR array."""
        unit, (n, p) = self.cells["unit"].to_numpy(), self.X.shape
        parts = []
        for rows, _, values in read_blocks(self.X, np.arange(n), np.arange(p)):
            block = sparse.csr_array(values)
            block.data = unlog(block.data, self.scale.log_base) / np.repeat(
                unit[rows], np.diff(block.indptr)
            )
            parts.append(block)
        return sparse.vstack(parts, format="csr")

    def variable_values(self, rows: Any = slice(None)) -> np.ndarray:
        return dense(self.complete()[:, variable_genes(self.screen)][rows])

    def complete(self) -> Any:
        """`X` for drawing and for correlations, which cannot pass over missing values."""
        return filled(dense(self.X)) if self.scale.zero_is_missing else self.X

    def dense(self, names: Sequence[str] | None = None) -> np.ndarray:
        """The values of some tested genes, or of all. Missing ones are 0, if the scale says so."""
        if names is None:
            return dense(self.X)
        columns = pd.Index(self.names).get_indexer(list(names))
        if (columns < 0).any():
            raise InputError(f"'{names[columns.argmin()]}' is not among the tested genes.")
        return dense(self.X[:, columns])

    def log_values(self, names: Sequence[str]) -> np.ndarray:
        """`dense`, on the scale on which changes add up, and with missing values filled in."""
        values = self.dense(names).astype(float)
        if self.scale.zero_is_missing:
            return filled(values)
        if self.has_counts and self.experiment.row_noun == "sample":
            # The 1 of log(1 + counts per 10,000) is hundreds of reads of a deep library.
            return np.log(unlog(values, self.scale.log_base) + self.cells["unit"].median())
        return values

    def sample(self, max_cells: int = MAX_PLOTTED_CELLS) -> "Design":
        """The same design with at most `max_cells` cells, always the same ones."""
        if len(self.cells) <= max_cells:
            return self
        rows = plotted_cells(self.experiment, max_cells)
        return self.of_cells(rows, self.X[rows])

    def of_cells(self, rows: np.ndarray, X: Any) -> "Design":
        return replace(
            self, X=X, experiment=self.experiment.take(rows), cells=self.cells.iloc[rows]
        )

    def with_units_of(self, fit: Fit) -> "Design":
        """With the nested sets that the fit tested, if it did, in the place of the programmes."""
        if fit.nesting is None or fit.nesting.members is self.programmes:
            return self
        members, rows = fit.nesting.members, np.flatnonzero(fit.nesting.first_cut)
        return replace(
            self,
            programmes=members,
            programme_names=tuple(fit.feature_names.tolist()),
            first_cut=rows[np.argsort(members.indices[members.indptr[rows]])],
        )

    def as_prepared(self) -> "Design":
        """Undoes `with_units_of`, for another fit."""
        if self.first_cut is None:
            return self
        members = self.programmes[self.first_cut]
        names = names_of(members, self.names)
        return replace(self, programmes=members, programme_names=names, first_cut=None)

    def with_sums(self, sums: Any) -> "Design":
        copy = replace(self)
        object.__setattr__(copy, "sums", sums)
        return copy


def plotted_cells(experiment: Experiment, most: int | None = None) -> np.ndarray:
    """The cells to keep for plots and checks: at random, but with enough of each group and unit.

    Without `most`, the sample grows where the groups or the donors are many.
    """
    if (n := len(experiment.y)) <= (most or MAX_PLOTTED_CELLS):
        return np.arange(n)
    groups, order = experiment.sides, np.random.default_rng(0).permutation(n)
    if not experiment.has_groups:  # A number may be the same in all but a few cells.
        groups = 3 * groups + np.sign(experiment.y - np.median(experiment.y)).astype(int) + 1
    units = experiment.parts if experiment.by_donor else experiment.patterns
    strata = groups if units is None else (groups.max() + 1) * (units + 1) + groups
    in_group, in_stratum = (
        pd.Series(order).groupby(codes[order]).cumcount().to_numpy() for codes in (groups, strata)
    )
    a_group = (most or MAX_PLOTTED_CELLS) // max(25, 2 * int(np.sum(in_group == 0)))
    # Where there is no room for every quota, all fill at the same pace.
    filled_to = np.minimum(in_group / max(a_group, MIRRORS_A_GROUP), in_stratum / _CELLS_A_UNIT)
    most = most or int(np.clip(np.sum(filled_to < 1), MAX_PLOTTED_CELLS, _MOST_KEPT_CELLS))
    return np.sort(order[np.argsort(np.minimum(filled_to, 1), kind="stable")[:most]])
