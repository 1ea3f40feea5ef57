"""10x Cell Ranger output: the HDF5 file, and the matrix with its barcodes and features."""

import shutil
import tempfile
from contextlib import closing
from pathlib import Path

import h5py
import pandas as pd
import scipy.io
from anndata import AnnData
from scipy import sparse

from fdrcore.errors import InputError
from fdrcore.io import limits
from fdrcore.io.context import Context
from fdrcore.io.layouts import usual_genome
from fdrcore.io.options import ReadOptions
from fdrcore.io.stores import stored_size
from fdrcore.io.tables.labels import label_frame
from fdrcore.io.tables.text import text_rows
from fdrcore.io.tables.vocabulary import names_an_axis

_FEATURE_COLUMNS = ("gene_ids", "", "feature_types", "chromosome", "start", "end")


def read_tenx_h5(path: Path, context: Context) -> AnnData:
    import scanpy

    with h5py.File(path, "r") as file:
        groups = [
            name for name, item in file.items() if hasattr(item, "keys") and "barcodes" in item
        ]
        # Cell Ranger 2 has a group for each genome; later versions have one matrix.
        genome = None if "matrix" in groups else context.choose_assay(groups, usual_genome(groups))
        group = file[genome or "matrix"]
        features, cells = map(int, group["shape"][:2])
        limits.check_shape(cells, features)
        limits.check_memory(stored_size(group))
    return scanpy.read_10x_h5(path, genome=genome, gex_only=False)


def read_matrix_market(matrix: Path, barcodes: Path, features: Path, context: Context) -> AnnData:
    """Read a matrix, its barcodes and its features. scanpy knows only two sets of file names."""
    if matrix.suffix in (".gz", ".bz2"):
        # It is not compressed, but scipy goes by the name, and aborts the process on a stream.
        with tempfile.TemporaryDirectory() as folder:
            copy = shutil.copyfile(matrix, Path(folder, "matrix.mtx"))
            return read_matrix_market(copy, barcodes, features, context)
    rows, columns, entries, *_ = scipy.io.mminfo(matrix)
    limits.check_shape(max(rows, columns), min(rows, columns))
    if 2 * entries > matrix.stat().st_size:
        raise InputError(
            f"The matrix declares {entries:,} values, more than the file can hold: it is cut short "
            "(truncated) or damaged. Copy or download it again."
        )
    limits.check_memory(30 * entries)
    cell_lines, gene_lines = _lines(barcodes, context), _lines(features, context)
    genes_in_rows = _genes_in_rows((rows, columns), cell_lines, gene_lines, context)
    cells, genes = (columns, rows) if genes_in_rows else (rows, columns)
    try:
        values = scipy.io.mmread(matrix)
    except ValueError as error:
        raise InputError(
            f"The matrix is cut short or damaged ({error}). Copy or download it again."
        ) from None
    values = sparse.csr_matrix(values.T if genes_in_rows else values, dtype="float32")
    obs = _obs(*_columns(cell_lines, cells), context)
    return AnnData(values, obs=obs, var=_var(*_columns(gene_lines, genes), context))


def _lines(path: Path, context: Context) -> list[list[str]]:
    own = Context(ReadOptions(encoding=context.options.encoding), progress=context.progress)
    with path.open("rb") as file:
        first = file.readline(10_000)
    delimiter = "," if b"," in first and b"\t" not in first else "\t"
    with closing(text_rows(path, own, delimiter)) as rows:
        lines = [row.fields for row in rows if not row.is_empty]
    context.report.warnings += own.report.warnings
    return lines


def _fits(lines: list[list[str]], count: int) -> bool:
    """Whether there is a line for each of `count`, perhaps under a header."""
    return len(lines) == count or (len(lines) == count + 1 and any(map(names_an_axis, lines[0])))


def _genes_in_rows(
    shape: tuple[int, int], cells: list[list[str]], genes: list[list[str]], context: Context
) -> bool:
    rows, columns = shape
    possible = {
        "genes-in-rows": _fits(genes, rows) and _fits(cells, columns),
        "cells-in-rows": _fits(cells, rows) and _fits(genes, columns),
    }
    for orientation, fits in possible.items():
        if fits and context.options.orientation in ("auto", orientation):
            context.report.orientation = orientation
            return orientation == "genes-in-rows"
    remedy = (
        "Leave the orientation to be detected."
        if any(possible.values())
        else "One of the three files is cut short or from another sample."
    )
    raise InputError(
        f"The matrix has {rows:,} rows and {columns:,} columns, but there are {len(genes):,} "
        f"features and {len(cells):,} barcodes. {remedy}"
    )


def _columns(lines: list[list[str]], count: int) -> tuple[list[str], list[list[str]]]:
    """The header, which is empty if there is none, and the columns below it."""
    header, body = (lines[0], lines[1:]) if len(lines) > count else ([], lines)
    width = max(map(len, body), default=1)
    columns = [[line[at] if at < len(line) else "" for line in body] for at in range(width)]
    header = [""] * (width - len(header)) + header if header else []
    # R's write.table puts row numbers before the names.
    if width > 1 and all(text == str(at) for at, text in enumerate(columns[0], 1)):
        return header[1:], columns[1:]
    return header, columns


def _obs(header: list[str], columns: list[list[str]], context: Context) -> pd.DataFrame:
    names = header[1:] or [f"column {at}" for at in range(2, len(columns) + 1)]
    return label_frame(zip(names, columns[1:], strict=False), columns[0], context)


def _var(header: list[str], columns: list[list[str]], context: Context) -> pd.DataFrame:
    if header:
        return label_frame(zip(header[1:], columns[1:], strict=False), columns[0], context)
    if len(columns) == 1:
        return pd.DataFrame(index=columns[0])
    names = [symbol or gene_id for gene_id, symbol in zip(*columns[:2], strict=True)]
    named = {name: column for name, column in zip(_FEATURE_COLUMNS, columns, strict=False) if name}
    return pd.DataFrame(named, index=names)
