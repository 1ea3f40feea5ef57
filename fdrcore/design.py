"""A design: the rows and genes that go into a fit, with all that is needed to present it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from fdrcore.errors import InputError
from fdrcore.experiment import Experiment
from fdrcore.findings import Finding, for_rows, via
from fdrcore.matrix.blocks import read_blocks
from fdrcore.matrix.layers import get_matrix, stored_map
from fdrcore.matrix.sums import GroupSums
from fdrcore.matrix.value_kinds import unlog
from fdrcore.runtime.arrays import Array, dense
from fdrcore.values.depth import ALL_GENES
from fdrcore.values.gathering import (
    MAX_PLOTTED_CELLS,
    TestedGenes,
    gene_facts,
    plotted_cells,
    sample_means,
    sample_table,
)
from fdrcore.values.measuring import Measurement
from fdrcore.values.scale import Scale, filled
from fdrcore.values.screen import least_share, variable_genes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Design:
    """The tested genes' values in the chosen rows, and what was found in preparing them."""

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

    response_family: str  # For a model that predicts the response.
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

    def has_rows_of(self, names: pd.Index) -> bool:
        """Whether data with these row names has this design's rows in their places."""
        rows = self.cells["row"].to_numpy()
        return rows[-1] < len(names) and list(map(str, names[rows])) == list(self.cells.index)

    def has_genes_of(self, adata: AnnData) -> bool:
        own = get_matrix(adata, self.matrix).var.index
        return list(map(str, own)) == list(self.screen["var_name"])

    def named_response(self) -> pd.Series:
        """The response with the rows' names, so that a warning can name one."""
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

    def variable_values(self) -> np.ndarray:
        return dense(self.complete()[:, variable_genes(self.screen)])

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
        return replace(
            self, X=self.X[rows], experiment=self.experiment.take(rows), cells=self.cells.iloc[rows]
        )


def build_design(
    measurement: Measurement,
    experiment: Experiment,
    tested: TestedGenes,
    cell_columns: dict[str, Array],
    X: Any,
    *,
    held: Array | None = None,
    donor_sums: GroupSums | None = None,
    donor_evidence: pd.DataFrame | None,
    **own_fields: Any,
) -> Design:
    """The last step of preparing, for any question. `held` are the rows in `X`, if not all are."""
    request, assay = measurement.request, measurement.assay
    rows, y = measurement.expression.rows, experiment.y
    embedding_name, embedding = stored_map(request.adata, rows)
    columns = {"row": rows, "total": measurement.expression.totals} | embedding | cell_columns
    cells = pd.DataFrame(columns | experiment.row_labels, request.obs.index[rows].astype(str))
    facts = gene_facts(tested.table, tested.sums, X, experiment, assay.scale)
    samples = sample_table(experiment)
    return Design(
        X=X,
        experiment=experiment if held is None else experiment.take(held),
        cells=cells if held is None else cells.iloc[held],
        n_cells=len(y),
        n_case=None if experiment.case_label is None else int(y.sum()),
        genes=pd.concat([facts, donor_evidence], axis=1),
        screen=tested.screen,
        least_detected=least_share(request.settings, experiment),
        samples=samples,
        sample_means=sample_means(experiment, samples, donor_sums or tested.sums, assay.scale),
        matrix=request.matrix.name,
        scale=assay.scale,
        embedding_name=embedding_name,
        notes=for_rows(request.remarks.notes, assay.row_noun),
        warnings=for_rows(request.remarks.warnings, assay.row_noun),
        totals_from=measurement.totals_from,
        **own_fields,
    )
