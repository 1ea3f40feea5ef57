"""From paths to one AnnData: find the data sets, read each, stack them, join the labels."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

import pandas as pd
from anndata import AnnData

from fdrcore.errors import InputError
from fdrcore.io import metadata
from fdrcore.io.archives import Scratch
from fdrcore.io.checks import check_structure, report_contents
from fdrcore.io.context import Context
from fdrcore.io.dataset import Dataset, Report
from fdrcore.io.discovery import Finder, Source, group_labels
from fdrcore.io.failures import about
from fdrcore.io.joining import join_metadata, name_unnamed_rows
from fdrcore.io.names import add_name_parts, tell_names_apart
from fdrcore.io.not_genes import only_genes
from fdrcore.io.obs import has_response, tidy_labels
from fdrcore.io.options import Orientation, ReadOptions
from fdrcore.io.stacking import stack, without_repeated_cells
from fdrcore.io.symbols import add_symbols, read_symbols
from fdrcore.matrix.blocks import is_on_disk
from fdrcore.matrix.layers import get_matrix, matrix_names
from fdrcore.runtime.lazy import Registry
from fdrcore.runtime.progress import Progress

AnyPath = str | PathLike[str]

# Imported on use: each brings its own slow library.
_READERS: Registry[Callable[..., AnnData]] = Registry(
    "fdrcore.io",
    H5AD="stores.read_h5ad",
    H5MU="stores.read_h5mu",
    ZARR="stores.read_zarr",
    TENX_H5="tenx.read_tenx_h5",
    MATRIX_MARKET="tenx.read_matrix_market",
    LOOM="loom.read_loom",
    R="rds.read_rds",
    TEXT="tables.reader.read_text",
    WORKBOOK="tables.reader.read_workbook",
)


def read(
    path: AnyPath | Sequence[AnyPath],
    obs: AnyPath | pd.DataFrame | None = None,
    *,
    orientation: Orientation = "auto",
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header_line: int | None = None,
    name_column: str | None = None,
    label_columns: Sequence[str] = (),
    gene_columns: Sequence[str] = (),
    na_is_label: bool = False,
    split_names: str | None = None,
    sheet: str | None = None,
    assay: str | None = None,
    obs_key: str | None = None,
    backed: bool | None = None,
    symbols: AnyPath | None = None,
) -> AnnData:
    """Read expression data in any supported format, keeping all features.

    The format is recognised by content. Whatever was guessed with doubt, dropped or renamed is
    reported as a `UserWarning`. The keyword arguments correct the guesses.

    Parameters
    ----------
    path
        A file, folder or archive. Several are stacked, with the label ``obs["file"]``.
    obs
        A table of labels, or its path, joined to the cells by name.
    orientation
        What the rows of a table are: "genes-in-rows" or "cells-in-rows".
    delimiter, decimal, encoding
        The dialect of a text table, such as ";", "," and "cp1252".
    header_line
        The line that names the columns, counted from 1; 0 if there is none.
    name_column
        The column that names the rows.
    label_columns, gene_columns
        Numeric columns (or rows, if genes are in rows) to read as labels, or as genes.
    na_is_label
        Keep "NA" and "nan" in a table as the name of a group, not as a missing label.
    split_names
        Split the cells' names at this text, giving the labels "name_part_1" and so on.
    sheet
        The sheet of a workbook. By default, the largest.
    assay
        The assay of a Seurat object, genome of a 10x file, modality of an .h5mu, or measure of
        a table that has several for each sample, such as "TPM".
    obs_key
        The column of `obs` that holds the cells' names.
    backed
        Leave the matrices of an .h5ad or zarr store on disk. By default, if they pass 500 MB.
    symbols
        A 10x features file, GTF or two-column table that gives the genes' ids their symbols.

    Raises
    ------
    InputError
        If the input cannot be read. The message names the cause and the remedy.
    """
    corrections = {name: value for name, value in locals().items() if name not in ("path", "obs")}
    dataset = load(path, obs, ReadOptions(**corrections))
    for warning in dataset.report.warnings:
        warnings.warn(str(warning), stacklevel=2)
    return dataset.adata


def load(
    path: AnyPath | Sequence[AnyPath],
    obs: AnyPath | pd.DataFrame | None = None,
    options: ReadOptions | None = None,
    *,
    progress: Progress | None = None,
    confine_to: Sequence[Path] | None = None,
) -> Dataset:
    """`read`, with a report. Nothing outside `confine_to` is read, even through a link."""
    given = [path] if isinstance(path, str | PathLike) else path
    paths = tuple(Path(each).expanduser() for each in given)
    if not paths:
        raise InputError("No file was given. Name a data file, folder or archive.")
    obs_path = Path(obs).expanduser() if isinstance(obs, str | PathLike) else None
    context = Context(options or ReadOptions(), progress=progress)
    scratch = Scratch(context)
    try:
        with warnings.catch_warnings():
            # The libraries warn of repeated names and old formats; the report says what matters.
            warnings.simplefilter("ignore")
            finder = Finder(scratch, context, confine_to)
            adata = _assemble(paths, obs_path or obs, finder)
    except BaseException:
        scratch.remove()
        raise
    matrices = [get_matrix(adata, name).values for name in matrix_names(adata)]
    scratch.keep_for([values for values in matrices if is_on_disk(values)])
    paths = tuple(sorted(paths, key=lambda path: path == context.report.label_file))
    return Dataset(adata, context.report, paths, obs_path, context.options)


def _assemble(paths: Sequence[Path], obs: AnyPath | pd.DataFrame | None, finder: Finder) -> AnnData:
    context, report = finder.context, finder.context.report
    sources, label_source = finder.find(paths, obs if isinstance(obs, Path) else None)
    labels = _read_labels(obs, label_source, paths, finder)
    if labels is not None:
        context.labelled_names = labels.simplest_names(context.options.obs_key)
    if len(sources) == 1:
        adata = _read_source(sources[0], context)
    else:
        adata = _read_and_stack(sources, context)
    name_unnamed_rows(adata, report)
    separator = context.options.split_names
    report.label_file = label_source.origin if label_source else None
    if separator is not None:
        add_name_parts(adata, separator, report)
    if labels is not None:
        join_metadata(adata, labels, context)
    if separator is None and not has_response(adata.obs):
        add_name_parts(adata, None, report)
    tell_names_apart(adata, report)
    if context.options.symbols is not None:
        table = Path(context.options.symbols).expanduser()
        with about(table.name):
            finder.check_confined(table)
            add_symbols(adata, read_symbols(table), report)
    tidy_labels(adata.obs, report)
    report_contents(adata, report)
    return adata


def _read_labels(
    obs: AnyPath | pd.DataFrame | None, found: Source | None, paths: Sequence[Path], finder: Finder
) -> metadata.Metadata | None:
    """The table of labels that the user gave, or else the one that was found among the data."""
    if isinstance(obs, pd.DataFrame):
        return metadata.from_frame(obs)
    if obs is not None:
        tables = finder.expand(Path(obs))
        if len(tables) != 1:
            raise InputError(
                f"{Path(obs).name}: Give one table of labels, not {len(tables)} files."
            )
        found = tables[0]
    elif found is not None:
        finder.context.report.note(f"{found.origin.name!r} was read as the metadata table.")
    else:
        return None
    is_data_file = obs is not None and found.origin in paths
    with about(found.origin.name):
        return metadata.read_metadata(found.path, finder.context, is_data_file=is_data_file)


def _read_source(source: Source, context: Context) -> AnnData:
    context.report.format = source.format.value
    companions = {role: each.path for role, each in source.companions.items()}
    with about(source.origin.name):
        adata = _READERS[source.format.name](source.path, context=context, **companions)
        check_structure(adata)
        return only_genes(adata, context)


def _read_and_stack(sources: list[Source], context: Context) -> AnnData:
    report, labels = context.report, group_labels(sources)
    parts, reports = [], []
    for source in sources:
        own = replace(context, report=Report(), options=replace(context.options, backed=False))
        parts.append(_read_source(source, own))
        reports.append(own.report)
    for name, value in vars(reports[0]).items():
        if name not in ("notes", "warnings") and not (name.startswith("assay") and report.assays):
            setattr(report, name, value)
    report.orientation_is_certain = all(own.orientation_is_certain for own in reports)
    for kind, add in (("notes", report.note), ("warnings", report.warn)):
        for label, each in zip(labels, reports, strict=True):
            for text in getattr(each, kind):
                everywhere = all(text in getattr(other, kind) for other in reports)
                add(text if everywhere else f"{label}: {text.template}")
    kept = without_repeated_cells(parts, labels, report)
    if len(kept) == 1:
        return parts[kept[0]]
    return stack([parts[at] for at in kept], group_labels([sources[at] for at in kept]), report)
