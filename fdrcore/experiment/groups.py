"""What a column of labels asks: a case against a reference, several groups, or an interaction."""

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
    """One "n.d." turns a column of measurements into hundreds of groups."""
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
        if 2 < len(known) <= MAX_GROUPS and not settings.needs.joint:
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
