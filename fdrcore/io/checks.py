"""What must hold, and what is worth a warning, in data from any format."""

from typing import Any

import numpy as np
from anndata import AnnData
from scipy import sparse

from fdrcore.errors import InputError
from fdrcore.findings import via
from fdrcore.io.dataset import Report
from fdrcore.io.features import feature_types, is_gene_expression
from fdrcore.io.names import check_symbols
from fdrcore.matrix.blocks import checked, is_on_disk
from fdrcore.matrix.layers import get_matrix, matrix_names
from fdrcore.matrix.value_kinds import row_noun
from fdrcore.text import counted


def check_structure(adata: AnnData) -> None:
    for name in matrix_names(adata):
        values = get_matrix(adata, name).values
        if values.dtype.kind not in "biuf":
            raise InputError(f"Its matrix {name} does not hold numbers. Save the data again.")
        if sparse.issparse(values):
            checked(values)
    if 0 in get_matrix(adata).values.shape:
        raise InputError(
            f"It has {counted(adata.n_obs, 'cell')} and {counted(adata.n_vars, 'gene')}. "
            "Save the data again before the step that removed them all."
        )


def report_contents(adata: AnnData, report: Report) -> None:
    name, values, var = get_matrix(adata)
    if name != "X":
        reason = "is missing" if adata.X is None else "holds scaled values"
        report.note(f"X {reason}, so the matrix {name!r} is used unless you choose another.")
    check_symbols(var, report)
    genes, types = is_gene_expression(var), feature_types(var)
    if types is not None and not genes.all():
        others = ", ".join(
            f"{count:,} {kind}" for kind, count in types[~genes].value_counts().items()
        )
        report.note(
            f"Besides {counted(int(genes.sum()), 'gene')} there are other features ({others}). "
            "Only genes are analysed unless you ask for the others."
        )
    if not is_on_disk(values) and (found := _not_finite(values)):
        count, row, column = found
        report.warn(
            f"The matrix has {counted(count, 'missing or infinite value')}, the first at "
            f"{row_noun(values, adata.n_obs)} "
            f"{adata.obs_names[row]!r} and gene {var.index[column]!r}. Which genes differ can be "
            "asked of the intensities that are present. For the other questions, drop the "
            f"features that lack any{via('drop_missing', True)}."
        )


def _not_finite(values: Any) -> tuple[int, int, int] | None:
    """How many values are not finite, and the row and column of the first."""
    stored = values.data if sparse.issparse(values) else values
    if stored.dtype.kind != "f" or np.isfinite(stored).all():
        return None
    if sparse.issparse(values):
        entries = values.tocoo()
        bad = ~np.isfinite(entries.data)
        rows, columns = entries.row[bad], entries.col[bad]
    else:
        rows, columns = np.nonzero(~np.isfinite(values))
    return len(rows), int(rows[0]), int(columns[0])
