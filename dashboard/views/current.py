"""The analysis on show, and the gene list that the live settings make of it."""

from dataclasses import dataclass
from typing import NamedTuple

import streamlit as st

from dashboard import runs, state, widgets
from dashboard.jobs import FIT
from dashboard.runs import CUSTOM_F, Answer
from dashboard.state import Run
from dashboard.text import plain
from fdrcore.analysis import Analysis, Batch, BatchResult, Result
from fdrcore.export import title


class Rule(NamedTuple):
    q: float
    f: str
    offset: int


@dataclass(frozen=True)
class Shown:
    """A run's analysis, or one group's in a batch, at some least fold change."""

    run: Run
    group: str | None
    fold: float

    @property
    def analysis(self) -> Analysis:
        answer = _answer(self.run, self.fold)
        return answer.analyses[str(self.group)] if isinstance(answer, Batch) else answer

    def result(self) -> Result:
        found = selected(self.run)
        return found.results[str(self.group)] if isinstance(found, BatchResult) else found


def shown(run: Run, group: str | None) -> Shown:
    return Shown(run, group, state.visitor().view.min_fold_change)


def has_folds(answer: Answer) -> bool:
    return all(each.fit.can_bound_changes for each in runs.parts(answer))


def _answer(run: Run, fold: float) -> Answer:
    if not has_folds(run.answer):
        return run.answer
    return state.visitor().remember("beyond", (run, fold), lambda: run.answer.beyond(fold))


def selected(run: Run) -> Result | BatchResult:
    """The run's answer at the live settings."""
    answer, chosen = _answer(run, state.visitor().view.min_fold_change), rule()
    return state.visitor().remember("selected", (answer, chosen), lambda: answer.select(*chosen))


def rule() -> Rule:
    view = state.visitor().view
    f = view.valid_formula if view.f == CUSTOM_F else view.f
    return Rule(round(view.q, 10), f, view.offset)


def require() -> Shown:
    """The analysis to show on a page that needs one; without one, the page ends here."""
    visitor = state.visitor()
    run = runs.latest(visitor)
    widgets.watch(FIT)
    if run is None:
        if FIT not in visitor.jobs:
            explain_no_result()
        st.stop()
    mark_if_out_of_date(run)
    group = None
    with st.container(horizontal=True, vertical_alignment="center"):
        if isinstance(run.answer, Batch):
            opened = visitor.view.group
            group = widgets.Kept(visitor.view).selectbox(
                "Group",
                "group",
                options=run.answer.analyses,
                default=_group_of(visitor.view.gene, selected(run)),
                width=220,
                label_visibility="collapsed",
            )
            visitor.view.group = opened  # Only the visitor's own pick leaves the overview.
        st.caption(plain(title(run.answer)))
    return shown(run, group)


def _group_of(gene: str | None, batch: Result | BatchResult) -> str:
    """The group in which this gene is selected and highest, or else the first."""
    assert isinstance(batch, BatchResult)
    rows = batch.table[batch.table["selected"] & (batch.table["feature"] == gene)]
    return rows["batch"][rows["effect"].idxmax()] if len(rows) else next(iter(batch.results))


def explain_no_result() -> None:
    if (dataset := state.visitor().dataset) is None:
        st.info("There is no result yet.", icon=":material/info:")
        widgets.link("data", "Open a data set or an example")
    else:
        st.info(f"There is no result yet for {plain(dataset.name)}.", icon=":material/info:")
        widgets.link("analysis", "Choose a comparison and run it")


def mark_if_out_of_date(run: Run) -> None:
    visitor = state.visitor()
    if not runs.is_out_of_date(visitor, run):
        return
    changed = "settings have" if runs.is_of_open_data(visitor, run) else "data has"
    with st.container(horizontal=True, vertical_alignment="center"):
        st.warning(
            f"**Out of date.** The {changed} changed since this result was computed.",
            icon=":material/history:",
        )
        if not runs.running(visitor) and st.button("Run again", type="primary"):
            with widgets.friendly_errors():
                runs.start(visitor)
                widgets.go("results")
