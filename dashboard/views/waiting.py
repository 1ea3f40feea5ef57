"""A run that is still going: its progress, and the ranking so far."""

import streamlit as st

from dashboard import runs, widgets
from dashboard.figures.mirror import histogram
from dashboard.jobs import Job
from dashboard.runs import Run
from dashboard.views import current, table
from dashboard.views.charts import chart
from fdrcore import InputError
from fdrcore.text import counted


@st.fragment(run_every=widgets.SLOW_POLL_SECONDS)
def follow(run: Run, job: Job, *, answered: int, ranking: bool) -> None:
    """Redraws the page with each new answer."""
    if len(run.answers) != answered:
        st.rerun()
    widgets.progress_bar(runs.FIT, job)
    analysis = job.preview
    if not ranking:
        return
    if analysis is None:
        st.caption("You can look at other pages meanwhile: the run goes on.")
        return
    try:
        result = analysis.select(*current.rule())
    except InputError:
        return  # The finished result says what is wrong with the formula.
    st.info(
        f"**Provisional:** the ranking after {counted(len(analysis.fit.statistics), 'split')}. "
        "Nothing is selected until the fit and its checks are done.",
        icon=":material/hourglass_top:",
    )
    left, right = st.columns(2, gap="medium")
    with left:
        statistics = analysis.fit.first_splits(1).mirror(result.f)[0]
        chart(
            histogram(statistics, result.selection.split_cutoffs[0], analysis.fit.claim.noun),
            "provisional",
        )
    rows = table.readable(result, table.leading_rows(result)).drop(columns="selected")
    config = table.column_config(list(rows.columns), result)
    right.dataframe(rows, column_config=config, hide_index=True, height=table.HEIGHT)
