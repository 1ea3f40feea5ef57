"""Labels made on the Cells page, by clustering or by lasso, and the way from them to a result."""

from functools import partial

import streamlit as st

from dashboard import draft, mapping, runs, state, tasks, widgets
from dashboard.mapping import CellMap
from dashboard.text import plain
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
        sizes = [int(mask.sum()) for mask in sets]
        defaults = ("set A", "set B" if sets[1:] else "all others")
        with st.container(horizontal=True):
            names = [
                widgets.kept(
                    st.text_input,
                    f"{which} set: {counted(size, 'cell')}",
                    key=f"set_{which}",
                    default="",
                    placeholder=default,
                ).strip()
                for which, size, default in zip(("First", "Second"), sizes, defaults, strict=False)
            ]
        names = [name or default for name, default in zip([*names, ""], defaults, strict=False)]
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
                draft.ask(visitor, tasks.GROUPS, column, case=names[:1], reference=names[1:])
                runs.start(visitor)
                cell_map.sets, visitor.values["colour"] = [], ("label", column)
                widgets.go("results")
            st.button("Clear", key="clear_sets", on_click=cell_map.sets.clear)


def clusters(cell_map: CellMap, found: Survey) -> None:
    visitor, made = state.visitor(), cell_map.clusters
    if made is not None:
        left_out = int(made.isna().sum())
        with st.container(horizontal=True, vertical_alignment="center"):
            if st.button(
                "Find their markers",
                type="primary",
                key="find_markers",
                icon=":material/play_arrow:",
            ):
                with widgets.friendly_errors():
                    draft.ask(visitor, tasks.MARKERS, mapping.name_clusters(visitor, cell_map))
                    runs.start(visitor)
                    widgets.go("results")
            st.markdown(
                f"**{counted(len(made.categories), 'cluster')}**; {counted(left_out, 'cell')} "
                "failed the filter."
            )
        st.caption("Name them here. Two with the same name become one.")
        with st.container(horizontal=True):
            for name, size in made.value_counts().items():
                key = (
                    f"name_{cell_map.recipe and hash(cell_map.recipe) & 0xFFFF}_{name.split()[-1]}"
                )
                st.text_input(
                    f"{plain(name)} ({size:,})",
                    cell_map.names.get(name, ""),
                    key=key,
                    placeholder=name,
                    width=140,
                    on_change=partial(_rename, cell_map, name, key),
                )
    recipe = cell_map.recipe or Recipe.default(found)
    with st.form("recipe", border=made is not None):
        with st.container(horizontal=True):
            chosen = {
                name: st.number_input(
                    label, least, most, getattr(recipe, name), step, help=help, width=150
                )  # type: ignore[call-overload]
                for name, (label, least, most, step, help) in _RECIPE.items()
            }
        if st.form_submit_button(
            "Find clusters" if made is None else "Cluster again", key="cluster"
        ):
            mapping.draw(visitor, cell_map, Recipe(**chosen), cluster=True)
            st.rerun()


def _rename(cell_map: CellMap, name: str, key: str) -> None:
    cell_map.names[name] = st.session_state[key].strip()
    mapping.name_clusters(state.visitor(), cell_map)
