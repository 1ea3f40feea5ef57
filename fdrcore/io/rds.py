"""Seurat and SingleCellExperiment objects, matrices and data frames saved from R."""

import re
from collections.abc import Generator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from fdrcore.errors import InputError
from fdrcore.findings import via
from fdrcore.io import limits
from fdrcore.io.context import Context
from fdrcore.io.names import numbered
from fdrcore.io.r_values import RValue, UnsupportedError, parse
from fdrcore.io.tables.reader import read_rows
from fdrcore.io.tables.roles import choose_orientation
from fdrcore.io.tables.rows import Row
from fdrcore.io.tables.sheet_process import cell_text
from fdrcore.io.tables.vocabulary import gene_evidence
from fdrcore.text import listed

_CORRECTED_COUNTS, _NORMALISED, _INTEGRATED = 1, 2, 3
_BUNDLED = ("counts", "E")
_EXPORT = 'saveRDS(as({counts}, "dgCMatrix"), "counts.rds"); write.csv({labels}, "labels.csv")'
# The default assay may be an integrated one, and a split assay gives only its first layer.
_SEURAT_EXPORT = (
    'a <- x[["RNA"]]; if (inherits(a, "Assay5")) a <- SeuratObject::JoinLayers(a); '
) + _EXPORT.format(counts='SeuratObject::LayerData(a, layer = "counts")', labels="x[[]]")
_SCE_EXPORT = _EXPORT.format(
    counts="SummarizedExperiment::assay(x)", labels="SummarizedExperiment::colData(x)"
)


def read_rds(path: Path, context: Context) -> AnnData:
    limits.check_memory(3 * path.stat().st_size)
    content = path.read_bytes()
    is_workspace = content.startswith(b"RD")
    try:
        value = parse(content, ".rda" if is_workspace else ".rds")
    except NotImplementedError as error:
        raise _export_advice(f"something that only R can read ({error})") from None
    except (ValueError, EOFError, IndexError, AssertionError, RuntimeError):
        raise _export_advice("an object that is cut short, damaged or readable only by R") from None
    del content
    try:
        if is_workspace or (value.is_list and not value.classes and not _is_bundle(value)):
            value = _choose_object(value, context)
        return _read_object(value, context)
    except UnsupportedError as error:
        raise _export_advice(str(error)) from None
    except KeyError as error:
        raise _export_advice(f"{value.describe()} without the usual part {error}") from None


def _export_advice(what: str) -> InputError:
    return InputError(
        f"The file holds {what}, which cannot be read here. In R, load it as x and export it. "
        "From Seurat (after UpdateSeuratObject, if it is old; RNA is the assay with the counts): "
        f"{_SEURAT_EXPORT}  From SingleCellExperiment: {_SCE_EXPORT}  "
        "Then open counts.rds, with labels.csv as the metadata table."
    )


def _choose_object(container: RValue, context: Context) -> RValue:
    items = container.items()
    ranked = [name for name, item in items.items() if "assays" in item.attributes]
    ranked += [name for name, item in items.items() if _is_bundle(item)]
    ranked += [name for name, item in items.items() if item.is_matrix]
    ranked += [name for name, item in items.items() if "data.frame" in item.classes]
    if not ranked:
        raise UnsupportedError(container.describe())
    if len(ranked) == 1:
        return items[ranked[0]]
    return items[context.choose_assay(ranked, ranked[0])]


def _read_object(value: RValue, context: Context) -> AnnData:
    slots = value.attributes
    if "assays" in slots and "meta.data" in slots:
        context.report.format = "a Seurat object"
        return _read_seurat(slots, context)
    if "assays" in slots and "colData" in slots:
        context.report.format = f"a {value.classes[0]} object"
        return _read_experiment(slots)
    if "data.frame" in value.classes:
        context.report.format = "an R data frame"
        return read_rows(_frame_rows(value), context)
    if _is_bundle(value):
        context.report.format = f"an R {(value.classes or ['list'])[0]}"
        return _read_bundle(value.items(), context)
    context.report.format = "an R matrix"
    values, (rows, columns) = value.matrix(), value.dimnames()
    # By R's convention genes are in rows, unless the names say otherwise.
    evidence = gene_evidence(rows) - gene_evidence(columns)
    down = pd.DataFrame(index=rows or numbered("row", values.shape[0]))
    across = pd.DataFrame(index=columns or numbered("column", values.shape[1]))
    if choose_orientation(evidence, context, usual="genes-in-rows"):
        return AnnData(_flipped(values), obs=across, var=down)
    return AnnData(_flipped(values.T), obs=down, var=across)


def _is_bundle(value: RValue) -> bool:
    """A list of a matrix and what belongs to it, as from edgeR, limma or tximport."""
    items = value.items() if value.is_list else {}
    return any(name in items and items[name].is_matrix for name in _BUNDLED)


def _read_bundle(items: dict[str, RValue], context: Context) -> AnnData:
    matrices = [name for name, item in items.items() if item.is_matrix and name != "design"]
    matrix = items[context.choose_assay(matrices, next(filter(matrices.__contains__, _BUNDLED)))]
    values, (genes, cells) = matrix.matrix(), matrix.dimnames()
    obs = _frame(
        items.get("samples") or items.get("targets"), cells or numbered("column", values.shape[1])
    )
    var = _frame(items.get("genes"), genes or numbered("row", values.shape[0]))
    return AnnData(_flipped(values), obs=obs, var=var)


def _flipped(values: Any) -> Any:
    return values.T.tocsr() if sparse.issparse(values) else np.array(values.T, order="C")


def _frame_rows(frame: RValue) -> Generator[Row]:
    columns = frame.columns()
    if names := frame.row_names():
        columns = {"": names, **columns}
    yield Row.of(1, columns)
    lists = [pd.Series(column).astype(object).fillna("").tolist() for column in columns.values()]
    for number, values in enumerate(zip(*lists, strict=True), start=2):
        yield Row.of(number, map(cell_text, values))


def _frame(table: RValue | None, names: list[str]) -> pd.DataFrame:
    """The table's rows for these names, found by name if it has any and otherwise in order."""
    columns = table.columns() if table else {}
    if not table or not columns:
        return pd.DataFrame(index=names)
    own = table.row_names()
    frame = pd.DataFrame(columns, index=own or names)
    return frame if not own or own == names else frame.reindex(names)


def _assemble(
    matrices: dict[str, Any], obs: pd.DataFrame, var: pd.DataFrame, embeddings: dict[str, RValue]
) -> AnnData:
    if not matrices:
        raise UnsupportedError("an assay without counts or normalised values")
    main = "counts" if "counts" in matrices else next(iter(matrices))
    layers = {name: _flipped(values) for name, values in matrices.items()}
    adata = AnnData(layers.pop(main), obs=obs, var=var, layers=layers)
    for name, embedding in embeddings.items():
        fits = embedding.is_matrix and embedding.dimnames()[0] in ([], list(obs.index))
        if fits and len(values := embedding.matrix()) == adata.n_obs:
            adata.obsm[f"X_{name.lower()}"] = np.array(values)
    return adata


def _read_seurat(slots: dict[str, RValue], context: Context) -> AnnData:
    assays = slots["assays"].items()
    active = slots["active.assay"].strings()[0]
    name = min(
        assays,
        key=lambda name: (_distance_from_counts(name, assays[name]), name != "RNA", name != active),
    )
    name = context.choose_assay(list(assays), name)
    assay = assays[name].attributes
    if _distance_from_counts(name, assays[name]) == _INTEGRATED:
        context.report.warn(
            f"The assay {name!r} holds batch-corrected values. Each cell has borrowed from others, "
            f"so the error rate does not hold for them. Test the counts' assay{via('assay')}."
        )
    if "layers" in assay:
        genes, cells, matrices = _version_5_layers(assay, context)
    else:
        stored = {key: assay[key].matrix() for key in ("counts", "data") if key in assay}
        first = next((key for key, each in stored.items() if 0 not in each.shape), None)
        if first is None:
            raise UnsupportedError("an assay without counts or normalised values")
        genes, cells = assay[first].dimnames()
        matrices = {key: each for key, each in stored.items() if each.shape == stored[first].shape}
    obs = _frame(slots["meta.data"], cells)
    if "active.ident" in slots and "ident" not in obs:
        identities = slots["active.ident"]
        if identities.attributes["names"].strings() == cells:
            obs["ident"] = identities.column()
    var = _frame(assay.get("meta.features") or assay.get("meta.data"), genes)
    reductions = slots["reductions"].items() if "reductions" in slots else {}
    embeddings = {key: each.attributes["cell.embeddings"] for key, each in reductions.items()}
    return _assemble(matrices, obs, var, embeddings)


def _distance_from_counts(name: str, assay: RValue) -> int:
    slots = assay.attributes
    stored = slots["layers"].items() if "layers" in slots else slots
    counts = [each for key, each in stored.items() if key.split(".")[0] == "counts"]
    if not counts or 0 in counts[0].shape:
        return _INTEGRATED if re.search("(?i)integrated|mnn|reconstructed", name) else _NORMALISED
    if name.upper() in ("ADT", "HTO"):
        return _NORMALISED  # Counts, but not of genes.
    return _CORRECTED_COUNTS if "SCTAssay" in assay.classes or name == "SCT" else 0


def _version_5_layers(
    assay: dict[str, RValue], context: Context
) -> tuple[list[str], list[str], dict[str, Any]]:
    """Seurat 5 can split a layer by sample (counts.1, counts.2), each with its own genes."""
    genes, gene_layers = assay["features"].dimnames()
    cells, cell_layers = assay["cells"].dimnames()
    has_gene, has_cell = assay["features"].matrix(), assay["cells"].matrix()
    stored = assay["layers"].items()
    matrices = {}
    for kind in ("counts", "data"):
        parts = [name for name in stored if name.startswith(f"{kind}.")]
        parts = [kind] if kind in stored else parts
        if not parts:
            continue
        rows = [np.flatnonzero(has_gene[:, gene_layers.index(name)]) for name in parts]
        columns = [np.flatnonzero(has_cell[:, cell_layers.index(name)]) for name in parts]
        if sorted(np.concatenate(columns)) != list(range(len(cells))):
            context.report.warn(
                f"Left out the layers {listed(parts)}: they do not hold each cell once."
            )
            continue
        placed = [
            _placed(stored[name].matrix(), at, len(genes))
            for name, at in zip(parts, rows, strict=True)
        ]
        matrices[kind] = sparse.hstack(placed, format="csc")[:, np.argsort(np.concatenate(columns))]
        if len(parts) > 1:
            context.report.note(f"Joined the layers {listed(parts)}.")
        if any(len(at) < len(genes) for at in rows):
            context.report.warn(
                f"Some genes are absent from the layers {listed(parts)} and count as zero there, "
                "as in Seurat's JoinLayers. They can differ between samples for that reason alone."
            )
    return genes, cells, matrices


def _placed(values: Any, rows: np.ndarray, height: int) -> sparse.csc_matrix:
    part = sparse.csc_matrix(values)
    if part.shape[0] != len(rows):
        raise UnsupportedError("a layer that does not fit its assay's genes")
    return sparse.csc_matrix(
        (part.data, rows[part.indices], part.indptr), shape=(height, part.shape[1])
    )


def _read_experiment(slots: dict[str, RValue]) -> AnnData:
    holder = slots["assays"]
    stored = (holder.attributes.get("data") or holder.items()["data"]).items()
    matrices = {name: each.matrix() for name, each in stored.items()}
    if not matrices:
        raise UnsupportedError("an experiment without assays")
    first = next(iter(stored.values()))
    height, width = next(iter(matrices.values())).shape
    ranges = slots["rowRanges"].attributes if "rowRanges" in slots else {}
    named = ranges.get("partitioning") or ranges.get("ranges")
    names = (named.attributes if named else slots).get("NAMES")
    genes = (names.strings() if names else first.dimnames()[0]) or numbered("row", height)
    cells = slots["colData"].row_names() or first.dimnames()[1] or numbered("column", width)
    internal = slots["int_colData"].items() if "int_colData" in slots else {}
    reductions = internal.get("reducedDims") or slots.get("reducedDims")
    var = _frame(ranges.get("elementMetadata") or slots.get("elementMetadata"), genes)
    return _assemble(
        matrices, _frame(slots["colData"], cells), var, reductions.items() if reductions else {}
    )
