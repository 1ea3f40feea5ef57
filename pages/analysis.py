import streamlit as st

from dashboard import draft, state, widgets
from dashboard.messages import said
from dashboard.text import plain
from dashboard.views import method_pickers, pickers, preflight, question
from fdrcore import InputError

visitor = state.visitor()
st.title("Analysis")
try:
    draft.complete(visitor)
except InputError as error:
    st.info(said(error), icon=":material/info:")
    widgets.link("data", "Go to the data")
    if visitor.dataset is None or "response" not in visitor.settings:
        st.stop()
    visitor.settings["case"] = []

st.caption(f"Which genes in {plain(draft.dataset(visitor).name)} matter for the response?")
choices, summary = st.columns([3, 2], gap="large")
with choices:
    pickers.comparison()
    question.picker()
    with st.expander("Cells: one cell type, or each in turn", icon=":material/filter_alt:"):
        pickers.cells()
    with st.expander(
        "Donors and covariates", bool(pickers.likely_donors()), icon=":material/groups:"
    ):
        pickers.donors_and_covariates()
    with st.expander("Genes and values", icon=":material/genetics:"):
        pickers.genes()
    with st.expander("Method", icon=":material/function:"):
        method_pickers.method()
with summary, st.container(border=True):
    preflight.show()
