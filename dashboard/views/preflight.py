"""What a run will do and cost, its warnings, and the Run button."""

import streamlit as st

from dashboard import draft, runs, state, widgets
from dashboard.messages import bullets, said, show_warnings
from dashboard.text import duration, plain
from dashboard.views.setting import sizes_of
from fdrcore import InputError
from fdrcore.analysis import QUESTIONS
from fdrcore.experiment import Settings
from fdrcore.prepare import Outline, outline
from fdrcore.runtime.memory import available_memory
from fdrcore.text import counted, size_text


def show() -> None:
    visitor = state.visitor()
    button, ready = st.container(), False
    with widgets.friendly_errors():
        _describe(visitor)
        ready = True
    with button:
        if st.button(
            "Run",
            type="primary",
            icon=":material/play_arrow:",
            width="stretch",
            key="run",
            disabled=not ready,
        ):
            runs.start(visitor)
            widgets.go("results")
        if runs.running(visitor):
            widgets.watch(runs.FIT)


def _describe(visitor: state.Visitor) -> None:
    asked = draft.questions(visitor)
    outlines = {name: _outline(visitor, settings) for name, settings in asked.items()}
    plans = {name: plan for name, plan in outlines.items() if isinstance(plan, Outline)}
    if not plans:
        raise next(each for each in outlines.values() if isinstance(each, InputError))
    first, column = next(iter(plans.values())), draft.batch_column(visitor)
    experiment = first.experiment
    parts, rows, heading = 1, len(experiment.y), plain(experiment.contrast)
    if column:
        parts = max(int((sizes_of(column) > 0).sum()), 1)
        groups = f"{parts:,} groups of {plain(column)}"
        if column == visitor.settings["response"]:
            heading = f"Markers of the {groups}, each against the rest"
        else:
            heading, rows = f"{heading}, within each of the {groups}", rows // parts
    st.markdown(f"**{heading}**  \n{counted(len(experiment.y), experiment.row_noun)}")
    lines, peak = [], 0
    for name, plan in outlines.items():
        question = QUESTIONS[name]
        if isinstance(plan, InputError):
            lines.append(f"- **{question.label}** Left out. {said(plan)}")
            continue
        cost = question.cost(rows, plan.n_genes, plan.family, asked[name])
        peak = max(peak, cost.memory_bytes)
        lines.append(
            f"- **{question.label}** Up to {counted(plan.n_genes, 'gene')}, in about "
            f"{duration(parts * cost.seconds)}."
        )
    st.markdown("\n".join(lines))
    if peak > (free := available_memory()):
        st.warning(
            f"Only {size_text(free)} of memory is free, so this run may be refused. "
            "Test fewer genes, or restrict the cells.",
            icon=":material/memory:",
        )
    show_warnings(first.warnings)
    st.caption(
        bullets([*first.notes, experiment.scope, f"It takes about {size_text(peak)} of memory."])
    )


def _outline(visitor: state.Visitor, settings: Settings) -> Outline | InputError:
    dataset = draft.dataset(visitor)

    def attempt() -> Outline | InputError:
        try:
            return outline(dataset.adata, settings)
        except InputError as refusal:
            return refusal

    return visitor.remember(f"outline {settings.question}", (dataset, settings), attempt)
