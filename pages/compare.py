import streamlit as st

from dashboard.text import plain
from dashboard.views import comparison, current, live
from fdrcore.explore import MARGINAL_NOTE

st.title("Compare")
shown = current.require()
live.q_slider()
comparison.with_another_run(shown)
st.subheader("With other methods", anchor=False)
st.caption(plain(MARGINAL_NOTE))
if (compared := comparison.run(shown)) is not None:
    comparison.show(compared)
