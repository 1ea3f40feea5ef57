"""The analysis on show, and the live settings that turn it into a gene list."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import streamlit as st

from dashboard import runs, state, widgets
from dashboard.runs import CUSTOM_F, Answer, Run
from dashboard.text import plain
from fdrcore import InputError
from fdrcore.analysis import QUESTIONS, Analysis, Batch, BatchResult, Result, mirror_function
from fdrcore.glm import MIRROR_FUNCTIONS

Q_HELP = (
    "The share of false genes that you accept in the list, on average. At 0.10, expect up to "
    "one false gene in ten. Choose it before you look at the list."
)
F_HELP = (
    "Each gene is measured twice, in two halves of the data. f joins the two strengths, u and "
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
    """One analysis of a run: its answer to a question, or one group's in a batch."""

    run: Run
    question: str
    group: str | None = None

    @property
    def analysis(self) -> Analysis:
        answer = self.run.answers[self.question]
        return answer.analyses[str(self.group)] if isinstance(answer, Batch) else answer

    def result(self) -> Result:
        found = selected(self.run, self.question)
        return found.results[str(self.group)] if isinstance(found, BatchResult) else found


def selected(run: Run, question: str) -> Any:
    """The run's answer at the live settings: a `Result`, or a batch of them."""
    chosen = rule()
    return state.visitor().remember(
        f"selected {question}", (run, chosen), lambda: run.answers[question].select(*chosen)
    )


def question(run: Run) -> str:
    asked = state.visitor().values.get("answer")
    return asked if asked in run.questions else run.focus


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
    return _choose_answer(run)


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
    changed = (
        "settings have"
        if visitor.dataset and run.inputs and run.inputs.data is visitor.dataset.key
        else "data set has"
    )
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


def choose_run(run: Run) -> None:
    """The run's title, which opens the list of earlier ones."""
    visitor = state.visitor()
    history = runs.history(visitor)
    if len(history) == 1:
        st.markdown(f"**{plain(run.title)}**")
        return
    key = f"run_{id(run)}_{len(history)}"
    st.selectbox(
        "Run",
        range(len(history))[::-1],
        len(history) - 1 - history.index(run),
        format_func=lambda at: f"{at + 1}. {history[at].title}",
        key=key,
        on_change=lambda: runs.reopen(visitor, history[st.session_state[key]]),
        label_visibility="collapsed",
    )
    st.button(
        "Forget",
        on_click=runs.forget,
        args=(visitor, run),
        help="Frees this run's memory.",
        type="tertiary",
    )


def _choose_answer(run: Run) -> Shown:
    answers, group = run.answers, None
    asked = question(run) if question(run) in answers else next(iter(answers))
    with st.container(horizontal=True, vertical_alignment="center"):
        if len(answers) > 1:
            asked = widgets.kept(
                st.segmented_control,
                "Question",
                options=answers,
                format_func=lambda name: QUESTIONS[name].label,
                key="answer",
                default=asked,
                required=True,
                label_visibility="collapsed",
            )
        if isinstance(answer := answers[asked], Batch):
            groups = list(answer.analyses)
            group = widgets.kept(
                st.selectbox,
                "Group",
                options=groups,
                key="group",
                default=groups[0],
                width=220,
                label_visibility="collapsed",
            )
        st.caption(plain(run.title))
    return Shown(run, asked, group)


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


def rule_controls(answer: Answer | None) -> str | None:
    """q and f. Returns what is wrong with a typed formula."""
    analyses = answer.analyses.values() if isinstance(answer, Batch) else filter(None, [answer])
    uses_f = any(each.fit.declared.rule.uses_f for each in analyses)
    choices = {name: choice.label for name, choice in MIRROR_FUNCTIONS.items()}
    choices[CUSTOM_F] = "Your own formula"
    q_slider()
    f = widgets.kept(
        st.selectbox,
        "Mirror function f",
        options=choices,
        format_func=choices.get,
        key="f",
        default=Rule().f,
        help=F_HELP,
        disabled=not uses_f,
        width=160,
    )
    return _formula_box() if f == CUSTOM_F and uses_f else None


def offset_control(analysis: Analysis) -> None:
    widgets.kept(
        st.selectbox,
        "Offset",
        options=[1, 0],
        format_func={1: "1 (safe)", 0: "0 (as printed)"}.get,
        key="offset",
        default=Rule().offset,
        help=OFFSET_HELP,
        disabled=not analysis.fit.declared.rule.uses_offset and rule().offset == 1,
        width=150,
    )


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
