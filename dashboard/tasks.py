"""What a visitor came to do, and the columns that suit it."""

import re
from typing import Any, NamedTuple

import pandas as pd

from dashboard.state import Visitor
from fdrcore import InputError
from fdrcore.experiment import default_groups, donor_columns, is_numeric_response, response_columns

GROUPS, MARKERS, WITHIN, MEASUREMENT = "groups", "markers", "within", "measurement"
LABELS = {
    GROUPS: "Compare two groups",
    MARKERS: "Find markers of each group",
    WITHIN: "Compare within each cell type",
    MEASUREMENT: "Follow a measurement",
}
# The entries of the draft that go when the task changes.
DEPENDENT = ("response", "case", "reference", "batch", "family", "clustered")
_CELL_TYPE = re.compile(r"type|cluster|leiden|louvain|annot|pop|label", re.IGNORECASE)


class Columns(NamedTuple):
    """Each list has the likeliest first."""

    groups: list[str]
    numbers: list[str]
    donors: list[str]
    conditions: list[str]  # The groups that are not donors.
    cell_types: list[str]  # The same, in another order.


def columns(visitor: Visitor) -> Columns:
    assert visitor.dataset is not None
    obs = visitor.dataset.adata.obs
    return visitor.remember("columns", visitor.dataset, lambda: _columns(obs))


def _columns(obs: pd.DataFrame) -> Columns:
    usable, donors = response_columns(obs), donor_columns(obs)
    numbers = [name for name in usable if is_numeric_response(obs, name)]
    groups = [name for name in usable if name not in numbers]
    conditions = [name for name in groups if name not in donors]
    # One file or sample for each condition is the only sign of that condition.
    conditions += [
        name
        for name in groups
        if name in donors and name in ("file", "sample", "orig.ident") and obs[name].nunique() == 2
    ]
    cell_types = sorted(
        conditions, key=lambda name: (not _CELL_TYPE.search(name), obs[name].nunique() <= 2)
    )
    return Columns(groups, numbers, donors, conditions, cell_types)


def choose_defaults(draft: dict[str, Any], found: Columns, obs: pd.DataFrame) -> None:
    if "task" not in draft:
        draft["task"] = _likeliest(draft, found, obs)
    if not draft.get("response"):
        suited = {MARKERS: found.cell_types, MEASUREMENT: found.numbers}.get(
            draft["task"], found.conditions
        )
        if not suited:
            raise InputError(
                "Choose or type the gene or measurement to follow."
                if draft["task"] == MEASUREMENT
                else "This data set has no column of groups to compare, other than any donors. "
                "Find clusters on the Cells page, or add a metadata table on the Data page."
            )
        draft["response"] = suited[0]
    if draft["task"] == WITHIN and draft.get("batch") in (None, draft["response"]):
        others = [name for name in (*found.cell_types, *found.groups) if name != draft["response"]]
        if not others:
            raise InputError(
                "This task needs a column of cell types too. Find clusters on the Cells page."
            )
        draft["batch"] = others[0]


def _likeliest(draft: dict[str, Any], found: Columns, obs: pd.DataFrame) -> str:
    response = draft.get("response") or next(iter(found.conditions + found.numbers), None)
    if draft.get("batch"):
        draft["response"] = response
        return MARKERS if draft["batch"] == response else WITHIN
    if response is None:
        return GROUPS
    if response not in obs or is_numeric_response(obs, response):
        return MEASUREMENT
    many = not draft.get("case") and default_groups(obs, response)[1] is None
    return MARKERS if many else GROUPS
