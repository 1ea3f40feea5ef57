"""Which rows take part, and their response: two groups, several, an amount or a time."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fdrcore.errors import InputError
from fdrcore.experiment.labels import (
    MAX_GROUPS,
    as_labels,
    column_of,
    guess_groups,
    holds_numbers,
    label_sizes,
    match_labels,
    require_two_groups,
    warn_of_labels,
)
from fdrcore.experiment.order import Order, order_of
from fdrcore.experiment.settings import Settings
from fdrcore.findings import Remarks, via
from fdrcore.glm.choices import wants_groups
from fdrcore.glm.response import require_cox
from fdrcore.glm.survival import read_events, require_times
from fdrcore.text import counted, listed

THE_REST = "the rest"
FEW_VALUES = 20  # Of a number, for them to be read as groups.


@dataclass(frozen=True)
class Response:
    """The response of every cell in the file: NaN where the cell takes no part."""

    values: np.ndarray
    case_label: str | None = None
    reference_label: str | None = None
    against_rest: bool = False  # Whether the reference is all of several other groups.
    groups: Order | None = None  # Three or more, all compared. The values are places among them.
    strata: Order | None = None  # The groups of the interaction's column.
    stratum: np.ndarray | None = None
    events: np.ndarray | None = None  # If the values are times.

    @property
    def has_groups(self) -> bool:
        return bool(self.groups) or self.case_label is not None


def _refuse_stray_text(labels: list[str], name: str) -> None:
    """Refuse numbers among which one "n.d." would make hundreds of groups."""
    numbers = pd.to_numeric(pd.Series(labels, dtype=object), errors="coerce")
    text = [label for label, number in zip(labels, numbers, strict=True) if np.isnan(number)]
    if 0 < len(text) < len(labels) / 10:
        raise InputError(
            f"'{name}' holds numbers, but also the text {listed(text)}. Leave those entries empty "
            "to drop their cells, or name a case to treat the values as groups."
        )


def with_strata(response: Response, obs: pd.DataFrame, settings: Settings) -> Response:
    name, option = str(settings.interaction), via("interaction")
    if name in (settings.response, settings.replicate):
        role = "response" if name == settings.response else "replicate column"
        raise InputError(f"'{name}' is the {role}. For the interaction{option}, name another.")
    column = column_of(obs, name)
    labels = as_labels(column)
    labels[np.isnan(response.values)] = np.nan
    known = list(label_sizes(labels).index)
    are_amounts = holds_numbers(column) and len(known) > min(FEW_VALUES, labels.notna().sum() / 2)
    if name in settings.numeric or (are_amounts and name not in settings.categorical):
        raise InputError(
            f"An interaction{option} needs groups, and '{name}' is an amount. Make '{name}' the "
            f"response and '{settings.response}' the interaction, which asks the same."
        )
    if not 2 <= len(known) <= MAX_GROUPS:
        raise InputError(
            f"An interaction{option} needs 2 to {MAX_GROUPS} groups, and in the chosen cells "
            f"'{name}' has {len(known):,}: {listed(known)}. Name another column."
        )
    strata = order_of(column, known)
    stratum = labels.set_categories(strata.labels).codes.astype(int)
    return replace(response, strata=strata, stratum=stratum)


def compared_groups(
    column: pd.Series, labels: pd.Categorical, settings: Settings, remarks: Remarks
) -> Response:
    name, sizes = settings.response, label_sizes(labels)
    require_two_groups(sizes, name)
    known = list(sizes.index)
    case = match_labels(settings.case or (), known, name)
    reference = match_labels(settings.reference or (), known, name)
    if both := [label for label in case if label in reference]:
        raise InputError(f"{listed(both)} is both case and reference. Choose different groups.")
    if not case and not reference:
        _refuse_stray_text(known, name)
        if 2 < len(known) <= min(MAX_GROUPS, settings.needs.most_groups):
            return _several_groups(order_of(column, known), labels, name, remarks)
        if len(known) > 2:
            raise InputError(
                f"'{name}' has {len(known):,} groups: {listed(known)}. Name the case{via('case')}. "
                f"It is compared with the rest, or with the reference{via('reference')} if you "
                "name one."
            )
        case = [guess_groups(sizes, name)[0]]
        remarks.note(f"No case was named, so '{case[0]}' is taken as the case.")
    others = [label for label in known if label not in case + reference]
    if not others and not (case and reference):
        raise InputError(f"Every group of '{name}' is on one side. Leave one to compare with.")
    rest_label = others[0] if len(others) == 1 else THE_REST
    if len(others) > 1 and THE_REST in case + reference:
        rest_label = "all others"
    case_label = " + ".join(case) or rest_label
    reference_label = " + ".join(reference) or rest_label
    if case and reference and others:
        remarks.note(
            f"Left out {counted(int(sizes[others].sum()), 'cell')} of other groups: "
            f"{listed(others)}."
        )
    against_rest = not reference and len(others) > 1
    case, reference = case or others, reference or others
    warn_of_labels(known, case + reference, name, remarks)
    values = np.select([labels.isin(case), labels.isin(reference)], [1.0, 0.0], np.nan)
    return Response(values, case_label, reference_label, against_rest=against_rest)


def _several_groups(order: Order, labels: pd.Categorical, name: str, remarks: Remarks) -> Response:
    remarks.note(
        f"No case was named, so the {len(order.labels)} groups of '{name}' are all compared, in "
        f"one test per gene: {listed(order.labels)}. Changes are given from the first."
    )
    warn_of_labels(order.labels, order.labels, name, remarks)
    codes = labels.set_categories(order.labels).codes
    return Response(np.where(codes < 0, np.nan, codes), groups=order)


def columns_in_use(settings: Settings) -> list[str]:
    named = [settings.response, settings.replicate, settings.donor, settings.exposure]
    named += [settings.interaction, settings.event, *settings.covariates, *dict(settings.subset)]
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
    named = needed[0], settings.event, *settings.covariates, *needed[1:]
    for name in (each for each in named if isinstance(each, str)):
        expected = name == settings.response and bool(settings.clustered)
        chosen = _drop_missing(column_of(obs, name), chosen, remarks, expected=expected)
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
    other = needs.if_too_few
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
    """The chosen rows that have a value. It is `expected` that clusters leave some out."""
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
    if 2 < count <= min(FEW_VALUES, len(y) / 2, settings.needs.most_groups):
        remarks.note(
            f"'{name}' is read as an amount, so the test is for a steady rise or fall. A gene that "
            f"rises and falls again is found by reading its {count} values as "
            f"groups{via('categorical', name)}."
        )
