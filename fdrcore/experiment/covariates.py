"""The columns to adjust for, each read as groups or as an amount."""

from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy.linalg import orth

from fdrcore.errors import InputError
from fdrcore.experiment.feasibility import confounded
from fdrcore.experiment.labels import (
    MAX_GROUPS,
    are_codes,
    as_labels,
    column_of,
    counts_up,
    holds_numbers,
    is_constant_within,
)
from fdrcore.experiment.model import Experiment
from fdrcore.experiment.response import as_numbers
from fdrcore.experiment.settings import Settings
from fdrcore.findings import Remarks, via
from fdrcore.glm.inputs import fixed_columns
from fdrcore.text import counted

Column: TypeAlias = np.ndarray | pd.Categorical


def read_covariates(
    obs: pd.DataFrame, settings: Settings, asked: Experiment, remarks: Remarks
) -> tuple[pd.DataFrame | None, list[str]]:
    """The table of covariates, and the names of those left out for determining the response."""
    kept: dict[str, Column] = {}
    determining = []
    for name in settings.covariates:
        if name == asked.interaction:  # The model has it already.
            continue
        if column_of(obs, name).nunique() < 2:
            remarks.note(f"The covariate '{name}' is the same in every cell: not used.")
            continue
        column = _read(obs, name, settings, asked.y, remarks)
        if not _determine(kept | {name: column}, asked):
            kept[name] = column
        elif asked.factorial and name != settings.replicate:
            codes = pd.factorize(column)[0]
            raise confounded(asked, asked.factorial.conditions, codes, name, "covariates")
        else:
            determining.append(name)
    if not kept:
        return None, determining
    kinds = [
        f"'{name}' ({len(values.categories)} categories)"
        if isinstance(values, pd.Categorical)
        else f"'{name}' (a number)"
        for name, values in kept.items()
    ]
    remarks.note(f"Adjusted for {', '.join(kinds)}.")
    return pd.DataFrame(kept), determining


def _read(
    obs: pd.DataFrame, name: str, settings: Settings, y: np.ndarray, remarks: Remarks
) -> Column:
    column, n = column_of(obs, name), len(y)
    most = min(MAX_GROUPS, settings.needs.most_levels(n))
    if name in settings.numeric:
        return as_numbers(column, np.ones(n, bool), f"'{name}' is to be an amount{via('numeric')}")
    if name not in settings.categorical and holds_numbers(column):
        values = column.to_numpy(float)
        # A donor's age repeats in each of its cells, which says nothing.
        units = (
            column_of(obs, settings.replicate).to_numpy() if settings.replicate else np.arange(n)
        )
        if (values % 1).any():
            return values
        levels, codes = np.unique(values, return_inverse=True)
        per_unit = pd.DataFrame({"unit": units, "value": values}).drop_duplicates()["value"]
        as_groups = len(levels) <= most and are_codes(per_unit.to_numpy())
        if not as_groups or (is_constant_within(y, codes) and not counts_up(levels)):
            remarks.note(
                f"'{name}' is read as an amount. If its numbers only name groups, "
                f"say so{via('categorical', name)}."
            )
            return values
        remarks.note(
            f"'{name}' holds whole numbers that repeat, so they are read as {len(levels)} groups, "
            f"such as batches or pairs. If they measure something, say so{via('numeric', name)}."
        )
    labels = as_labels(column)
    if len(labels.categories) > most:
        raise InputError(
            f"The covariate '{name}' has {len(labels.categories):,} categories for "
            f"{counted(n, 'cell')}, too many to adjust for. If it names donors, give it as "
            f"the replicate column{via('replicate', name)}; otherwise leave it out."
        )
    return labels


def _determine(covariates: dict[str, Column], asked: Experiment) -> bool:
    """Whether the covariates leave nothing of some combination of the tested columns."""
    table, tested = pd.DataFrame(covariates), asked.y[:, None]
    if factorial := asked.factorial:
        table = pd.concat([table, pd.DataFrame(factorial.main_effects)], axis=1, ignore_index=True)
        tested = factorial.tested
    known = fixed_columns(table, len(tested), rows_per_level=1) / np.sqrt(len(tested))
    overlap = known.T @ orth(tested - tested.mean(axis=0))
    return bool(np.linalg.norm(overlap, 2) ** 2 > 1 - 1e-6)


def describe_confounding(name: str, response: str, consequence: str) -> str:
    """A covariate determines the response: what follows from that, and the remedy."""
    return (
        f"The covariate '{name}' determines '{response}' completely, so {consequence}. If it names "
        f"donors or samples, give it as the replicate column{via('replicate', name)} instead."
    )
