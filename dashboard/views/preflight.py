"""What a run will do and cost, its warnings, and the Run button."""

import streamlit as st

from dashboard import draft, runs, state, widgets
from dashboard.text import duration, memory, plain
from fdrcore import cost, planning
from fdrcore.analysis import Analysis, Settings, outline
from fdrcore.text import counted


def estimate(cells: int, genes: int, family: str, settings: Settings) -> cost.Cost:
    return cost.estimate(
        cells,
        genes,
        family=family,
        regime=settings.regime,
        method=settings.method,
        n_splits=settings.n_splits,
        penalty=settings.penalty,
    )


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
    by_replicate = settings.replicate is not None
    planning.check_combination(
        plan.family, settings.regime, settings.method, by_replicate=by_replicate
    )
    needs = estimate(plan.n_cells, plan.n_genes, plan.family, settings)
    batch_column = draft.batch_column(visitor)
    each = f" for each group of {plain(batch_column)}, at most" if batch_column else ""
    st.caption(f"About {duration(needs.seconds)} and {memory(needs.memory_bytes)} of memory{each}.")
    if needs.memory_bytes > (free := cost.available_memory()):
        st.warning(
            f"Only {memory(free)} of memory is free, so this run may be refused. "
            "Test fewer genes, or restrict the cells.",
            icon=":material/memory:",
        )
    for warning in plan.warnings:
        st.warning(plain(warning), icon=":material/warning:")
    notes = (*plan.notes, *_automatic_choices(visitor), plan.scope)
    st.caption("\n".join(f"- {plain(note)}" for note in notes))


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
