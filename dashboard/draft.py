"""The settings that a visitor is editing, before they are run."""

from dataclasses import fields
from typing import Any

from dashboard.state import Dataset, Visitor
from fdrcore import InputError
from fdrcore.analysis import Settings, default_groups, is_numeric_response, response_columns

DEFAULTS = {field.name: field.default for field in fields(Settings)}


def settings(visitor: Visitor) -> Settings:
    complete(visitor)
    return Settings(**{k: v for k, v in visitor.settings.items() if k in DEFAULTS})


def batch_column(visitor: Visitor) -> str | None:
    """The column whose groups each get an analysis of their own; it may be the response."""
    return visitor.settings.get("batch")


def complete(visitor: Visitor) -> None:
    """Guess what is still open, so that the pickers and a run without them agree."""
    draft, obs = visitor.settings, dataset(visitor).adata.obs
    if not draft.get("response"):
        columns = response_columns(obs)
        if not columns:
            raise InputError(
                "This data set has no column of labels to compare. "
                "Add a metadata table on the Data page."
            )
        draft["response"] = columns[0]
    response = draft["response"]
    has_groups = response in obs and not is_numeric_response(obs, response)
    if has_groups and draft.get("case") is None:
        draft["case"], draft["reference"] = default_groups(obs, response)
    for role in ("case", "reference"):
        draft[role] = _as_list(draft.get(role)) if has_groups else None
    if has_groups and not draft["case"]:
        raise InputError("Choose at least one group as the case.")
    draft["reference"] = draft["reference"] or None


def dataset(visitor: Visitor) -> Dataset:
    if visitor.dataset is None:
        raise InputError("Open a data set on the Data page first.")
    return visitor.dataset


def _as_list(labels: Any) -> list[str]:
    if labels is None:
        return []
    return [str(label) for label in (labels if isinstance(labels, list | tuple) else [labels])]
