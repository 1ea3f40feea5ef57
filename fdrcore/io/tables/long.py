"""A long table, with one row for each cell and gene."""

import re
from itertools import permutations
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from anndata import AnnData
from scipy import sparse

from fdrcore.errors import InputError
from fdrcore.findings import via
from fdrcore.io import limits
from fdrcore.io.context import Context
from fdrcore.io.tables import vocabulary as words
from fdrcore.io.tables.blocks import blocks, not_a_number
from fdrcore.io.tables.labels import label_frame
from fdrcore.io.tables.layout import Table
from fdrcore.io.tables.numbers import NumberParser, number_share
from fdrcore.io.tables.roles import choose_orientation
from fdrcore.io.tables.vocabulary import gene_evidence, is_a
from fdrcore.text import listed

_MOST_COLUMNS = 30


class LongColumns(NamedTuple):
    cell: int
    gene: int
    value: int


def long_columns(table: Table, context: Context) -> LongColumns | None:
    """The three columns of a long table; None for any other table."""
    header = table.header
    if not 3 <= len(header) <= _MOST_COLUMNS:
        return None
    columns = range(len(header))
    numeric = [at for at in columns if (number_share(table.column(at)) or 0) > 0.5]
    texts = [at for at in columns if at not in numeric and any(table.column(at))]
    genes = [at for at in columns if is_a(words.GENE_AXIS, header[at])]
    cells = [at for at in columns if is_a(words.CELL_AXIS, header[at])]
    measured = [at for at in numeric if header[at] and at not in genes + cells]
    values = [at for at in numeric if is_a(words.VALUE_COLUMN, header[at])]
    if values and not genes:
        analytes = [at for at in texts if is_a(words.ANALYTE_AXIS, header[at])]
        variety = {at: len(set(table.column(at))) for at in analytes}
        # Of those that tell all apart, the one with the readable names.
        genes = sorted(analytes, key=lambda at: (-variety[at], header[at].lower() != "assay"))
    if genes and cells and (values or len(measured) == 1):
        # A table can name both the sample and the cell.
        cell = min(cells, key=lambda at: not re.search("cell|barcode", header[at].lower()))
        # A wide table can have such names too: a knocked-out gene, or a sample called "sample".
        one_row_a_cell = len(set(table.column(cell))) == len(table.head)
        is_wide = (one_row_a_cell and len(measured) > 3) or (cell in numeric and not values)
        return None if is_wide else LongColumns(cell, genes[0], (values or measured)[0])
    if len(texts) != 2 or len(values or measured or numeric) != 1 or len(numeric) > 2:
        _refuse_if_long(table, texts, len(numeric), context)
        return None
    first, second = (list(dict.fromkeys(table.column(at))) for at in texts)
    fewer, more = sorted((len(first), len(second)))
    pairs = len({(fields[texts[0]], fields[texts[1]]) for fields in table.head})
    # Both names repeat, unless the first cell or gene fills all the rows seen so far.
    if pairs < 0.9 * len(table.head) or (more == pairs and not (fewer == 1 and pairs >= 1000)):
        return None
    evidence = gene_evidence(first) - gene_evidence(second)
    evidence += 3 * (
        (texts[0] in genes or texts[1] in cells) - (texts[1] in genes or texts[0] in cells)
    )
    gene, cell = texts if choose_orientation(evidence, context) else texts[::-1]
    return LongColumns(cell, gene, (values or measured or numeric)[0])


def _refuse_if_long(table: Table, texts: list[int], n_numeric: int, context: Context) -> None:
    """Genes that repeat down a column, once for each sample, cannot be read as a wide table."""
    columns = {at: table.column(at) for at in texts}
    variety = {at: len(set(column)) for at, column in columns.items()}
    rows, options = len(table.head), context.options
    corrected = options.orientation != "auto" or options.name_column is not None
    if corrected or n_numeric > 10 or max(variety.values(), default=rows) > rows / 2:
        return
    for gene, cell in permutations(texts, 2):
        axes = (words.GENE_AXIS, words.ANALYTE_AXIS)
        named = any(is_a(axis, table.header[gene]) for axis in axes)
        are_genes = variety[gene] >= 5 and (named or gene_evidence(sorted(set(columns[gene]))) >= 2)
        if are_genes and len(set(zip(columns[gene], columns[cell], strict=True))) == rows:
            raise InputError(
                "This seems to be a long table, with a row for each "
                f"{_title(table.header, cell)} and {_title(table.header, gene)}. Name its "
                "three columns 'sample', 'gene' and 'value'. If it is not, set the "
                f"orientation{via('orientation')}."
            )


def read_long(table: Table, columns: LongColumns, context: Context) -> AnnData:
    report, header = context.report, table.header
    parser = NumberParser(context.options.decimal, report.delimiter)
    pieces: dict[int, list[pa.Array]] = {at: [] for at in range(len(header)) if at != columns.value}
    values = []
    for block in blocks(table):
        numbers, is_text = parser.parse(block.select([columns.value]))
        if is_text.any():
            raise not_a_number(table, block.rows[int(is_text.argmax())], columns.value)
        values.append(numbers)
        for at, chunks in pieces.items():
            chunks.append(pc.utf8_trim_whitespace(block.select([at])))
    report.decimal = parser.decimal
    if parser.assumption:
        report.warn(parser.assumption)
    coded = {at: _coded(chunks) for at, chunks in pieces.items()}
    (cell, cell_names), (gene, gene_names) = coded.pop(columns.cell), coded.pop(columns.gene)
    repeated = pd.Index(cell.astype(np.int64) * len(gene_names) + gene).duplicated()
    if repeated.any():
        at = int(repeated.argmax())
        raise InputError(
            f"The long table has more than one value for cell {cell_names[cell[at]]!r} and gene "
            f"{gene_names[gene[at]]!r}. Keep one row for each pair, or name the cells apart."
        )
    shape = (len(cell_names), len(gene_names))
    listed_values = np.concatenate(values)
    measured = is_a(words.INTENSITY, header[columns.value]) or (listed_values < 0).any()
    if measured:  # On such a scale, zero does not mean "none".
        limits.check_memory(8 * shape[0] * shape[1])
        matrix = np.full(shape, np.nan)
        matrix[cell, gene] = listed_values
    else:
        matrix = sparse.csr_matrix((listed_values, (cell, gene)), shape=shape)
    report.note(
        f"Pivoted a long table: cells from {_title(header, columns.cell)}, genes from "
        f"{_title(header, columns.gene)} and values from {_title(header, columns.value)}. "
        f"Pairs that it does not list count as {'missing' if measured else 'zero'}."
    )

    cell_labels, gene_labels, unused = [], [], []
    for at, (codes, texts) in coded.items():
        if (each := _one_per_group(codes, cell)) is not None:
            cell_labels.append((header[at], list(texts[each])))
        elif (each := _one_per_group(codes, gene)) is not None:
            gene_labels.append((header[at], list(texts[each])))
        elif header[at]:
            unused.append(header[at])
    if unused:
        report.warn(f"Left out {listed(unused)}: not a label of the cells or of the genes.")
    obs = label_frame(cell_labels, list(cell_names), context)
    return AnnData(matrix, obs=obs, var=label_frame(gene_labels, list(gene_names), context))


def _title(header: list[str], at: int) -> str:
    return repr(header[at]) if header[at] else f"column {at + 1}"


def _coded(chunks: list[pa.Array]) -> tuple[np.ndarray, np.ndarray]:
    encoded = pa.chunked_array(chunks).dictionary_encode().combine_chunks()
    return encoded.indices.to_numpy(), encoded.dictionary.to_numpy(zero_copy_only=False)


def _one_per_group(codes: np.ndarray, groups: np.ndarray) -> np.ndarray | None:
    each = np.zeros(groups.max() + 1, dtype=codes.dtype)
    each[groups] = codes
    return each if np.array_equal(each[groups], codes) else None
