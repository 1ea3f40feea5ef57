"""Labels made on the Cells page, by clustering or by lasso, and the way from them to a result."""

import streamlit as st

from dashboard import draft, mapping, runs, state, widgets
from dashboard.state import CellMap
from fdrcore import InputError
from fdrcore.explore import Recipe, Survey
from fdrcore.text import counted

# Field -> label, least, most, step and explanation.
_RECIPE = {
    "min_genes": (
        "Least genes in a cell",
        0,
        None,
        50,
        "Cells with fewer are mostly empty droplets.",
    ),
    "max_mitochondrial": (
        "Most mitochondrial %",
        0.0,
        100.0,
        5.0,
        "Cells with more are mostly dying.",
    ),
    "neighbours": ("Neighbours", 2, 100, 5, "More give a smoother map and fewer clusters."),
    "resolution": ("Resolution", 0.05, 5.0, 0.1, "Higher gives more and smaller clusters."),
}


def lassoed(cell_map: CellMap) -> None:
    visitor, sets = state.visitor(), cell_map.sets
    with st.container(border=True):
        names = ["set A", "set B" if sets[1:] else "all others"]
        with st.container(horizontal=True):
            for at, which in enumerate(("first", "second")[: len(sets)]):
                label = f"{which.capitalize()} set: {counted(int(sets[at].sum()), 'cell')}"
                typed = widgets.Kept(cell_map).text_input(
                    label, f"{which}_set", placeholder=names[at]
                )
                names[at] = typed.strip() or names[at]
        if not sets[1:]:
            st.caption("Lasso a second set, or compare this one with all the other cells.")
        elif both := int((sets[0] & sets[1]).sum()):
            st.caption(f"Left out: {counted(both, 'cell')} in both sets.")
        with st.container(horizontal=True), widgets.friendly_errors():
            if st.button(
                "Compare", type="primary", key="compare_sets", icon=":material/play_arrow:"
            ):
                if names[0] == names[1]:
                    raise InputError("Give the two sets different names.")
                column = mapping.name_sets(visitor, cell_map, names)
                chosen = draft.ask(visitor, "groups", column)
                chosen.case, chosen.reference = names[:1], names[1:]
                runs.start(visitor)
                cell_map.sets, cell_map.colour = [], ("label", column)
                widgets.go("results")
            st.button("Clear", key="clear_sets", on_click=cell_map.sets.clear)


def clusters(cell_map: CellMap, found: Survey) -> None:
    visitor, column = state.visitor(), cell_map.clusters
    if column is not None:
        made = draft.dataset(visitor).adata.obs[column].array
        left_out = int(made.isna().sum())
        with st.container(horizontal=True, vertical_alignment="center"):
            if st.button(
                "Find their markers",
                type="primary",
                key="find_markers",
                icon=":material/play_arrow:",
            ):
                with widgets.friendly_errors():
                    draft.ask(visitor, "markers", column)
                    runs.start(visitor)
                    widgets.go("results")
            st.markdown(
                f"**{counted(len(made.categories), 'cluster')}**; {counted(left_out, 'cell')} "
                "failed the filter."
            )
        st.caption("You can name and merge them once you see their markers.")
    recipe = cell_map.recipe or Recipe.default(found)
    with st.form("recipe", border=column is not None):
        with st.container(horizontal=True):
            chosen = {
                name: st.number_input(
                    label, least, most, getattr(recipe, name), step, help=help, width=150
                )  # type: ignore[call-overload]
                for name, (label, least, most, step, help) in _RECIPE.items()
            }
        if st.form_submit_button(
            "Find clusters" if column is None else "Cluster again", key="cluster"
        ):
            mapping.draw(visitor, cell_map, Recipe(**chosen), cluster=True)
            st.rerun()
