import streamlit as st

from dashboard import widgets
from dashboard.views import simulation

st.title("Simulate")
st.caption("Made-up data, where the truth is known: how many false genes does each method let in?")
sliders, curves = st.columns([1, 3], gap="large")
scenario = None
with sliders, widgets.friendly_errors():
    scenario = simulation.design()
if scenario is not None:
    with curves, widgets.friendly_errors():
        simulation.study(scenario)
