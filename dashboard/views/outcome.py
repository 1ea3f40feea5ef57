"""The body of the Results page: a finished result with its live settings, or a provisional one."""

import streamlit as st

from dashboard import runs, widgets
from dashboard.figures.mirror import histogram
from dashboard.jobs import Job
from dashboard.messages import bullets, show_warnings
from dashboard.runs import Run
from dashboard.state import Dataset
from dashboard.text import plain
from dashboard.views import batch, current, downloads, plots, programmes, table
from dashboard.views.charts import chart
from dashboard.views.current import Shown
from fdrcore import InputError
from fdrcore.analysis import Batch, Result
from fdrcore.text import counted


@st.fragment
def live(run: Run) -> None:
    """Everything that follows q, f and the offset. Changing them reruns only this."""
    outcome = run.outcome
    first = next(iter(outcome.analyses.values())) if isinstance(outcome, Batch) else outcome
    current.rule_controls(first)
    with widgets.friendly_errors():
        if not isinstance(outcome, Batch):
            _one(Shown(run))
            return
        view = widgets.kept(
            st.segmented_control,
            "Show",
            options=["All groups", "One group"],
            key="batch_view",
            default="All groups",
            required=True,
            label_visibility="collapsed",
        )
        if view == "All groups":
            batch.show(outcome.select(*current.rule()))
        else:
            _one(current.choose_group(run))


def _one(shown: Shown) -> None:
    result, analysis = shown.result(), shown.analysis
    found, grouped = counted(len(result.names), "gene"), analysis.design.programmes is not None
    if grouped and result.names:
        found = f"{counted(len(result.selection.names), 'programme')} of {found}"
    with st.container(horizontal=True, vertical_alignment="center"):
        st.subheader(
            f"{found} for {plain(analysis.design.contrast)}",
            anchor=False,
        )
        downloads.buttons(shown)
    st.markdown(f"{plain(result.summary)} :gray[{plain(analysis.design.scope)}]")
    with st.container():
        show_warnings(analysis.warnings)
        if result.advice:
            advice = bullets(result.advice)
            st.info(f"Of the top-ranked genes below, **none is selected**. What to try:\n{advice}")
        check = result.selection.self_check
        if check and check.proposed > len(result.selection.names):
            widgets.link("check", "See what the self-check found")
    if grouped:
        programmes.show(result)
    left, right = st.columns(2, gap="medium")
    with left:
        plots.show(shown)
    with right:
        table.show(result)
    if shown.run.dataset is not None and shown.run.dataset.known_genes:
        _known_genes(result, shown.run.dataset)
    st.markdown("**What was done**")
    rule = result.selection.applied
    notes = (*analysis.notes, f"The rule that applied: {rule.label}. {rule.description}")
    st.caption(bullets(notes))
    details = st.expander("Reproduce this result", key="reproduce", on_change="rerun")
    if details.open:
        with details:
            downloads.reproduce(result)


def _known_genes(result: Result, dataset: Dataset) -> None:
    found = [gene for gene in dataset.known_genes if gene in result.names]
    missed = [gene for gene in dataset.known_genes if gene not in result.names]
    st.markdown(
        f"**{plain(dataset.known_label)}**: your list has {len(found)} of these "
        f"{len(dataset.known_genes)}, and {counted(len(result.names) - len(found), 'other gene')}."
    )
    st.caption(
        plain(
            f"In your list: {', '.join(found) or 'none'}. Not in it: {', '.join(missed) or 'none'}."
        )
    )


@st.fragment(run_every=widgets.POLL_SECONDS)
def provisional(job: Job) -> None:
    widgets.progress_bar(runs.FIT, job)
    analysis = job.preview
    if analysis is None:
        st.caption("You can look at other pages meanwhile: the fit goes on.")
        return
    try:
        result = analysis.select(*current.rule())
    except InputError:
        return  # The finished result says what is wrong with the formula.
    st.info(
        f"**Provisional:** the ranking after {counted(len(analysis.fit.statistics), 'split')}. "
        "No gene is selected until the fit and its checks are done.",
        icon=":material/hourglass_top:",
    )
    left, right = st.columns(2, gap="medium")
    with left:
        statistics = analysis.fit.first_splits(1).mirror(result.f)[0]
        chart(histogram(statistics, result.selection.split_cutoffs[0]), "provisional")
    rows = table.leading_rows(result).drop(columns="selected")
    config = table.column_config(list(rows.columns), result)
    right.dataframe(rows, column_config=config, hide_index=True, height=table.HEIGHT)
