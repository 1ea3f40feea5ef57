import streamlit as st

from dashboard import widgets
from dashboard.text import plain
from dashboard.views import checks, current

st.title("Check")
shown = current.require()
st.caption(f"Does the promised error rate, q = {current.rule().q:g}, hold on your own data?")
with widgets.friendly_errors():
    st.markdown(plain(shown.result().summary))
    checks.scope(shown)
    if shown.analysis.question.has_self_check and not shown.analysis.fit.withheld:
        with st.container(border=True):
            checks.imitations(shown)
splits = 0 if shown.analysis.fit.statistics is None else len(shown.analysis.fit.statistics)
rows = [checks.shuffled, checks.planted], [checks.symmetry, checks.steadiness][:splits]
for row in filter(None, rows):
    for column, check in zip(st.columns(len(row), border=True), row, strict=True):
        with column, widgets.friendly_errors():
            check(shown)
