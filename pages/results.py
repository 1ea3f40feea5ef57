import streamlit as st

from dashboard import runs, state, widgets
from dashboard.views import current, downloads, outcome

visitor = state.visitor()
st.title("Results")
run = runs.latest(visitor)
job = visitor.jobs.get(runs.FIT)
if job is not None and job.status in ("running", "done"):
    outcome.provisional(job)
    st.stop()

with st.container():
    if job is not None:
        widgets.watch(runs.FIT)
        widgets.link("analysis", "Back to the settings")
    elif run is None:
        current.explain_no_result()
    if run is not None:
        current.mark_if_out_of_date(run)
if run is not None:
    outcome.live(run)
with st.expander("Open a saved analysis"):
    downloads.reopen()
