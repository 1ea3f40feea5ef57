"""From what a visitor has chosen to the settings of a run."""

import re
from dataclasses import fields, replace
from typing import Any

from dashboard import tasks
from dashboard.state import Dataset, Draft, TaskName, Visitor, reset
from dashboard.state.choices import GENE_LISTS
from fdrcore import InputError
from fdrcore.analysis import outline
from fdrcore.experiment import (
    NEEDS,
    Settings,
    default_groups,
    has_enough_donors,
    is_numeric_response,
)
from fdrcore.literals import QuestionName
from fdrcore.question import Outline

_SHARED = {each.name for each in fields(Settings)} & {each.name for each in fields(Draft)}


def dataset(visitor: Visitor) -> Dataset:
    if visitor.dataset is None:
        raise InputError("Open a data set on the Data page first.")
    return visitor.dataset


def question(draft: Draft) -> QuestionName:
    """The library's name for the chosen question."""
    return "marginal" if draft.question == "marginal" else draft.joint


def complete(visitor: Visitor, draft: Draft) -> None:
    """Guess what is still open, so that the pickers and a run without them agree."""
    data = dataset(visitor)
    tasks.choose_defaults(draft, tasks.columns(visitor), data)
    assert draft.task is not None and draft.response is not None
    if not tasks.TASKS[draft.task].has_joint:
        draft.question = "marginal"
    if draft.method not in NEEDS[question(draft)].methods:
        draft.method = "auto"
    if draft.case is None and picks_groups(visitor, draft):
        case, reference = default_groups(data.adata.obs, draft.response)
        draft.case, draft.reference = [case], [] if reference is None else [reference]


def picks_groups(visitor: Visitor, draft: Draft) -> bool:
    """Whether the task compares a case with a reference."""
    obs, found = dataset(visitor).adata.obs, tasks.columns(visitor)
    if draft.response not in obs or is_numeric_response(obs, str(draft.response)):
        return False
    if draft.task == "interaction":
        return draft.response not in found.several
    return draft.task in ("groups", "within")


def settings(visitor: Visitor, draft: Draft) -> Settings:
    """Unless the visitor has said otherwise, donors are the replicates where there are enough."""
    asked = _as_chosen(visitor, draft)
    if draft.replicate is not None or dataset(visitor).row_noun != "cell":
        return asked
    experiment = overview(visitor, draft, asked).experiment
    if not has_enough_donors(experiment, asked):
        return asked
    column = experiment.donor_column
    others = [name for name in asked.covariates if name != column]
    return replace(asked, replicate=column, donor=None, covariates=others)


def _as_chosen(visitor: Visitor, draft: Draft) -> Settings:
    complete(visitor, draft)
    data, needs = dataset(visitor), NEEDS[question(draft)]
    absent = needs.left_at_default
    absent |= {"control_genes", "hidden_factors"} if draft.task == "survival" else set()
    chosen: dict[str, Any] = {name: getattr(draft, name) for name in _SHARED - absent}
    chosen = {name: value for name, value in chosen.items() if value is not None}
    for name in set(GENE_LISTS) - absent:
        genes = re.split(r"[,;\t\r\n]", chosen[name])
        chosen[name] = [gene.strip() for gene in genes if gene.strip()]
    if not picks_groups(visitor, draft):
        chosen.update(case=None, reference=None)
    elif not draft.case:
        raise InputError("Choose at least one group as the case.")
    found = tasks.columns(visitor)
    as_groups = [
        draft.interaction,
        draft.response if draft.task not in ("measurement", "survival") else None,
    ]
    times = [name for name in as_groups if name in found.courses and name in found.numbers]
    chosen["categorical"] = [*draft.categorical, *times]
    if draft.clustered is None and draft.response in data.made_columns:
        chosen["clustered"] = True
    if draft.replicate:
        chosen["donor"] = None
    chosen.update(question=question(draft), subset=subset(data, draft))
    return Settings(**chosen)


def subset(data: Dataset, draft: Draft) -> dict[str, list[str]]:
    kept = {name: it.labels for name, it in draft.restrictions.items() if name in draft.subset}
    if data.kept:
        kept[data.kept[0]] = [data.kept[1]]
    return {name: labels for name, labels in kept.items() if labels}


def batch_column(draft: Draft) -> str | None:
    """The column whose groups each get an analysis of their own; for markers, the response."""
    return (
        draft.response if draft.task == "markers" else draft.by if draft.task == "within" else None
    )


def overview(visitor: Visitor, draft: Draft, asked: Settings) -> Outline:
    """The experiment as a whole: for markers, with all the groups in it."""
    if draft.task == "markers":
        same = {name: getattr(asked, name) for name in ("subset", "layer", "donor", "replicate")}
        asked = Settings(asked.response, question="marginal", covariates=asked.covariates, **same)
    return _outline(visitor, asked)


def plan(visitor: Visitor, draft: Draft, asked: Settings) -> Outline:
    """What a run would do: for markers, to the largest group."""
    if draft.task == "markers":
        largest = overview(visitor, draft, asked).experiment.sizes["rows"].idxmax()
        asked = replace(asked, case=largest)
    return _outline(visitor, asked)


def _outline(visitor: Visitor, asked: Settings) -> Outline:
    data = dataset(visitor)
    known: dict[Settings, Outline] = visitor.remember("outlines", data, dict)
    if asked not in known:
        if len(known) > 6:  # Each holds a few numbers for every cell.
            del known[next(iter(known))]
        known[asked] = outline(data.adata, asked)
    return known[asked]


def ask(visitor: Visitor, task: TaskName, response: str) -> Draft:
    """Turn to another task and response, and keep the choices that do not depend on them."""
    reset(visitor.draft, *tasks.DEPENDENT, "question")
    visitor.draft.task, visitor.draft.response = task, response
    return visitor.draft
