"""The settings that a visitor is editing, before they are run.

`visitor.settings` holds fields of `Settings`, and the pickers' own forms of a few of them.
"""

import re
from dataclasses import fields
from typing import Any

from dashboard import tasks
from dashboard.state import Dataset, Visitor
from fdrcore import InputError
from fdrcore.analysis import QUESTIONS
from fdrcore.experiment import NEEDS, SPECIAL_OPTIONS, Settings, default_groups, is_numeric_response

DEFAULTS = {field.name: field.default for field in fields(Settings)}
GENE_LISTS = ("include", "exclude", "control_genes")
_SCREEN = {"top_genes", "min_detected"}  # Genes that differ are sought among all of them.


def dataset(visitor: Visitor) -> Dataset:
    if visitor.dataset is None:
        raise InputError("Open a data set on the Data page first.")
    return visitor.dataset


def questions(visitor: Visitor) -> dict[str, Settings]:
    """The settings of each question to answer, the quickest first."""
    complete(visitor)
    wanted = visitor.settings.get("questions", QUESTIONS)
    if not wanted:
        raise InputError("Choose at least one question to answer.")
    return {name: settings(visitor, name) for name in QUESTIONS if name in wanted}


def settings(visitor: Visitor, question: str) -> Settings:
    complete(visitor)
    draft, needs = visitor.settings, NEEDS[question]
    if not draft["case"] and has_groups(visitor):
        raise InputError("Choose at least one group as the case.")
    hidden = SPECIAL_OPTIONS - set(needs.options) | (set() if needs.joint else _SCREEN)
    chosen = {name: value for name, value in draft.items() if name in DEFAULTS.keys() - hidden}
    if chosen.get("method") not in needs.methods:
        chosen.pop("method", None)
    if chosen.get("clustered") is None and draft["response"] in dataset(visitor).made_columns:
        chosen["clustered"] = True
    if draft["task"] == tasks.MARKERS:
        chosen["reference"] = None
    if chosen.get("hidden_factors") is None:
        chosen.pop("hidden_factors", None)
    for name in set(GENE_LISTS) - hidden:
        genes = re.split(r"[,;\t\r\n]", draft.get(f"{name}_text", ""))
        chosen[name] = [gene.strip() for gene in genes if gene.strip()]
    if draft.get("units") is not None:
        chosen["replicate"] = draft["units"]
    elif draft.get("split_by_donor"):
        chosen["replicate"], chosen["donor"] = draft.get("donor"), None
    chosen.update(question=question, subset=subset(visitor))
    return Settings(**chosen)


def subset(visitor: Visitor) -> dict[str, list[str]]:
    draft = visitor.settings
    kept = {column: draft.get(f"subset.{column}") for column in draft.get("subset_columns", ())}
    return {column: labels for column, labels in kept.items() if labels}


def batch_column(visitor: Visitor) -> str | None:
    """The column whose groups each get an analysis of their own; for markers, the response."""
    draft = visitor.settings
    return {tasks.MARKERS: draft.get("response"), tasks.WITHIN: draft.get("batch")}.get(
        draft.get("task", "")
    )


def has_groups(visitor: Visitor) -> bool:
    obs, response = dataset(visitor).adata.obs, visitor.settings.get("response")
    return response in obs and not is_numeric_response(obs, str(response))


def ask(visitor: Visitor, task: str, response: str, **groups: Any) -> None:
    """Turn to another task and response, and keep the choices that do not depend on them."""
    for key in tasks.DEPENDENT:
        visitor.settings.pop(key, None)
    visitor.settings.update(task=task, response=response, **groups)


def complete(visitor: Visitor) -> None:
    """Guess what is still open, so that the pickers and a run without them agree."""
    draft, obs = visitor.settings, dataset(visitor).adata.obs
    tasks.choose_defaults(draft, tasks.columns(visitor), obs)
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
