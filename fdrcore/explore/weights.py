"""A signature's weights: fitted on one data set, and applied to any other."""

import warnings
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from anndata import AnnData

from fdrcore.errors import InputError
from fdrcore.explore.surveying import Survey, survey
from fdrcore.glm import FAMILIES
from fdrcore.glm.estimators.ridge import solve_ridge
from fdrcore.io.small_tables import read_small_table
from fdrcore.io.tables.labels import label_frame
from fdrcore.io.tables.layout import find_table
from fdrcore.matrix.value_kinds import missing_values
from fdrcore.runtime.arrays import Array, dense, row_blocks
from fdrcore.text import listed
from fdrcore.values.screen import find_genes

FORMAT, VERSION = "fdrcore-weights", 1
INTERCEPT = "(intercept)"
_NUMBERS = ["weight", "centre", "scale"]
_PRIOR_VARIANCE = 4.0  # Of the score, shared among its genes. Not tuned.


class Scores(NamedTuple):
    values: pd.Series
    warnings: list[str]


def values_of(found: Survey, names: Sequence[str], rows: Array) -> Array:
    """Rows by genes, with NaN for a missing value and for a gene that the data lacks."""
    places = find_genes(found.genes, list(names))
    columns = pd.Index(found.genes["feature"]).get_indexer(list(names))
    for at, name in enumerate(names):
        if columns[at] < 0 and len(places[name]):  # It is there under an id, or in other capitals.
            columns[at] = places[name][0]
    values = np.full((len(rows), len(names)), np.nan)
    if (present := columns >= 0).any():
        wanted, back = np.unique(columns[present], return_inverse=True)
        block = dense(found.expression.of_cells(rows).extract(wanted), float)
        lacking = ~np.isfinite(block) | (missing_values(block) & (found.scale.depth is None))
        values[:, present] = np.where(lacking, np.nan, block)[:, back]
    return values


def fit_weights(
    values: Array, names: Sequence[str], y: Array, family: str, label: str
) -> pd.DataFrame:
    """A ridge regression on the standardised genes. `label` says what kind the values are."""
    table = pd.DataFrame(values)
    centres = table.mean().fillna(0).to_numpy()
    scales = table.std(ddof=0).where(lambda spread: spread > 0, 1).to_numpy()
    columns = np.column_stack([np.ones(len(y)), np.nan_to_num((values - centres) / scales)])
    kind = FAMILIES[family](2.0)
    unit = (y.std() or 1.0) if kind.quadratic else 1.0
    ridge = np.r_[0.0, np.full(len(names), len(names) / _PRIOR_VARIANCE)]
    weights = unit * solve_ridge(kind, columns, y / unit, ridge)
    weights[0] *= not kind.survival
    return pd.DataFrame(
        {
            "feature": [INTERCEPT, *names],
            "weight": weights,
            "centre": np.r_[0.0, centres],
            "scale": np.r_[1.0, scales],
            "values": label,
            "format": f"{FORMAT} {VERSION}",
        }
    )


def apply_weights(weights: pd.DataFrame, values: Array) -> Array:
    """Each row's score. A missing value counts as the gene's usual one."""
    weight, centre, scale = weights[_NUMBERS].to_numpy().T
    return weight[0] + np.nan_to_num((values - centre[1:]) / scale[1:]) @ weight[1:]


def read_weights(file: str | PathLike[str]) -> pd.DataFrame:
    rows, context = read_small_table(Path(file), f"the weights {Path(file).name}")
    is_newer = False
    try:
        found = find_table(iter(rows), context)
        header = [name.lower() for name in found.header]
        table = pd.DataFrame([row.fields for row in found.rows], columns=header)
        (mark,) = set(table["format"])  # A row that someone added has none.
        kind, version = mark.split()
        is_newer = kind == FORMAT and int(version) > VERSION
        columns = [(name, list(table[name])) for name in _NUMBERS]
        numbers = label_frame(columns, list(table["feature"]), context).to_numpy(float)
        table[_NUMBERS] = numbers
        is_sound = np.isfinite(numbers).all() and (table["scale"] > 0).all() and "values" in table
        if is_newer or kind != FORMAT or table["feature"][0] != INTERCEPT or not is_sound:
            raise ValueError
    except (ValueError, LookupError, TypeError):
        raise InputError(
            "These weights were saved by a newer fdrcore. Upgrade to use them."
            if is_newer
            else "That is not a signature's weights as fdrcore wrote them. Give the file with all "
            "its columns, and its rows in their order."
        ) from None
    # The apostrophe that kept a spreadsheet from running a name.
    return table.assign(feature=table["feature"].str.replace(r"^'(?=[-=+@])", "", regex=True))


def scores_of(weights: pd.DataFrame, adata: AnnData, layer: str | None = None) -> Scores:
    found, names = survey(adata, layer), list(weights["feature"][1:])
    if not names:
        raise InputError("This signature has no genes, so it gives no score. Select at a higher q.")
    scores, seen, rows = np.empty(adata.n_obs), np.zeros(len(names), bool), np.arange(adata.n_obs)
    for block in row_blocks(adata.n_obs, len(names)):
        values = values_of(found, names, rows[block])
        scores[block], seen = apply_weights(weights, values), seen | np.isfinite(values).any(axis=0)
    if not seen.any():
        raise InputError(
            f"This data set has none of the signature's genes, such as {listed(names, 3)}. Its own "
            f"are named like {listed(found.genes['feature'], 3)}: give both the same kind of name."
        )
    said = []
    if not seen.all():
        sizes = np.abs(weights["weight"].to_numpy()[1:])
        said.append(
            f"This data set lacks {(~seen).sum():,} of the signature's {len(names):,} genes, with "
            f"{sizes[~seen].sum() / (sizes.sum() or 1):.0%} of its weight: "
            f"{listed(np.array(names)[~seen], len(names))}. Each counts as at its usual level."
        )
    if found.scale.label != weights["values"][0]:
        said.append(
            f"The weights are for {weights['values'][0]}, and this data set has "
            f"{found.scale.label}. Compare its scores with each other only."
        )
    return Scores(pd.Series(scores, adata.obs_names, name="score"), said)


def score(
    weights: pd.DataFrame | str | PathLike[str], adata: AnnData, *, layer: str | None = None
) -> pd.Series:
    """Each row's score, from `Signature.weights` or the file that they were written to.

    Genes that `adata` lacks are named in a `UserWarning`.
    """
    table = weights if isinstance(weights, pd.DataFrame) else read_weights(weights)
    found = scores_of(table, adata, layer)
    for message in found.warnings:
        warnings.warn(message, stacklevel=2)
    return found.values
