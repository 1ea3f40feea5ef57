"""What a run will do and cost, its warnings, and the Run button."""

import streamlit as st

from dashboard import draft, runs, state, widgets
from dashboard.messages import bullets, show_warnings
from dashboard.text import duration, plain
from fdrcore.analysis import QUESTIONS, Analysis
from fdrcore.prepare import outline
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
        if runs.FIT in visitor.jobs and visitor.jobs[runs.FIT].running:
            widgets.watch(runs.FIT)


def _describe(visitor: state.Visitor) -> None:
    dataset, settings = draft.dataset(visitor), draft.settings(visitor)
    plan = visitor.remember(
        "outline", (dataset, settings), lambda: outline(dataset.adata, settings)
    )
    size = f"{counted(plan.n_cells, 'cell')}, up to {counted(plan.n_genes, 'gene')}"
    st.markdown(f"**{plain(plan.contrast)}**  \n{size}")
    needs = QUESTIONS[settings.question].cost(plan.n_cells, plan.n_genes, plan.family, settings)
    batch_column = draft.batch_column(visitor)
    each = f" for each group of {plain(batch_column)}, at most" if batch_column else ""
    st.caption(
        f"About {duration(needs.seconds)} and {size_text(needs.memory_bytes)} of memory{each}."
    )
    if needs.memory_bytes > (free := available_memory()):
        st.warning(
            f"Only {size_text(free)} of memory is free, so this run may be refused. "
            "Test fewer genes, or restrict the cells.",
            icon=":material/memory:",
        )
    show_warnings(plan.warnings)
    st.caption(bullets([*plan.notes, *_automatic_choices(visitor), plan.scope]))


def _automatic_choices(visitor: state.Visitor) -> tuple[str, ...]:
    """They depend on how the fit goes, so they are known only after a run."""
    run = runs.latest(visitor)
    if (
        run
        and run.dataset
        and isinstance(run.outcome, Analysis)
        and not runs.is_out_of_date(visitor, run)
    ):
        return run.outcome.fit.notes
    return ("The result will say what each automatic setting chose, and why.",)
