"""Which cells take part, and their response and exposure."""

import numpy as np
import pandas as pd

from fdrcore.errors import InputError
from fdrcore.experiment.groups import FEW_VALUES, Response, compared_groups, with_strata
from fdrcore.experiment.labels import (
    as_labels,
    column_of,
    holds_numbers,
    match_labels,
)
from fdrcore.experiment.settings import Settings
from fdrcore.findings import Remarks, via
from fdrcore.glm.response import require_cox, wants_groups
from fdrcore.glm.survival import read_events, require_times
from fdrcore.text import counted


def columns_in_use(settings: Settings) -> list[str]:
    named = [settings.response, settings.replicate, settings.donor, settings.exposure]
    named += [
        settings.interaction,
        settings.event,
        *settings.covariates,
        *(column for column, _ in settings.subset),
    ]
    return list(dict.fromkeys(name for name in named if isinstance(name, str)))


def subset_mask(obs: pd.DataFrame, settings: Settings) -> np.ndarray:
    chosen = np.ones(len(obs), dtype=bool)
    for name, wanted in settings.subset:
        labels = as_labels(column_of(obs, name))
        chosen &= labels.isin(match_labels(wanted, list(labels.categories), name))
    if not chosen.any():
        raise InputError("No cell meets every condition of the subset. Widen it.")
    return chosen


def choose_response(obs: pd.DataFrame, settings: Settings, remarks: Remarks) -> Response:
    """Apply the subset, drop cells with missing annotations, and code the response."""
    column = column_of(obs, settings.response)
    if settings.response in settings.covariates:
        raise InputError(f"'{settings.response}' is the response, so it cannot be a covariate.")
    for name in (*settings.categorical, *settings.numeric):
        column_of(obs, name)  # A slip of the pen must not pass in silence.
    chosen = subset_mask(obs, settings)
    if settings.subset:
        remarks.note(f"The subset keeps {chosen.sum():,} of {counted(len(obs), 'cell')}.")
    needed = settings.response, settings.interaction, settings.replicate, settings.exposure
    for name in (needed[0], settings.event, *settings.covariates, *needed[1:]):
        if isinstance(name, str):
            chosen = _drop_missing(
                column_of(obs, name),
                chosen,
                remarks,
                expected=name == settings.response and bool(settings.clustered),
            )
    if settings.event is not None or settings.family == "cox":
        return _censored_times(obs, chosen, settings, remarks)
    if _is_numeric(column, settings):
        why = f"The {settings.family} family needs numbers"
        if settings.response in settings.numeric:
            why = f"The response is to be an amount{via('numeric')}"
        response = Response(np.where(chosen, as_numbers(column, chosen, why), np.nan))
        _note_few_values(response.values[chosen], settings, remarks)
    else:
        labels = as_labels(column)
        labels[~chosen] = np.nan
        response = compared_groups(column, labels, settings, remarks)
    return with_strata(response, obs, settings) if settings.interaction else response


def _censored_times(
    obs: pd.DataFrame, chosen: np.ndarray, settings: Settings, remarks: Remarks
) -> Response:
    name, event = settings.response, settings.event
    require_cox(
        settings.family, event is not None, counted=bool(settings.exposure or settings.size)
    )
    if event == name or event in settings.covariates:
        role = "the time" if event == name else "a covariate"
        raise InputError(f"'{event}' says who had the event{via('event')}, so it cannot be {role}.")
    if settings.case or settings.reference or settings.interaction or name in settings.categorical:
        raise InputError(
            f"With an event column{via('event')}, '{name}' is a time to that event, which has no "
            "groups to compare and takes no interaction. Leave those out."
        )
    times = _as_floats(column := column_of(obs, name))
    if (unreadable := chosen & ~np.isfinite(times)).any():
        raise InputError(
            f"A time to an event must be a number, but '{name}' is "
            f"'{column.iloc[unreadable.argmax()]}' in '{obs.index[unreadable.argmax()]}'. Correct "
            "it, or leave it empty to drop that row."
        )
    require_times(times[chosen], f"'{name}'", obs.index[chosen])
    events = np.zeros(len(obs), bool)
    events[chosen] = read_events(column_of(obs, str(event))[chosen], remarks)
    return Response(np.where(chosen, times, np.nan), events=events)


def require_enough_cells(response: Response, rows: np.ndarray, settings: Settings) -> None:
    y, name, needs = response.values[rows], settings.response, settings.needs
    other = (
        f" Asking which genes differ{via('question', 'marginal')} works with fewer." * needs.joint
    )
    for label, size in ((response.case_label, y.sum()), (response.reference_label, (1 - y).sum())):
        if label is not None and size < needs.least_in_group:
            raise InputError(
                f"The group '{label}' has too few cells: {size:.0f}, and this question needs at "
                f"least {needs.least_in_group} in each group, and {needs.least_rows} in all.{other}"
            )
    if len(y) < needs.least_rows:
        raise InputError(
            f"There are too few cells with a value of '{name}': {len(y)}. This question needs at "
            f"least {needs.least_rows}.{other}"
        )
    if np.ptp(y) == 0:
        raise InputError(f"'{name}' is {y[0]:g} in every chosen cell. Choose another response.")


def read_exposure(obs: pd.DataFrame, settings: Settings) -> np.ndarray | None:
    if (name := settings.exposure) is None:
        return None
    column = column_of(obs, name)
    values = _as_floats(column)
    if not (values > 0).all():
        cell = int(np.argmin(values > 0))
        raise InputError(
            f"The exposure '{name}' must be a positive number in every cell, but cell "
            f"'{obs.index[cell]}' has '{column.iloc[cell]}'."
        )
    return values


def _drop_missing(
    column: pd.Series, chosen: np.ndarray, remarks: Remarks, *, expected: bool
) -> np.ndarray:
    """It is `expected` that clusters and lassoes leave cells out."""
    if pd.api.types.is_numeric_dtype(column.dtype):
        values = _as_floats(column)
        missing = np.isnan(values)
        if (infinite := np.isinf(values) & chosen).any():
            raise InputError(
                f"'{column.name}' is infinite in cell '{column.index[infinite.argmax()]}'. "
                "Correct the value, or leave it empty to drop the cell."
            )
    else:
        missing = as_labels(column).isna()
    if not (chosen & ~missing).any():
        raise InputError(f"'{column.name}' is missing (NaN) in every chosen cell.")
    if dropped := int((chosen & missing).sum()):
        (remarks.note if expected else remarks.warn)(
            f"Dropped {counted(dropped, 'cell')} with a missing value of '{column.name}'.",
            "cells",
            column=str(column.name),
            cells=dropped,
        )
    return chosen & ~missing


def _is_numeric(column: pd.Series, settings: Settings) -> bool:
    has_groups = settings.case or settings.reference or wants_groups(settings.family)
    if settings.response in settings.numeric:
        if has_groups:
            raise InputError(
                f"'{settings.response}' cannot be an amount{via('numeric')} and have groups to "
                f"compare{via('case')}. Leave one of the two out."
            )
        return True
    if has_groups or settings.response in settings.categorical:
        return False
    if settings.family == "auto":
        return holds_numbers(column)
    return column.nunique() != 2 or pd.api.types.is_numeric_dtype(column.dtype)


def _as_floats(column: pd.Series) -> np.ndarray:
    if not pd.api.types.is_numeric_dtype(column.dtype):
        column = pd.to_numeric(column.astype(object), errors="coerce")
    return column.to_numpy(dtype=float, na_value=np.nan)


def as_numbers(column: pd.Series, chosen: np.ndarray, why: str) -> np.ndarray:
    values = _as_floats(column)
    if (unreadable := chosen & ~np.isfinite(values)).any():
        cell = int(unreadable.argmax())
        raise InputError(
            f"{why}, but '{column.name}' is '{column.iloc[cell]}' in cell '{column.index[cell]}'. "
            f"Correct that, or read the column as groups{via('categorical', str(column.name))}."
        )
    return values


def _note_few_values(y: np.ndarray, settings: Settings, remarks: Remarks) -> None:
    name, count = settings.response, len(np.unique(y))
    if not settings.needs.joint and 2 < count <= min(FEW_VALUES, len(y) / 2):
        remarks.note(
            f"'{name}' is read as an amount, so the test is for a steady rise or fall. A gene that "
            f"rises and falls again is found by reading its {count} values as "
            f"groups{via('categorical', name)}."
        )
