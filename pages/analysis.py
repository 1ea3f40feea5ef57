import streamlit as st

from dashboard import draft, state, widgets
from dashboard.messages import said
from dashboard.text import plain
from dashboard.views.analysis import options, preflight, question, task
from fdrcore import InputError

visitor = state.visitor()
if visitor.dataset is None:
    st.title("Analysis")
    st.info("Open a data set on the Data page first.", icon=":material/info:")
    widgets.link("data", "Go to the data")
    st.stop()
with st.container(horizontal=True, vertical_alignment="center"):
    st.title("Analysis", width="content")
    st.caption(plain(visitor.dataset.name))
problem = None
try:
    draft.complete(visitor, visitor.draft)
except InputError as error:
    problem = error

task.choose()
choices, summary = st.columns([3, 2], gap="large")
with choices:
    task.comparison()
    if problem:
        st.info(said(problem), icon=":material/info:")
        widgets.link("data", "Go to the data")
        if visitor.dataset.row_noun == "cell":
            widgets.link("cells", "See the cells, and find clusters")
        st.stop()
    expected = preflight.expect(visitor)
    question.show(expected)
    options.folds()
with summary, st.container(border=True):
    preflight.show(expected)
