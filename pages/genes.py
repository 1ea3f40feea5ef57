import streamlit as st

from dashboard import widgets
from dashboard.views import current, gene

st.title("Genes")
shown = current.require()
with widgets.friendly_errors():
    name = gene.search(shown)
    gene.show(shown, name)
