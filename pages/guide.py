import streamlit as st

from dashboard.figures.idea import two_halves
from dashboard.views.charts import chart
from fdrcore.glm import METHODS
from fdrcore.runtime.installation import APP_ROOT

questions, idea, advice, terms = (
    (APP_ROOT / "dashboard" / "guide.md").read_text("utf-8").split("\n---\n")
)

st.title("Guide")
st.markdown(questions)
st.image(APP_ROOT / "dashboard" / "questions.svg")
words, picture = st.columns(2, gap="large")
words.markdown(idea)
with picture:
    chart(two_halves(), "idea")
st.markdown(advice)
with st.expander("All the methods"):
    st.markdown("\n".join(f"- **{each.label}.** {each.description}" for each in METHODS.values()))
st.markdown(terms)
