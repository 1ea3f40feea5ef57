import streamlit as st

from dashboard import state
from dashboard.loading import corrections, opening, sources, summary

visitor = state.visitor()
if opening.shown(visitor) is None:
    st.title("fdrcore")
    st.markdown(
        "**Which genes matter for your response, and how many of them are false?** Open "
        "single-cell data or a table of samples, and choose what to compare. You get a gene list "
        "in which the share of false genes is held to a rate that you set."
    )
else:
    st.title("Data")
with st.container():
    sources.follow_reading()

opened = opening.shown(visitor)
side, main = st.columns([1, 2], gap="large")
with side:
    sources.own_data(opened)
    if opened:
        sources.example_buttons()
with main:
    with st.container():
        corrections.for_failure()
    if opened is None:
        sources.example_cards()
    else:
        is_clear = opened.dataset.report.orientation_is_certain
        (summary.show if is_clear else summary.ask_orientation)(opened)
        corrections.for_data(opened)
