"""The kinds of file that a result can be written as, told apart by suffix."""

import re
from collections.abc import Callable
from functools import partial
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from anndata import AnnData

from fdrcore.analysis import BatchResult, Result
from fdrcore.errors import InputError
from fdrcore.explore import Signature
from fdrcore.export import figures, lists, tables
from fdrcore.export.annotate import write_annotated
from fdrcore.export.files import check_writable, write_bytes
from fdrcore.export.report import batch_report, html_report
from fdrcore.export.reproduce import python_script
from fdrcore.export.saved import saved_analysis, saved_batch
from fdrcore.io.features import make_unique


class Format(NamedTuple):
    label: str
    suffix: str
    mime: str
    render: Callable[[Result], bytes]
    render_batch: Callable[[BatchResult], bytes] | None = None  # None: one file per label


def _table_format(label: str, suffix: str, mime: str, separator: str) -> Format:
    def render(selection: Result | BatchResult) -> bytes:
        return tables.delimited(selection.table, separator)

    return Format(label, suffix, mime, render, render)


def _figure_format(kind: str, mime: str) -> Format:
    single, batch = partial(figures.overview, kind=kind), partial(figures.batch_heatmap, kind=kind)
    return Format(f"Figures ({kind.upper()})", f".{kind}", mime, single, batch)


_FORMATS = (
    Format("Gene list (text)", ".txt", "text/plain", lambda result: lists.name_list(result.names)),
    _table_format("Full table (CSV)", ".csv", "text/csv", ","),
    _table_format("Full table (TSV)", ".tsv", "text/tab-separated-values", "\t"),
    Format(
        "Full table (Excel)",
        ".xlsx",
        "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
        tables.excel_table,
        lambda batch: tables.workbook(
            {"Genes": batch.table, "Summary": batch.summary}, next(iter(batch.results.values()))
        ),
    ),
    Format(
        "Gene sets (GMT)",
        ".gmt",
        "text/plain",
        lambda result: lists.gene_sets({result.analysis.design.experiment.contrast: result}),
        lambda batch: lists.gene_sets(batch.results),
    ),
    Format("Ranked list for GSEA (RNK)", ".rnk", "text/plain", lists.ranked_list),
    Format("Report (HTML)", ".html", "text/html", lambda result: html_report(result).encode()),
    _figure_format("svg", "image/svg+xml"),
    _figure_format("pdf", "application/pdf"),
    Format("Python script", ".py", "text/x-python", lambda result: python_script(result).encode()),
    Format("Saved analysis", ".fdrcore", "application/zip", saved_analysis),
)
FORMATS = {each.suffix[1:]: each for each in _FORMATS}
# A batch in one file. The suffixes .html and .fdrcore give a file for each label.
BATCH_FORMATS = {key: each for key, each in FORMATS.items() if each.render_batch} | {
    "htm": FORMATS["html"]._replace(
        suffix=".htm", render_batch=lambda batch: batch_report(batch).encode()
    ),
    "fdrbatch": FORMATS["fdrcore"]._replace(
        label="Saved analysis of all groups", suffix=".fdrbatch", render_batch=saved_batch
    ),
}


def write(
    result: Result | BatchResult | Signature,
    path: str | PathLike[str],
    *,
    adata: AnnData | None = None,
) -> list[Path]:
    """Write a result in the format that the suffix of `path` names, and return the files written.

    A file is replaced only once its successor is complete. An `.h5ad` is a copy of `adata` with
    the result added. Where a format cannot hold a batch, each label gets its own file.
    """
    if isinstance(result, Signature):
        check_weights_destination(Path(path))
        write_bytes(Path(path), tables.delimited(result.weights))
        return [Path(path)]
    if not isinstance(result, Result | BatchResult):
        raise InputError("Only a selection can be written: call .select() on the analysis first.")
    path = Path(path)
    key = check_destination(path, batch=isinstance(result, BatchResult))
    if isinstance(result, BatchResult):
        return _write_batch(result, path, (FORMATS | BATCH_FORMATS)[key])
    if key != "h5ad":
        write_bytes(path, FORMATS[key].render(result))
    elif adata is None:
        raise InputError("An annotated .h5ad needs the data: write(result, path, adata=adata).")
    else:
        write_annotated(result, adata, path)
    return [path]


def check_destination(path: Path, *, batch: bool) -> str:
    """The format of `path`, if a result can be written there."""
    key = path.suffix.lower()[1:]
    known = [*FORMATS | BATCH_FORMATS] if batch else [*FORMATS, "h5ad"]
    if key not in known:
        raise InputError(
            f"Cannot write {'a batch' if batch else 'a result'} as '{path.name}'. End the name in "
            f"one of: {', '.join('.' + suffix for suffix in known)}."
        )
    check_writable(path)
    return key


def check_weights_destination(path: Path) -> None:
    if path.suffix.lower() != ".csv":
        raise InputError(f"Cannot write weights or scores as '{path.name}'. End the name in .csv.")
    check_writable(path)


def _write_batch(batch: BatchResult, path: Path, kind: Format) -> list[Path]:
    if kind.render_batch is not None:
        write_bytes(path, kind.render_batch(batch))
        return [path]
    # Lower case, because "a" and "A" are one file on macOS and Windows.
    tags = make_unique(re.sub(r"[^\w+]+", "_", label.lower())[:60] for label in batch.results)
    paths = [path.with_stem(f"{path.stem}-{tag}") for tag in tags]
    for each, result in zip(paths, batch.results.values(), strict=True):
        write_bytes(each, kind.render(result))
    return paths
