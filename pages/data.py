import streamlit as st

from dashboard import state
from dashboard.loading import corrections, opening, sources, summary

visitor = state.visitor()
st.title("Data" if visitor.dataset else "Which genes matter, and how many of them are false?")
with st.container():
    sources.follow_reading()

opened = opening.current(visitor)
unconfirmed = visitor.values.get(opening.UNCONFIRMED)
request = opening.request(visitor)
side, main = st.columns([1, 2], gap="large")
with side:
    sources.own_data()
with main:
    if unconfirmed:
        summary.ask_orientation(unconfirmed)
    elif opened:
        summary.show(opened)
    if request:
        corrections.show(request)
    sources.examples(first_visit=request is None and opened is None)
