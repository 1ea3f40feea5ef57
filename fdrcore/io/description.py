"""What was understood of a data set, as plain values for JSON, the terminal and the Data page."""

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from fdrcore.findings import for_rows
from fdrcore.io.dataset import Dataset
from fdrcore.io.features import are_ids, display_names, feature_types
from fdrcore.matrix.blocks import corner, is_on_disk
from fdrcore.matrix.layers import get_matrix, matrix_names
from fdrcore.matrix.value_kinds import row_noun, value_kind

_LISTED_GROUPS = 20


def name_of_rows(adata: AnnData) -> str:
    return row_noun(get_matrix(adata).values, adata.n_obs)


def describe(dataset: Dataset) -> dict[str, Any]:
    adata, report = dataset.adata, dataset.report
    matrices = [get_matrix(adata, name) for name in matrix_names(adata)]
    chosen = get_matrix(adata)
    types, noun = feature_types(adata.var), name_of_rows(adata)
    shown = preview(dataset, chosen.name, cells=5, genes=6)
    return {
        "file": dataset.name,
        "format": report.format,
        "cells": adata.n_obs,
        "features": adata.n_vars,
        "row_noun": noun,
        "named_by_ids": are_ids(display_names(chosen.var)),
        "feature_types": {} if types is None else _sizes(types),
        "orientation": report.orientation,
        "orientation_is_certain": report.orientation_is_certain,
        "matrix": chosen.name,
        "values": value_kind(chosen.values),
        "matrices": {
            name: {
                "features": len(var),
                "values": value_kind(values),
                "on_disk": is_on_disk(values),
            }
            for name, values, var in matrices
        },
        "obs": {str(name): _describe_label(column) for name, column in adata.obs.items()},
        "preview": {
            "cells": list(shown.index),
            "features": list(shown.columns),
            "values": [[_number(value) for value in row] for row in shown.to_numpy()],
        },
        "notes": list(for_rows(report.notes, noun)),
        "warnings": list(for_rows(report.warnings, noun)),
    }


def preview(dataset: Dataset, matrix: str, *, cells: int, genes: int) -> pd.DataFrame:
    _, values, var = get_matrix(dataset.adata, matrix)
    names = display_names(var)[:genes]
    return pd.DataFrame(corner(values, cells, genes), dataset.adata.obs_names[:cells], names)


def label_summary(label: dict[str, Any], most: int = 6) -> str:
    """One line about an entry of the description's "obs"."""
    if label["kind"] == "numbers":
        return f"numbers from {label['min']:.4g} to {label['max']:.4g}"
    groups = [f"{name} ({size:,})" for name, size in label["groups"].items()][:most]
    more = label["distinct"] - len(groups)
    return (", ".join(groups) or "empty") + (f" and {more:,} more" if more else "")


def _describe_label(column: pd.Series) -> dict[str, Any]:
    distinct = int(column.nunique())
    label = {"distinct": distinct, "missing": int(column.isna().sum())}
    if column.dtype.kind in "iuf" and distinct > min(10, len(column) / 2):
        numbers = column.to_numpy(dtype=float, na_value=np.nan)
        if len(finite := numbers[np.isfinite(numbers)]):
            low, high = _number(finite.min()), _number(finite.max())
            return {"kind": "numbers", **label, "min": low, "max": high}
    return {"kind": "groups", **label, "groups": _sizes(column)}


def _sizes(column: pd.Series) -> dict[str, int]:
    sizes = column.value_counts()
    return {str(name): int(size) for name, size in sizes[sizes > 0].head(_LISTED_GROUPS).items()}


def _number(value: float) -> float | None:
    return float(f"{value:.7g}") if np.isfinite(value) else None
