"""The analysis on show, and the live settings that turn it into a gene list."""

from dataclasses import dataclass
from typing import NamedTuple

import streamlit as st

from dashboard import runs, state, widgets
from dashboard.runs import CUSTOM_F, Run
from dashboard.text import plain
from fdrcore import InputError
from fdrcore.analysis import Analysis, Batch, Result, mirror_function
from fdrcore.glm import MIRROR_FUNCTIONS

Q_HELP = (
    "The share of false genes that you accept in the list, on average. At 0.10, expect up to "
    "one false gene in ten. Choose it before you look at the list."
)
F_HELP = (
    "Each gene is measured twice, in two halves of the cells. f joins the two strengths, u and "
    "v, into one score. Every valid f keeps the error rate, if you choose it beforehand."
)
OFFSET_HELP = (
    "Adds one to the estimated number of false genes. With 0, the rule printed in the paper, "
    "pure noise nearly always gives a few genes."
)


class Rule(NamedTuple):
    q: float = 0.1
    f: str = "product"
    offset: int = 1


@dataclass(frozen=True)
class Shown:
    """One analysis of a run: the only one, or a group of a batch."""

    run: Run
    group: str | None = None

    @property
    def analysis(self) -> Analysis:
        outcome = self.run.outcome
        return outcome.analyses[str(self.group)] if isinstance(outcome, Batch) else outcome

    def result(self) -> Result:
        chosen = rule()
        return state.visitor().remember(
            "result", (self, chosen), lambda: self.analysis.select(*chosen)
        )


def rule() -> Rule:
    values, default = state.visitor().values, Rule()
    f = values.get("f", default.f)
    if f == CUSTOM_F:
        f = values.get("valid_formula", default.f)
    return Rule(round(values.get("q", default.q), 10), f, values.get("offset", default.offset))


def require() -> Shown:
    """The analysis to show on a page that needs one; without one, the page ends here."""
    visitor = state.visitor()
    run = runs.latest(visitor)
    widgets.watch(runs.FIT)
    if run is None:
        if runs.FIT not in visitor.jobs:
            explain_no_result()
        st.stop()
    mark_if_out_of_date(run)
    return choose_group(run)


def explain_no_result() -> None:
    st.info("There is no result yet.", icon=":material/info:")
    if state.visitor().dataset is None:
        widgets.link("data", "Open a data set or an example")
    else:
        widgets.link("analysis", "Choose a comparison and run it")


def mark_if_out_of_date(run: Run) -> None:
    visitor = state.visitor()
    if not runs.is_out_of_date(visitor, run):
        return
    changed = "settings have" if run.dataset is visitor.dataset else "data set has"
    with st.container(horizontal=True, vertical_alignment="center"):
        st.warning(
            f"**Out of date.** The {changed} changed since this result was computed.",
            icon=":material/history:",
        )
        fitting = runs.FIT in visitor.jobs and visitor.jobs[runs.FIT].running
        if not fitting and st.button("Run again", type="primary"):
            with widgets.friendly_errors():
                runs.start(visitor)
                widgets.go("results")


def choose_group(run: Run) -> Shown:
    if not isinstance(run.outcome, Batch):
        return Shown(run)
    groups = list(run.outcome.analyses)
    label = f"Group of {plain(run.inputs.batch_column)}"
    group = widgets.kept(
        st.selectbox, label, options=groups, key="group", default=groups[0], width=320
    )
    return Shown(run, group)


def q_slider() -> None:
    q = rule().q
    widgets.kept(
        st.slider,
        "False discovery rate q",
        key="q",
        default=q,
        min_value=min(0.01, q),
        max_value=max(0.5, q),
        step=0.01,
        format="%.2f" if round(q, 2) == q else "%.4f",
        help=Q_HELP,
    )


def rule_controls(analysis: Analysis) -> None:
    declared = analysis.fit.declared.rule
    choices = {name: choice.label for name, choice in MIRROR_FUNCTIONS.items()}
    choices[CUSTOM_F] = "Your own formula"
    with st.container(horizontal=True, gap="medium"):
        q_slider()
        f = widgets.kept(
            st.selectbox,
            "Mirror function f",
            options=choices,
            format_func=choices.get,
            key="f",
            default=Rule().f,
            help=F_HELP,
            disabled=not declared.uses_f,
            width=180,
        )
        problem = _formula_box() if f == CUSTOM_F and declared.uses_f else None
        offset = widgets.kept(
            st.selectbox,
            "Offset",
            options=[1, 0],
            format_func={1: "1 (safe)", 0: "0 (as printed)"}.get,
            key="offset",
            default=Rule().offset,
            help=OFFSET_HELP,
            disabled=not declared.uses_offset,
            width=150,
        )
    if problem:
        st.error(plain(f"{problem} The list below still uses f = {rule().f}."))
    if offset == 0 and declared.uses_offset:
        st.warning("With offset 0, a short list holds more false genes than q says.")


def _formula_box() -> str | None:
    """Adopts a valid formula; returns what is wrong with any other."""
    formula = widgets.kept(
        st.text_input,
        "Formula in u and v",
        key="formula",
        default="sqrt(u*v)",
        help="It must be non-negative, unchanged when u and v swap, and grow with both.",
        width=200,
    )
    try:
        mirror_function(formula)
    except InputError as error:
        return str(error)
    state.visitor().values["valid_formula"] = formula
    return None
