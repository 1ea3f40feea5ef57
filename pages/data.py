import streamlit as st

from dashboard import state
from dashboard.loading import corrections, opening, sources, summary

visitor = state.visitor()
st.title("Data")
st.caption("Which genes matter for this response, and how many of them are false?")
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
