"""The columns to adjust for, each read as groups or as an amount."""

import numpy as np
import pandas as pd

from fdrcore.errors import InputError
from fdrcore.experiment.labels import (
    MAX_GROUPS,
    as_labels,
    column_of,
    holds_numbers,
    is_constant_within,
)
from fdrcore.experiment.settings import Settings
from fdrcore.findings import Remarks, via
from fdrcore.text import counted


def read_covariates(
    obs: pd.DataFrame, settings: Settings, y: np.ndarray, remarks: Remarks
) -> pd.DataFrame | None:
    """The covariates of the chosen cells, as floats and categories."""
    kept: dict[str, np.ndarray | pd.Categorical] = {}
    for name in settings.covariates:
        column = column_of(obs, name)
        if column.nunique() < 2:
            remarks.note(f"The covariate '{name}' is the same in every cell: not used.")
        elif holds_numbers(column):
            kept[name] = column.to_numpy(dtype=float)
        else:
            labels = as_labels(column)
            _check_categorical_covariate(labels, name, y, settings)
            kept[name] = labels
    if not kept:
        return None
    kinds = [
        f"'{name}' ({len(values.categories)} categories)"
        if isinstance(values, pd.Categorical)
        else f"'{name}' (a number)"
        for name, values in kept.items()
    ]
    remarks.note(f"Adjusted for {', '.join(kinds)}.")
    return pd.DataFrame(kept)


def _check_categorical_covariate(
    labels: pd.Categorical, name: str, y: np.ndarray, settings: Settings
) -> None:
    if len(labels.categories) > min(MAX_GROUPS, len(y) // (4 if settings.needs.joint else 2)):
        raise InputError(
            f"The covariate '{name}' has {len(labels.categories):,} categories for "
            f"{counted(len(y), 'cell')}, too many to adjust for. If it names donors, give it as "
            f"the replicate column{via('replicate', name)}; otherwise leave it out."
        )
    if is_constant_within(y, labels.codes):
        raise InputError(
            f"The covariate '{name}' determines '{settings.response}' completely, so adjusting for "
            "it leaves nothing for genes to explain. If it names donors or samples, give it as the "
            f"replicate column{via('replicate', name)} instead."
        )
