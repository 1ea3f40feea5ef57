"""The normalised values of the chosen cells, read block by block and never held whole."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from fdrcore.errors import InputError
from fdrcore.findings import via
from fdrcore.prepare.blocks import Block, is_by_column, read_blocks, stored
from fdrcore.prepare.scale import TARGET_TOTAL
from fdrcore.runtime.arrays import dense
from fdrcore.text import counted

Tick = Callable[[], None]

# Up to this many entries a design is dense, however many of them are zero.
_ALWAYS_DENSE = 20_000_000


@dataclass(frozen=True)
class Expression:
    matrix: Any
    rows: np.ndarray
    totals: np.ndarray  # of each of `rows`, before normalising
    normalization: str
    tick: Tick = lambda: None  # called after every block

    def blocks(self, columns: np.ndarray) -> Iterator[Block]:
        for block in read_blocks(self.matrix, self.rows, columns):
            entries = stored(block.values)
            if self.normalization == "counts":
                factors = TARGET_TOTAL / self.totals[block.rows]
                if sparse.issparse(block.values):
                    entries *= np.repeat(factors, np.diff(block.values.indptr))
                else:
                    entries *= factors[:, None]
            if self.normalization != "none":
                np.log1p(entries, out=entries)
            yield block
            self.tick()

    def moments(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each column, the share of cells in which it is not zero, and its variance."""
        detected, total, squares = np.zeros((3, len(columns)))
        for _, part, values in self.blocks(columns):
            entries = stored(values)
            detected[part] += _column_sums(values, entries != 0)
            total[part] += _column_sums(values, entries)
            squares[part] += _column_sums(values, entries * entries)
        n = len(self.rows)
        return detected / n, np.maximum(squares - total**2 / n, 0) / (n - 1)

    def extract(self, columns: np.ndarray, detected: np.ndarray | None = None) -> Any:
        """The values of some columns; sparse if they are many and `detected` shows that it pays."""
        shape = len(self.rows), len(columns)
        large = shape[0] * shape[1] > _ALWAYS_DENSE
        if large and detected is not None and detected.mean() < 0.5:
            return self._extract_sparse(columns, round(detected.sum() * shape[0]))
        # Raw measurements may sit on a large offset, which float32 would round away.
        exact = self.normalization == "none" and self.matrix.dtype != np.float32 and not large
        result = np.empty(shape, dtype=np.float64 if exact else np.float32)
        for rows, part, values in self.blocks(columns):
            result[rows, part] = dense(values)
        return result

    def _extract_sparse(self, columns: np.ndarray, entries: int) -> sparse.csr_array:
        # Filled in place: stacking the blocks would hold every value twice.
        layout = sparse.csc_array if is_by_column(self.matrix) else sparse.csr_array
        index_type = np.int32 if entries < 2**31 else np.int64
        data, indices = np.empty(entries, np.float32), np.empty(entries, index_type)
        starts, filled = [np.zeros(1, index_type)], 0
        for block in self.blocks(columns):
            part = layout(block.values)
            part.eliminate_zeros()
            data[filled : filled + part.nnz] = part.data
            indices[filled : filled + part.nnz] = part.indices
            starts.append(part.indptr[1:].astype(index_type) + filled)
            filled += part.nnz
        shape = len(self.rows), len(columns)
        return layout((data, indices, np.concatenate(starts)), shape=shape).tocsr()


def cell_totals(
    matrix: Any,
    rows: np.ndarray,
    columns: np.ndarray,
    *,
    checked: np.ndarray,
    allow_negative: bool,
    cell_names: pd.Index,
    gene_names: pd.Index,
    tick: Tick,
) -> np.ndarray:
    """Sum each row over `columns`, refusing unusable values in the columns marked `checked`."""
    totals = np.zeros(len(rows))
    for part_rows, part, values in read_blocks(matrix, rows, columns):
        entries = stored(values)
        bad = ~np.isfinite(entries)
        if not allow_negative:
            bad |= entries < 0
        if bad.any():
            cells, genes = _positions(values, bad)
            cells, genes = rows[part_rows][cells], columns[part][genes]
            if checked[genes].any():
                first = checked[genes].argmax()
                cell, gene = cell_names[cells[first]], gene_names[genes[first]]
                count = int((incomplete(matrix, rows) & checked).sum())
                raise InputError(_bad_value_message(entries[bad][first], cell, gene, count))
            entries[bad] = 0
        totals[part_rows] += values.sum(axis=1)
        tick()
    return totals


def incomplete(matrix: Any, rows: np.ndarray) -> np.ndarray:
    """Which columns have a missing or infinite value in these rows."""
    counts = np.zeros(matrix.shape[1])
    for _, part, values in read_blocks(matrix, rows, np.arange(len(counts))):
        counts[part] += _column_sums(values, ~np.isfinite(stored(values)))
    return counts > 0


def _column_sums(values: Any, entries: np.ndarray) -> np.ndarray:
    if sparse.issparse(values):
        return np.bincount(values.indices, weights=entries, minlength=values.shape[1])
    return entries.sum(axis=0)


def _positions(values: Any, marked: np.ndarray) -> tuple[np.ndarray, ...]:
    if not sparse.issparse(values):
        return np.nonzero(marked)
    where = np.flatnonzero(marked)
    return np.searchsorted(values.indptr, where, side="right") - 1, values.indices[where]


def _bad_value_message(value: float, cell: str, gene: str, n_incomplete: int) -> str:
    if np.isfinite(value):
        return (
            f"'{gene}' is negative ({value:g}) in cell '{cell}', so the matrix cannot be logged. "
            f"Use the values as they are{via('normalize', 'none')}, or choose another matrix."
        )
    problem = "missing (NaN)" if np.isnan(value) else "infinite"
    return (
        f"'{gene}' is {problem} in cell '{cell}'. Drop the {counted(n_incomplete, 'feature')} with "
        f"such values{via('drop_missing', True)}, or fill them in."
    )
