"""Put a result into an AnnData, and write that as .h5ad."""

import json
import re
import tempfile
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from fdrcore.analysis import COLUMN_HELP, Result
from fdrcore.errors import InputError
from fdrcore.export.files import atomic
from fdrcore.export.ranked_groups import can_be_ranked, ranked_groups
from fdrcore.marginal.columns import PER_GROUP
from fdrcore.matrix.layers import get_matrix, matrix_names

UNS_VERSION = 1


def annotate_var(var: pd.DataFrame, result: Result, key: str) -> pd.DataFrame:
    """`var` with one `{key}_...` column per column of the gene table, matched by name."""
    design = result.analysis.design
    everything = design.screen.index
    tested = everything[design.screen["status"] == "tested"]
    table = result.table.drop(columns=["feature", "gene_id"], errors="ignore")
    table = table.set_axis(tested[table.index]).reindex(everything)
    table["status"] = table["status"].astype(object).fillna(design.screen["status"])
    # .raw may hold other genes than .var does, and a name may repeat.
    table = table.set_axis(_keys(design.screen["var_name"])).reindex(_keys(var.index))
    table["selected"] = table["selected"].eq(True)
    table["status"] = pd.Categorical(table["status"].fillna("not in the analysed matrix"))
    for name in {"direction", "programme", "peak", "shape"} & set(table):
        table[name] = pd.Categorical(table[name])
    stale = [f"{key}_{name}" for name in COLUMN_HELP]
    stale += [name for name in var if re.match(f"{re.escape(key)}_{PER_GROUP}", str(name))]
    # HDF5 reads a slash in a group's name as a folder.
    columns = {f"{key}_{str(name).replace('/', '|')}": it.array for name, it in table.items()}
    return var.drop(columns=stale, errors="ignore").assign(**columns)


def uns_and_obs(result: Result, key: str, obs: pd.DataFrame) -> tuple[dict[str, Any], pd.DataFrame]:
    """The entries for `.uns`, and `obs` with any column that they refer to."""
    entries, columns = {key: _record(result)}, dict[str, pd.Categorical]()
    if can_be_ranked(result):
        entries[f"{key}_rank_genes_groups"], columns = ranked_groups(result, obs, key)
    return entries, obs.assign(**columns) if columns else obs


def obsm_entries(result: Result, key: str, cells: pd.Index) -> dict[str, pd.DataFrame]:
    """The selected programmes' scores; missing for a cell that was not analysed."""
    design = result.analysis.design
    if design.programmes is None or not result.names:
        return {}
    if not design.has_rows_of(cells):
        raise InputError("This data is not the data that was analysed: its cells differ.")
    scores = result.programme_scores.set_axis(design.cells["row"]).reindex(range(len(cells)))
    return {f"{key}_programmes": _writable(scores.set_axis(cells))}


def without_result(entries: Mapping[str, Any], key: str) -> dict[str, Any]:
    """`.uns` or `.obsm`, less what an earlier result of another question left there."""
    stale = f"{key}_rank_genes_groups", f"{key}_programmes"
    return {name: value for name, value in entries.items() if name not in stale}


def _record(result: Result) -> dict[str, Any]:
    """Only types that .h5ad can hold, and no user's text as a key."""
    analysis = result.analysis
    table = result.table.reset_index(drop=True)
    return {
        "version": UNS_VERSION,
        "names": np.array(result.names, dtype=object),
        "table": _writable(table.set_axis(table.index.astype(str))),
        "summary": result.summary,
        "scope": analysis.scope,
        "indistinct": {
            str(at): np.array(labels, dtype=object) for at, labels in enumerate(result.indistinct)
        },
        "model": analysis.model,
        "formula": analysis.formula,
        "notes": _plain(analysis.notes).to_numpy(),
        "warnings": _plain(analysis.warnings).to_numpy(),
        "params": {
            "question": analysis.settings.question,
            "q": result.q,
            "f": result.f if isinstance(result.f, str) else "a Python function",
            "offset": result.offset,
            "rule": result.selection.rule,
            "family": analysis.fit.family,
            "regime": analysis.fit.regime,
            "matrix": analysis.design.matrix,
            "contrast": analysis.design.experiment.contrast,
            "settings": json.dumps(asdict(analysis.settings)),
        },
    }


def write_annotated(result: Result, adata: AnnData, path: Path, key: str = "fdrcore") -> None:
    """Write `adata` with the result added, element by element so that nothing is copied."""
    import h5py
    from anndata.io import write_elem

    if not result.analysis.design.has_genes_of(adata):
        raise InputError("This data is not the data that was analysed: its genes differ.")
    uns, obs = uns_and_obs(result, key, adata.obs)
    elements = {
        "obs": _writable(obs),
        "var": _writable(annotate_var(adata.var, result, key)),
        "uns": without_result(adata.uns, key) | uns,
        "obsm": without_result(adata.obsm, key) | obsm_entries(result, key, adata.obs_names),
        "layers": {name: adata.layers[name] for name in adata.layers if name is not None},
    }
    elements |= {name: dict(getattr(adata, name)) for name in ("varm", "obsp", "varp")}
    if "X" in matrix_names(adata):
        elements["X"] = adata.X
    with atomic(path) as draft, h5py.File(draft, "w") as file:
        file.attrs.update({"encoding-type": "anndata", "encoding-version": "0.1.0"})
        for name, element in elements.items():
            try:
                write_elem(file, name, element)
            except (TypeError, ValueError, NotImplementedError) as error:
                raise InputError(
                    f"The data's .{name} cannot be stored in an .h5ad file: {error}"
                ) from error
        if adata.raw is not None:
            raw = get_matrix(adata, "raw")
            var = _writable(annotate_var(raw.var, result, key))
            write_elem(file, "raw", {"X": raw.values, "var": var, "varm": dict(adata.raw.varm)})
            file["raw"].attrs.update({"encoding-type": "raw", "encoding-version": "0.1.0"})


def annotated_h5ad(result: Result, adata: AnnData) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "annotated.h5ad"
        write_annotated(result, adata, path)
        return path.read_bytes()


def _keys(names: Any) -> pd.MultiIndex:
    names = pd.Series(list(map(str, names)), dtype=object)
    return pd.MultiIndex.from_arrays([names, names.groupby(names).cumcount()])


def _writable(frame: pd.DataFrame) -> pd.DataFrame:
    """A copy that every anndata version reads: plain text, and no reserved column name."""
    columns = {}
    for name, column in frame.items():
        values = column.array
        if isinstance(column.dtype, pd.CategoricalDtype):
            if column.cat.categories.dtype.kind == "O":
                values = values.rename_categories(_plain(column.cat.categories))
        elif column.dtype.kind in "OM":
            codes, texts = pd.factorize(column.map(str, na_action="ignore"))
            values = pd.Categorical.from_codes(codes, _plain(texts))
        # HDF5 reads a slash as a folder, and anndata keeps "_index" for itself.
        name = "index" if name == "_index" else str(name).replace("/", "|")
        while name in columns:
            name += "_"
        columns[name] = values
    index = _plain(frame.index)
    if isinstance(frame.index.name, str) and frame.index.name not in columns:
        index.name = frame.index.name.replace("/", "|")
    return pd.DataFrame(columns, index=index)


def _plain(texts: Any) -> pd.Index:
    return pd.Index(list(map(str, texts)), dtype=object)
