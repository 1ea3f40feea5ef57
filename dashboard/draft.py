"""The settings that a visitor is editing, before they are run.

`visitor.settings` holds fields of `Settings`, and the pickers' own forms of a few of them.
"""

import re
from dataclasses import fields
from typing import Any

from dashboard.state import Dataset, Visitor
from fdrcore import InputError
from fdrcore.prepare import (
    NEEDS,
    SPECIAL_OPTIONS,
    Needs,
    Settings,
    default_groups,
    is_numeric_response,
    response_columns,
)

DEFAULTS = {field.name: field.default for field in fields(Settings)}
GENE_LISTS = ("include", "exclude")


def dataset(visitor: Visitor) -> Dataset:
    if visitor.dataset is None:
        raise InputError("Open a data set on the Data page first.")
    return visitor.dataset


def settings(visitor: Visitor) -> Settings:
    complete(visitor)
    draft = visitor.settings
    if not draft["case"] and has_groups(visitor):
        raise InputError("Choose at least one group as the case.")
    hidden = SPECIAL_OPTIONS - set(needs(visitor).options)
    chosen = {name: value for name, value in draft.items() if name in DEFAULTS.keys() - hidden}
    if chosen.get("method") not in needs(visitor).methods:
        chosen.pop("method", None)
    subset = {column: draft.get(f"subset.{column}") for column in draft.get("subset_columns", ())}
    chosen["subset"] = {column: labels for column, labels in subset.items() if labels}
    for name in GENE_LISTS:
        genes = re.split(r"[,;\t\r\n]", draft.get(f"{name}_text", ""))
        chosen[name] = [gene.strip() for gene in genes if gene.strip()]
    if draft.get("split_by_donor"):
        chosen["replicate"], chosen["donor"] = draft.get("donor"), None
    return Settings(**chosen)


def needs(visitor: Visitor) -> Needs:
    return NEEDS[visitor.settings.get("question", DEFAULTS["question"])]


def batch_column(visitor: Visitor) -> str | None:
    """The column whose groups each get an analysis of their own; it may be the response."""
    return visitor.settings.get("batch")


def has_groups(visitor: Visitor) -> bool:
    obs, response = dataset(visitor).adata.obs, visitor.settings["response"]
    return response in obs and not is_numeric_response(obs, response)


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
    if draft.get("case") is None and has_groups(visitor):
        draft["case"], draft["reference"] = default_groups(obs, draft["response"])
    _adopt_suggestions(draft)


def _adopt_suggestions(draft: dict[str, Any]) -> None:
    """Put an example's settings into the forms that the pickers edit."""
    named = ("case", "reference", "covariates", "feature_types")
    moved = {name: draft.pop(name, None) for name in ("subset", "replicate", *GENE_LISTS)}
    tidy = Settings(draft["response"], **moved, **{name: draft.get(name) for name in named})  # type: ignore[arg-type]
    draft.update({name: list(getattr(tidy, name) or ()) for name in named})
    for column, labels in tidy.subset:
        draft.setdefault("subset_columns", []).append(column)
        draft[f"subset.{column}"] = list(labels)
    for name in GENE_LISTS:
        if moved[name]:
            draft[f"{name}_text"] = "\n".join(getattr(tidy, name))
    if tidy.replicate:
        draft.update(donor=tidy.replicate, split_by_donor=True)
