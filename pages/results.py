import streamlit as st

from dashboard import runs, state, widgets
from dashboard.views import current, downloads, outcome, waiting

visitor = state.visitor()
pending = runs.running(visitor)
run = runs.latest(visitor)
with st.container(horizontal=True, vertical_alignment="center"):
    st.title("Results", width="content")
    if run is not None and not (pending and not pending[0].answers):
        current.choose_run(run)
if pending and not pending[0].answers:
    waiting.follow(*pending, answered=0, ranking=True)
    st.stop()
with st.container():
    if not pending and runs.FIT in visitor.jobs:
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
