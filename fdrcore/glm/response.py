"""Check the response against a family, and choose the family from its values."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fdrcore.errors import InputError
from fdrcore.findings import Remarks, via
from fdrcore.glm import FAMILIES
from fdrcore.glm.choices import wants_groups
from fdrcore.glm.families.cox import signed_times
from fdrcore.glm.inputs import as_column
from fdrcore.glm.survival import read_events, require_times
from fdrcore.runtime.arrays import Array

MIN_ROWS = 20
MIN_CLASS = 6
_WILD_GAP, _WILD_LOG_GAP = 3.0, 2.5  # Distance from the median, over that of the next value.
_LINEAR = f"the linear family{via('family', 'gaussian')}"
_LOGISTIC = f"the logistic family{via('family', 'binomial')}"
_COUNTS = f"a family for counts{via('family', 'negative_binomial')}"


class Response(NamedTuple):
    y: Array
    unit: float  # What a Gaussian response was divided by.
    offset: Array
    family: str


def read_response(
    values: Any,
    n: int,
    family: str,
    exposure: Any,
    size: float | None,
    remarks: Remarks,
    event: Any = None,
) -> Response:
    column = as_column(values, n, "The response")
    if n < MIN_ROWS:
        raise InputError(f"There are too few cells: {n}. At least {MIN_ROWS} are needed.")
    levels = sorted(column.unique(), key=lambda level: (isinstance(level, str), level))
    if len(levels) < 2:
        raise InputError(
            f"The response has only one class or value ('{levels[0]}'), so there is nothing to "
            "compare. Choose a response that differs between cells."
        )
    numeric = all(isinstance(level, int | float | np.number | np.bool_) for level in levels)
    counted = exposure is not None or size is not None
    if event is not None or (family in FAMILIES and FAMILIES[family].survival):
        require_cox(family, event is not None, counted=counted)
        if not numeric:
            raise InputError(f"With an event column{via('event')}, the response must be a time.")
        times = column.to_numpy(float)
        require_times(times, "The time", [f"row {at + 1}" for at in range(n)])
        events = read_events(as_column(event, n, "The event column"), remarks)
        return Response(signed_times(times, events), 1.0, np.zeros(n), "cox")
    if len(levels) > 2 and (wants_groups(family) or not numeric):
        raise InputError(
            f"The response has {len(levels)} different values, but comparing groups needs two. "
            f"Compare one group with another or with the rest; for numbers use {_LINEAR}."
        )
    if family == "auto":
        family, reason = _choose_family(levels, counted=counted)
        remarks.note(reason)
    kind = FAMILIES[family]
    if size is not None and (not kind.has_size or not 0 < size < np.inf):
        raise InputError(f"The size{via('size')} must be above 0, and needs {_COUNTS}.")
    offset = _log_exposure(exposure, n, family)

    if kind.two_groups:
        y = (column == levels[1]).to_numpy(float)
        _require_cells(int(min(y.sum(), n - y.sum())), "The smaller group has")
        if not numeric:
            remarks.note(f"'{levels[1]}' is the case and '{levels[0]}' the reference.")
        return Response(y, 1.0, offset, family)
    if not numeric:
        raise InputError(f"Family '{family}' needs numbers. For two groups use {_LOGISTIC}.")
    y = column.to_numpy(float, copy=True)
    if kind.quadratic:
        return Response((y - y.mean()) / y.std(), float(y.std()), offset, family)
    if not kind.accepts(y):
        raise InputError(
            f"Family '{family}' needs {kind.needs}, and the response has other values. "
            f"Use {_LINEAR}."
        )
    _require_cells(int(np.count_nonzero(y)), "The response is above zero in")
    return Response(y, 1.0, offset, family)


def require_cox(family: str, has_event: bool, *, counted: bool) -> None:
    if not has_event:
        raise InputError(f"The Cox family needs to be told who had the event{via('event')}.")
    if family not in ("auto", "cox") or counted:
        raise InputError(
            f"With an event column{via('event')} the model is Cox's, which takes no other "
            f"family{via('family', 'auto')}, exposure or size. Leave those out."
        )


def warn_of_wild_values(values: Any, family: str, remarks: Remarks) -> None:
    """Name the few values, such as 999 for "unknown", that lie far beyond all the others."""
    if wants_groups(family) or FAMILIES[family].survival:  # Only the order of times matters.
        return
    y = np.asarray(values, float).ravel()
    scaled = np.log1p(y) if FAMILIES[family].counts else y
    distances = np.abs(scaled - np.median(scaled))
    order = np.argsort(-distances, kind="stable")
    far = distances[order[: len(y) // 10 + 1]]
    # A count model expects a long tail, so its gaps are judged in logs, where they are shorter.
    gap = _WILD_LOG_GAP if FAMILIES[family].counts else _WILD_GAP
    gaps = np.flatnonzero((far[:-1] > gap * far[1:]) & (far[1:] > 0))
    if not len(gaps):
        return
    wild, others = np.sort(order[: gaps[-1] + 1]), y[order[gaps[-1] + 1 :]]
    named = isinstance(values, pd.Series) and not isinstance(values.index, pd.RangeIndex)
    places = [
        f"{y[row]:g} in " + (f"'{values.index[row]}'" if named else f"row {row + 1}")
        for row in wild[:5]
    ]
    more = f" (and {len(wild) - 5:,} more)" if len(wild) > 5 else ""
    remarks.warn(
        f"The response is {', '.join(places)}{more}, while all other values lie between "
        f"{others.min():.3g} and {others.max():.3g}. So wild a value can hide every real effect. "
        "If it is a slip or a code for 'unknown', leave it empty; if it is real, log the response."
    )


def _choose_family(levels: list[Any], *, counted: bool) -> tuple[str, str]:
    if len(levels) == 2 and not counted:
        return "binomial", "The response has two values, so the model is logistic (binomial)."
    if counted or FAMILIES["negative_binomial"].accepts(np.array(levels, float)):
        return "negative_binomial", (
            "The response holds whole numbers from 0 up, so it is modelled as counts (negative "
            f"binomial). If it is a measurement, choose {_LINEAR}."
        )
    return "gaussian", "The response is a measurement, so the model is linear (Gaussian)."


def _require_cells(count: int, subject: str) -> None:
    if count < MIN_CLASS:
        raise InputError(
            f"{subject} too few cells: {count}. At least {MIN_CLASS} are needed; add cells or "
            "merge groups."
        )


def _log_exposure(exposure: Any, n: int, family: str) -> Array:
    if exposure is None:
        return np.zeros(n)
    if not FAMILIES[family].counts:
        raise InputError(
            f"An exposure needs {_COUNTS}. Here, give it as a covariate{via('covariates')} instead."
        )
    column = as_column(exposure, n, "The exposure")
    if not pd.api.types.is_numeric_dtype(column) or (column <= 0).any():
        raise InputError("The exposure must be a number above 0 in every row. Remove other rows.")
    logs = np.log(column.to_numpy(float))
    return logs - logs.mean()
