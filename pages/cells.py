import streamlit as st

from dashboard import mapping, state, widgets
from dashboard.text import plain
from dashboard.views.cells import cell_map, labelling, samples

visitor = state.visitor()
if visitor.dataset is None:
    st.title("Cells")
    st.info("There is no data to show yet.", icon=":material/info:")
    widgets.link("data", "Open a data set or an example")
    st.stop()
with st.container(horizontal=True, vertical_alignment="center"):
    st.title(f"{visitor.dataset.row_noun.capitalize()}s", width="content")
    st.caption(plain(visitor.dataset.name))
    widgets.link("analysis", "**Next: choose the comparison**")

known = mapping.current(visitor)
with st.container():
    if visitor.jobs[mapping.JOB].running:
        cell_map.follow(known, known.steps)
    else:
        widgets.watch(mapping.JOB)
found, points, colour = known.found, known.points, ("label", "")
if found is None:
    if not visitor.jobs[mapping.JOB].running and st.button("Try again"):
        visitor.cell_map = None
        st.rerun()
    st.stop()
if visitor.dataset.row_noun == "sample":
    with widgets.friendly_errors():
        samples.show(known, found)
    st.stop()
left, right = st.container(key="pair_map").columns([3, 2], gap="medium")
with left, widgets.friendly_errors():
    if points is not None:
        colour = cell_map.show(known, found, points)
with right, widgets.friendly_errors():
    if known.sets:
        labelling.lassoed(known)
    side = widgets.Kept(known).segmented_control(
        "Show", "side", options=["Groups", "Clusters"], required=True, label_visibility="collapsed"
    )
    if side == "Groups":
        cell_map.groups(known, found, colour)
    else:
        labelling.clusters(known, found)
