"""A data set before any fit: the quality of every cell, and the values of a sample of them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from fdrcore.errors import InputError
from fdrcore.experiment.labels import as_labels, column_of
from fdrcore.experiment.settings import Settings
from fdrcore.findings import Remarks
from fdrcore.io.features import is_gene_expression
from fdrcore.literals import NormalizeChoice
from fdrcore.matrix.blocks import read_blocks, sample_rows
from fdrcore.matrix.expression import Expression
from fdrcore.matrix.layers import get_matrix, stored_map
from fdrcore.runtime.arrays import dense, standardised
from fdrcore.runtime.progress import Progress
from fdrcore.text import suggestion
from fdrcore.values import screen
from fdrcore.values.scale import Scale, choose_scale

MAX_DRAWN = 8000
DEPTH = "Depth (total counts)"
DETECTED = "Genes detected"
MITOCHONDRIAL = "Mitochondrial counts (%)"


@dataclass(frozen=True, eq=False)
class Survey:
    quality: pd.DataFrame  # Of every cell.
    genes: pd.DataFrame  # As `screen.catalogue` gives them, with `is_gene`.
    scale: Scale
    expression: Expression  # Of every cell.
    rows: np.ndarray  # The sample that is drawn.
    values: Any  # Of the sample, normalised, as CSC.
    map_name: str
    stored_map: np.ndarray | None  # Of every cell.

    def gene(self, name: str) -> np.ndarray:
        found = screen.find_genes(self.genes, [name])[name]
        if not len(found):
            raise InputError(f"There is no gene '{name}'.{suggestion(name, self.genes['feature'])}")
        return dense(self.values[:, found[:1]])[:, 0]

    def score(self, signs: pd.Series) -> np.ndarray:
        """The mean of some standardised genes, each with its sign."""
        columns = pd.Index(self.genes["feature"]).get_indexer(signs.index)
        values = dense(self.values[:, columns[columns >= 0]], float)
        return standardised(values) @ np.sign(signs.to_numpy()[columns >= 0]) / len(signs)


def survey(
    adata: AnnData,
    layer: str | None = None,
    normalize: NormalizeChoice = "auto",
    *,
    progress: Progress | None = None,
) -> Survey:
    """Every cell's quality and a sample's values, in two passes. The matrix may be on disk."""
    matrix, n = get_matrix(adata, layer), adata.n_obs
    genes = screen.catalogue(matrix.var).assign(is_gene=is_gene_expression(matrix.var))
    columns = np.flatnonzero(genes["is_gene"])
    sample = sample_rows(matrix.values)[:, columns]
    settings = Settings("", normalize=normalize)
    scale = choose_scale(sample, matrix_name=matrix.name, settings=settings, remarks=Remarks())
    mitochondrial = screen.is_mitochondrial(genes)[columns]
    totals, detected, from_mitochondria = np.zeros((3, n))
    for rows, part, values in read_blocks(matrix.values, np.arange(n), columns):
        block = sparse.csr_array(values)
        block.data = np.nan_to_num(block.data, posinf=0, neginf=0)
        block.eliminate_zeros()
        totals[rows] += block.sum(axis=1)
        detected[rows] += np.diff(block.indptr)
        from_mitochondria[rows] += block @ mitochondrial[part]
        if progress:
            progress(rows.stop * part.stop, 2 * n * len(columns))
    quality, divisor = pd.DataFrame(index=range(n)), np.where(totals > 0, totals, 1)
    if scale.normalization == "counts":
        quality[DEPTH] = totals
    if scale.kind != "scaled":
        quality[DETECTED] = detected
    if scale.normalization != "none" and mitochondrial.any():
        quality[MITOCHONDRIAL] = 100 * from_mitochondria / divisor
    drawn = np.sort(np.random.default_rng(0).permutation(n)[:MAX_DRAWN])
    sample = Expression(matrix.values, drawn, divisor[drawn], scale.normalization)
    name, points = stored_map(adata, np.arange(n))
    return Survey(
        quality,
        genes,
        scale,
        Expression(matrix.values, np.arange(n), divisor, scale.normalization),
        drawn,
        _whole(sample, len(genes)),
        name,
        np.column_stack(list(points.values())) if points else None,
    )


def _whole(expression: Expression, width: int) -> Any:
    parts = []
    for rows, columns, values in expression.blocks(np.arange(width)):
        block = sparse.coo_array(values)
        entries = np.nan_to_num(block.data, posinf=0, neginf=0).astype(np.float32)
        parts.append((entries, block.row + rows.start, block.col + columns.start))
    data, row, column = (np.concatenate(each) for each in zip(*parts, strict=True))
    return sparse.csc_array((data, (row, column)), shape=(len(expression.rows), width))


def group_quality(found: Survey, obs: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """The number of cells, and their median quality, for each combination of labels."""
    labels = [pd.Series(as_labels(column_of(obs, name))) for name in columns]
    grouped = found.quality.groupby(labels, observed=True)
    table = pd.concat([grouped.size().rename("Number"), grouped.median()], axis=1)
    return table.rename_axis(columns).reset_index(allow_duplicates=True)


def inside(points: np.ndarray, outline: np.ndarray) -> np.ndarray:
    """Which points a lasso encloses."""
    from matplotlib.path import Path

    return (
        Path(outline).contains_points(points) if len(outline) >= 3 else np.zeros(len(points), bool)
    )
