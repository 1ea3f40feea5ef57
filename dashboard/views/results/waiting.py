"""A run that is still going: its progress, and the ranking so far."""

import streamlit as st

from dashboard import widgets
from dashboard.figures.mirror import histogram
from dashboard.jobs import FIT, Job
from dashboard.views import current, table
from dashboard.views.charts import chart
from dashboard.views.results.listing import RUNNERS_UP
from fdrcore import InputError
from fdrcore.text import counted


@st.fragment(run_every=widgets.SLOW_POLL_SECONDS)
def follow(job: Job) -> None:
    widgets.progress_bar(FIT, job)
    analysis = job.preview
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
        statistics = analysis.fit.first_splits(1).mirror(result.f)[0, analysis.fit.mirrored]
        cutoff, noun = result.selection.split_cutoffs[0], analysis.fit.mirrored_noun
        chart(histogram(statistics, statistics >= cutoff, cutoff, noun), "provisional")
    rows = table.readable(result, result.table.head(len(result.names) + RUNNERS_UP)).drop(
        columns="selected"
    )
    config = table.column_config(list(rows.columns), result)
    right.dataframe(rows, column_config=config, hide_index=True, height=table.HEIGHT)
