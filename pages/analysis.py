import streamlit as st

from dashboard import draft, state, widgets
from dashboard.messages import said
from dashboard.text import plain
from dashboard.views import method_pickers, pickers, preflight, question_pickers, task_pickers
from fdrcore import InputError

visitor = state.visitor()
st.title("Analysis")
if visitor.dataset is None:
    st.info("Open a data set on the Data page first.", icon=":material/info:")
    widgets.link("data", "Go to the data")
    st.stop()
problem = None
try:
    draft.complete(visitor)
except InputError as error:
    problem = error

task_pickers.task(f"What do you want to do with {plain(visitor.dataset.name)}?")
choices, summary = st.columns([3, 2], gap="large")
with choices:
    task_pickers.comparison()
    if problem:
        st.info(said(problem), icon=":material/info:")
        widgets.link("data", "Go to the data")
        widgets.link("cells", f"See the {pickers.row_noun()}s, and find clusters")
        st.stop()
    pickers.replicates()
    kept = "; ".join(" or ".join(labels) for labels in draft.subset(visitor).values())
    restricted = bool(visitor.settings.get("subset_columns"))
    with st.expander(
        f"Only some {pickers.row_noun()}s" + (f": {plain(kept)}" if kept else ""),
        restricted,
        icon=":material/filter_alt:",
    ):
        pickers.cells()
    with st.expander(
        "Donors and covariates", bool(visitor.settings.get("covariates")), icon=":material/groups:"
    ):
        pickers.donors_and_covariates()
    with st.expander("Questions", icon=":material/help:"):
        question_pickers.show()
    with st.expander("Genes and values", icon=":material/genetics:"):
        pickers.genes()
    with st.expander("Family, regime and method", icon=":material/function:"):
        method_pickers.method()
with summary, st.container(border=True):
    preflight.show()
