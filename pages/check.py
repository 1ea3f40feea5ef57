import streamlit as st

from dashboard import widgets
from dashboard.text import plain
from dashboard.views import checks, current

st.title("Check")
shown = current.require()
st.caption(f"Does the promised error rate, q = {current.rule().q:g}, hold on your own data?")
with widgets.friendly_errors():
    st.markdown(plain(shown.result().summary))
    with st.container(border=True):
        checks.look_alikes(shown)
for row in ((checks.shuffled, checks.planted), (checks.symmetry, checks.steadiness)):
    for column, check in zip(st.columns(2, border=True), row, strict=True):
        with column, widgets.friendly_errors():
            check(shown)
