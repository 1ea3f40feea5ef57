"""A table with genes along one side and cells along the other."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from anndata import AnnData
from scipy import sparse

from fdrcore.errors import InputError
from fdrcore.findings import via
from fdrcore.io import limits
from fdrcore.io.context import Context
from fdrcore.io.names import numbered
from fdrcore.io.tables import vocabulary as words
from fdrcore.io.tables.blocks import Block, blocks, not_a_number
from fdrcore.io.tables.labels import label_frame
from fdrcore.io.tables.layout import Table
from fdrcore.io.tables.numbers import NumberParser, words_among_numbers
from fdrcore.io.tables.roles import Roles, assign_roles
from fdrcore.matrix.value_kinds import total_column
from fdrcore.runtime.arrays import dense
from fdrcore.text import listed

# Larger tables are held in single precision, and sparse if mostly zero.
_SMALL_TABLE = 5_000_000
_LABEL_ROWS_WITHIN = 10


@dataclass
class _Body:
    """The rows read so far."""

    table: Table
    roles: Roles
    context: Context
    parser: NumberParser
    names: list[str] = field(default_factory=list)
    labels: dict[int, list[str]] = field(default_factory=dict)
    label_rows: list[tuple[str, list[str]]] = field(default_factory=list)
    dropped_rows: list[str] = field(default_factory=list)
    pieces: list[Any] = field(default_factory=list)

    def add(self, block: Block) -> None:
        roles = self.roles
        values, is_text = self.parser.parse(block.select(roles.value_columns))
        values, is_text = (each.reshape(len(block.rows), -1) for each in (values, is_text))
        names = [""] * len(values) if roles.name_column is None else block.texts(roles.name_column)
        keep = self._rows_of_values(block, names, values, is_text)
        self.names += [names[at] for at in keep]
        for column in roles.label_columns:
            texts = block.texts(column)
            self.labels.setdefault(column, []).extend(texts[at] for at in keep)
        self.pieces.append(values if len(keep) == len(values) else values[keep])
        if len(self.names) * values.shape[1] > _SMALL_TABLE:
            self.pieces[-1] = _compact(self.pieces[-1])
            limits.check_shape(*sorted((len(self.names), values.shape[1]), reverse=True))
            if len(self.pieces) % 100 == 0:
                # Joining the pieces will take as much again.
                limits.check_memory(sum(_size(piece) for piece in self.pieces))

    def _rows_of_values(
        self, block: Block, names: list[str], values: np.ndarray, is_text: np.ndarray
    ) -> list[int]:
        """The rows that hold expression. The others become labels, or are left out."""
        keep: list[int] = []
        texts = np.count_nonzero(is_text, axis=1)
        numbers = np.count_nonzero(~np.isnan(values), axis=1)
        for at, name in enumerate(names):
            before = len(self.names) + len(keep)
            is_gene = self.roles.genes_in_rows and name in self.context.options.gene_columns
            is_heading = not before and texts[at] >= max(1, numbers[at])
            is_blank = not (name or texts[at] or numbers[at]) and self.roles.name_column is not None
            is_total = words.is_a(words.TOTAL, name)
            is_label = self.roles.genes_in_rows and (is_heading or self._is_label(name, before))
            if is_gene or not (is_heading or is_blank or is_total or is_label):
                if texts[at]:
                    column = self.roles.value_columns[int(is_text[at].argmax())]
                    raise not_a_number(self.table, block.rows[at], column)
                keep.append(at)
            elif is_label and name and not is_total:
                fields = block.rows[at].fields
                self.label_rows.append((name, [fields[each] for each in self.roles.value_columns]))
                if not texts[at]:
                    self.context.report.numeric_labels.append(name)
            else:
                self.dropped_rows.append(name or f"line {block.rows[at].line}")
        return keep

    def _is_label(self, name: str, rows_before: int) -> bool:
        at_edge = rows_before < _LABEL_ROWS_WITHIN
        return name in self.context.options.label_columns or words.is_numeric_label(
            name, at_edge=at_edge
        )


def read_wide(table: Table, context: Context) -> AnnData:
    report, options = context.report, context.options
    parser = NumberParser(options.decimal, report.delimiter)
    absent = words_among_numbers(table.head)
    head = (
        [["" if it in absent else it for it in row] for row in table.head] if absent else table.head
    )
    roles = assign_roles(replace(table, head=head), context)
    if absent := {row[at] for row in table.head for at in roles.value_columns if absent} & absent:
        parser.missing_words = absent
        report.warn(f"Among the numbers, {listed(sorted(absent))} was read as a missing value.")
    body = _Body(table, roles, context, parser)
    for block in blocks(table):
        body.add(block)
    if not body.names:
        raise InputError(
            f"The table has no rows of numbers. Set the header line{via('header_line')}."
        )
    report.decimal = parser.decimal
    _report(body)

    row_names = body.names if roles.name_column is not None else numbered("row", len(body.names))
    row_labels = [(table.header[column], texts) for column, texts in body.labels.items()]
    down = label_frame(row_labels, row_names, context)
    across = label_frame(body.label_rows, roles.value_names, context)
    matrix = _joined(body.pieces, transpose=roles.genes_in_rows)
    obs, var = (across, down) if roles.genes_in_rows else (down, across)
    adata = AnnData(matrix, obs=obs, var=var)
    return _without_total(adata, context) if roles.genes_in_rows else adata


def _without_total(adata: AnnData, context: Context) -> AnnData:
    """A column of sums is no sample, whatever its name."""
    at = total_column(adata.X.T) if isinstance(adata.X, np.ndarray) else None
    if at is None or (name := adata.obs_names[at]) in context.options.gene_columns:
        return adata
    context.report.warn(f"Left out the column {name!r}. It is the sum of the others.")
    return adata[np.arange(adata.n_obs) != at].copy()


def _report(body: _Body) -> None:
    report, options = body.context.report, body.context.options
    known = {*body.table.header, *body.names, *(name for name, _ in body.label_rows)}
    if unknown := [
        name for name in options.label_columns + options.gene_columns if name not in known
    ]:
        raise InputError(
            f"The table has no column or row {listed(unknown)}. Its columns are "
            f"{listed(body.table.header)}."
        )
    if body.parser.assumption:
        report.warn(body.parser.assumption)
    if body.dropped_rows:
        report.warn(f"Left out rows of totals or headings: {listed(body.dropped_rows)}.")
    said = " ".join(report.warnings)
    guessed = [name for name in report.numeric_labels if name not in options.label_columns]
    if guessed := [name for name in guessed if repr(name) not in said]:
        report.note(
            f"These numbers were read as labels, not as expression: {listed(guessed, 20)}. "
            f"Mark any that holds expression{via('gene_columns')}."
        )


def _compact(values: Any) -> Any:
    if sparse.issparse(values):
        return values
    filled = values != 0
    per_row = np.count_nonzero(filled, axis=1)
    if per_row.sum() > values.size / 2:
        return values.astype(np.float32)
    at = np.flatnonzero(filled)
    starts = np.concatenate([[0], np.cumsum(per_row)])
    data = values.ravel()[at].astype(np.float32)
    return sparse.csr_matrix((data, at % values.shape[1], starts), shape=values.shape)


def _size(piece: Any) -> int:
    return 2 * piece.data.nbytes if sparse.issparse(piece) else piece.nbytes


def _joined(pieces: list[Any], *, transpose: bool) -> Any:
    shape = (sum(piece.shape[0] for piece in pieces), pieces[0].shape[1])
    size = shape[0] * shape[1]
    if size > _SMALL_TABLE:
        pieces[:] = map(_compact, pieces)
        if sum(map(_size, pieces)) < 3 * size:
            matrix = sparse.vstack([sparse.csr_matrix(piece) for piece in pieces], format="csr")
            pieces.clear()
            return matrix.T.tocsr() if transpose else matrix
    matrix = np.empty(shape, dtype=pieces[0].dtype, order="F" if transpose else "C")
    end = shape[0]
    while pieces:
        piece = pieces.pop()
        matrix[end - piece.shape[0] : end] = dense(piece)
        end -= piece.shape[0]
    return matrix.T if transpose else matrix
