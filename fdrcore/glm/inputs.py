"""Check the user's X, y and covariates, and turn them into a standardised problem."""

import hashlib
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from fdrcore.errors import InputError
from fdrcore.findings import Remarks
from fdrcore.glm.estimators.redundancy import redundant_columns
from fdrcore.runtime.arrays import Array, dense, orthonormal_basis, row_blocks
from fdrcore.runtime.kernels import kernel
from fdrcore.selection.decide import REDUNDANT, TESTED
from fdrcore.text import listed

MAX_COVARIATE_COLUMNS = 300


class Features(NamedTuple):
    design: Array  # The fixed columns, then the modelled features.
    modelled: Array  # The column of X behind each modelled feature.
    status: Array


def as_matrix(X: Any, feature_names: Any) -> tuple[Any, Array]:
    """X as a numeric array or CSR matrix, and its columns' names."""
    if isinstance(X, pd.DataFrame):
        for name, kind in X.dtypes.items():
            if not pd.api.types.is_numeric_dtype(kind):
                raise InputError(
                    f"Column '{name}' of X is not numeric. Remove it, or pass it as a covariate."
                )
        feature_names = X.columns if feature_names is None else feature_names
        X = X.to_numpy(dtype=float, na_value=np.nan)
    elif sparse.issparse(X):
        X = sparse.csr_array(X)
    else:
        try:
            X = np.asarray(X)
            X = X if X.dtype.kind in "biuf" else X.astype(float)
        except (TypeError, ValueError):
            raise InputError("X must hold numbers only, as a table of cells by genes.") from None
    if X.ndim != 2 or X.shape[1] == 0:
        raise InputError(f"X must be a table of cells by genes, but its shape is {X.shape}.")
    if feature_names is None:
        feature_names = (f"x{column}" for column in range(X.shape[1]))
    names = np.array([str(name) for name in feature_names], dtype=str)
    if len(names) != X.shape[1]:
        raise InputError(f"There are {len(names)} feature names for {X.shape[1]} columns of X.")
    return X, names


def as_column(values: Any, n: int, role: str) -> pd.Series:
    """One value per row of X, none of them missing."""
    if not isinstance(values, pd.Series | pd.Categorical):
        values = np.asarray(values)
        values = values[:, 0] if values.ndim == 2 and values.shape[1] == 1 else values
    if values.ndim != 1 or len(values) != n:
        raise InputError(
            f"{role} must have one value for each of the {n} rows of X, but its shape is "
            f"{values.shape}. Rows of X are cells, and columns are genes."
        )
    column = pd.Series(values).reset_index(drop=True).infer_objects()
    missing = column.isna() | column.isin([np.inf, -np.inf])
    if missing.any():
        raise InputError(
            f"{role} has {missing.sum()} missing (NaN) or infinite value(s), the first in row "
            f"{missing.argmax() + 1}. Remove those rows or fill them in."
        )
    return column


def fixed_columns(covariates: Any, n: int, rows_per_level: int = 4) -> Array:
    """Orthogonal columns of mean square one: the intercept, then what the covariates add."""
    intercept = np.ones((n, 1))
    if covariates is None:
        return intercept
    is_table = isinstance(covariates, pd.DataFrame | pd.Series | dict)
    if not is_table and np.ndim(covariates) not in (1, 2):
        raise InputError("Give the covariates as a table with one row for each row of X.")
    parts = []
    for name, values in pd.DataFrame(covariates).items():
        column = as_column(values, n, f"Covariate '{name}'")
        if pd.api.types.is_numeric_dtype(column):
            parts.append(column.to_numpy(float)[:, None])
            continue
        codes, levels = pd.factorize(column)
        if len(levels) > min(n // rows_per_level, MAX_COVARIATE_COLUMNS):
            raise InputError(
                f"Covariate '{name}' has {len(levels)} different values for {n} cells, too many to "
                "adjust for. Merge rare values, or store it as numbers if it is a measurement."
            )
        parts.append(codes[:, None] == np.arange(1, len(levels)))
    stacked = np.hstack([intercept, *parts])
    stacked = stacked[:, np.ptp(stacked, axis=0) > 0]
    if not stacked.size:
        return intercept
    basis = orthonormal_basis((stacked - stacked.mean(axis=0)) / stacked.std(axis=0))
    return np.hstack([intercept, np.sqrt(n) * basis])


def standardise(X: Any, names: Array, fixed: Array) -> Features:
    """Centre and scale the features that can be modelled, a block of rows at a time."""
    n, p = X.shape
    origin = dense(X[:1], float)[0]
    sums = np.zeros((fixed.shape[1], p))
    squares = np.zeros(p)
    for rows in row_blocks(n, p):
        block = np.ascontiguousarray(dense(X[rows], float))
        _require_finite(block, rows.start, names)
        block = block - origin  # Keeps a large mean from swamping the variance.
        sums += fixed[rows].T @ block / n
        squares += np.einsum("ij,ij->j", block, block) / n
    means, variances = origin + sums[0], squares - sums[0] ** 2

    status = np.full(p, TESTED, dtype=object)
    status[squares - np.sum(sums**2, axis=0) <= 1e-10 * variances] = "explained by the covariates"
    status[variances <= 1e-24 * means**2] = "constant"
    modelled = np.flatnonzero(status == TESTED)
    design = np.empty((n, fixed.shape[1] + len(modelled)), np.float32)
    design[:, : fixed.shape[1]] = fixed
    shrink = 1 / np.sqrt(variances[modelled])
    for rows in row_blocks(n, p):
        block = np.ascontiguousarray(dense(X[rows], float))
        _write_scaled(design[rows], block, modelled, means[modelled], shrink)

    # No data can say which of two identical features matters, so neither is ever selected.
    # One stays in the model, so that the others are still adjusted for it.
    for twins in _identical_columns(design[:, fixed.shape[1] :]):
        columns = sorted(modelled[twins], key=lambda column: names[column])
        status[columns] = f"duplicate of {names[columns[0]]}"
        status[columns[0]] = f"duplicate of {names[columns[1]]}"
        design[:, fixed.shape[1] + twins[1:]] = 0
    kept = np.asarray(design.any(axis=0))
    if not kept.all():
        design, modelled = design.compress(kept, axis=1), modelled[kept[fixed.shape[1] :]]
    # Redundant features stay in the model, so that the others are still adjusted for them.
    redundant = modelled[redundant_columns(design)[fixed.shape[1] :]]
    status[redundant[status[redundant] == TESTED]] = REDUNDANT
    return Features(design, modelled, status.astype(str))


def warn_of_untested(names: Array, status: Array, remarks: Remarks) -> None:
    if duplicates := np.count_nonzero(np.char.startswith(status, "duplicate")):
        remarks.warn(
            f"{duplicates} genes have the same values as another gene. The data cannot tell them "
            "apart, so they are not selected; keep one of each to test it."
        )
    if len(redundant := names[status == REDUNDANT]):
        remarks.warn(
            f"Redundant, and so not tested: {listed(redundant)}. Each can be worked out from other "
            "columns, as both levels of a yes-or-no label or a sum and its parts can, so the data "
            "cannot say which matters. Leave one of each such set out to test the rest."
        )


def _require_finite(block: Array, first_row: int, names: Array) -> None:
    if not np.isfinite(block).all():
        row, column = np.argwhere(~np.isfinite(block))[0]
        raise InputError(
            f"Feature '{names[column]}' has a missing (NaN) or infinite value in row "
            f"{first_row + row + 1}. Remove that feature or row, or fill the value in."
        )


@kernel
def _write_scaled(target: Array, block: Array, columns: Array, means: Array, shrink: Array) -> None:
    skip = target.shape[1] - len(columns)
    for i in range(len(block)):
        for j in range(len(columns)):
            target[i, skip + j] = (block[i, columns[j]] - means[j]) * shrink[j]


def _identical_columns(features: Array) -> list[Array]:
    """Groups of equal columns. Only those that agree on some rows are compared in full."""
    sample = np.ascontiguousarray(features[:: max(1, len(features) // 32)].T)
    alike = defaultdict(list)
    for column, values in enumerate(sample):
        alike[values.tobytes()].append(column)
    equal = defaultdict(list)
    for column in (column for group in alike.values() if len(group) > 1 for column in group):
        equal[hashlib.blake2b(features[:, column].tobytes()).digest()].append(column)
    return [np.array(group) for group in equal.values() if len(group) > 1]
