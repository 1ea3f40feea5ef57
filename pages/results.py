import streamlit as st

from dashboard import runs, state, widgets
from dashboard.jobs import FIT
from dashboard.views import current
from dashboard.views.results import downloads, heading, outcome, waiting

visitor = state.visitor()
job = runs.running(visitor)
run = runs.latest(visitor)
with st.container(horizontal=True, vertical_alignment="center"):
    st.title("Results", width="content")
    if job is None:
        heading.show(run)
if job is not None:
    waiting.follow(job)
    st.stop()
if FIT in visitor.jobs:
    widgets.watch(FIT)
    widgets.link("analysis", "Back to the settings")
elif run is None:
    current.explain_no_result()
if run is None:
    downloads.reopen()
else:
    current.mark_if_out_of_date(run)
    outcome.show(run)
