"""The cells and genes that go into a fit, with all that is needed to present its result."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fdrcore.errors import InputError
from fdrcore.findings import Finding
from fdrcore.prepare.composition import ALL_GENES
from fdrcore.prepare.thinning import thin
from fdrcore.runtime.arrays import dense

MAX_PLOTTED_CELLS = 5000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Design:
    # One row per cell held. A sample holds fewer than `n_cells`.
    X: Any
    y: np.ndarray
    cells: pd.DataFrame  # row, total, [group], [donor], [embedding_1, ...], [depth, unit, kept]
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

    def __repr__(self) -> str:
        return f"Design({self.contrast}: {self.n_cells} cells x {len(self.genes)} genes)"

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(self.genes["feature"])

    @property
    def contrast(self) -> str:
        return describe_contrast(self.response, self.case_label, self.reference_label)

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
                f"This saved analysis keeps {len(self.y):,} of its {self.n_cells:,} cells, for "
                "plots. To fit again, open the data file and run the analysis from there."
            )

    def values_to_fit(self) -> Any:
        """`X`, with depth evened out where it follows the response."""
        if not self.thinned:
            return self.X
        depth, unit, kept = self.cells[["depth", "unit", "kept"]].to_numpy(float).T
        return thin(self.X, depth, unit, kept, self.log_base)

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
        priority = np.random.default_rng(0).random(len(self.y))
        if self.case_label is not None:
            for group in (0, 1):  # A rare group must stay visible.
                priority[np.flatnonzero(self.y == group)[self._few(group, max_cells)]] = -1
        rows = np.sort(np.argpartition(priority, max_cells)[:max_cells])
        return replace(
            self,
            X=self.X[rows],
            y=self.y[rows],
            cells=self.cells.iloc[rows],
            covariates=None if self.covariates is None else self.covariates.iloc[rows],
            exposure=None if self.exposure is None else self.exposure[rows],
        )

    def _few(self, group: int, max_cells: int) -> np.ndarray:
        size = int((self.y == group).sum())
        return np.random.default_rng(group).permutation(size)[: max_cells // 25]


def describe_contrast(response: str, case_label: str | None, reference_label: str | None) -> str:
    return response if case_label is None else f"{case_label} against {reference_label}"
