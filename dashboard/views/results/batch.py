"""The summary of a batch: every group side by side."""

import streamlit as st

from dashboard import relabelling, runs, state, widgets
from dashboard.figures.expression import batch_heat_map, dot_plot
from dashboard.messages import said
from dashboard.state import Run
from dashboard.text import plain
from dashboard.views.charts import chart
from fdrcore.analysis import BatchResult, Result
from fdrcore.explore import marker_dots

MIXED_SCOPES = "Open a group to see whether its list is about these cells or donors in general."
_LEADING = 8


def show(run: Run, batch: BatchResult, made_by: str) -> None:
    with st.container(key="verdict", gap=None):
        st.markdown(_verdict(batch))
        st.caption(made_by)
    if batch.by is None:
        _clusters(run, batch)
    dots = marker_dots(batch) if batch.by is None else None
    if dots is not None and len(dots):
        chart(dot_plot(dots), "batch", clickable=True)
        st.caption(
            "Each group's leading markers. Size is the share of the group with the gene; colour is "
            "its mean, against the other groups'. Click a gene to open it."
        )
    elif any(result.names for result in batch.results.values()):
        chart(batch_heat_map(*batch.heatmap()), "batch")
        st.caption(
            "The strongest genes. A dot marks a selected one, and colour its effect. A gap means "
            "that it was not tested there."
        )
    _table(batch)
    _warnings(batch)
    scopes = dict.fromkeys(result.analysis.scope for result in batch.results.values())
    st.caption(plain(next(iter(scopes))) if len(scopes) == 1 else MIXED_SCOPES)


def _clusters(run: Run, batch: BatchResult) -> None:
    """Which are not distinct, and the means to merge and to name them."""
    can_change = runs.is_of_open_data(state.visitor(), run)
    with st.container(horizontal=True, vertical_alignment="center"):
        if can_change:
            with st.popover("Name the groups", icon=":material/edit:", key="naming"):
                _name(run, batch)
        if batch.indistinct:
            st.markdown(
                "**Not shown to be distinct:**",
                help="There is no gap between these clusters, so they may be cuts through one "
                "population. Their markers set them apart from the other clusters only.",
            )
        for at, labels in enumerate(batch.indistinct):
            name = " + ".join(labels)
            if not can_change or len(labels) == len(batch.results) + len(batch.skipped):
                st.markdown(f"{plain(name)}.")
            elif st.button(f"Merge {plain(name)}", key=f"merge_{at}", icon=":material/merge:"):
                _run_with(run, dict.fromkeys(labels, name))


def _name(run: Run, batch: BatchResult) -> None:
    with st.form(f"names_{id(run)}", border=False, enter_to_submit=False):
        with st.container(horizontal=True, vertical_alignment="center"):
            st.caption("Each has its leading markers above it. Two with one name become one.")
            submitted = st.form_submit_button("Use these names", type="primary", key="rename")
        names: dict[str, str] = {}
        with st.container(horizontal=True):
            for label in (*batch.results, *batch.skipped):
                leading = _leading(batch.results[label], 3) if label in batch.results else ""
                typed = st.text_input(
                    plain(leading or label),
                    placeholder=label,
                    width=190,
                    key=f"name_{len(names)}_{id(run)}",
                )
                names[label] = typed.strip() or label
        if submitted:
            _run_with(run, names)


def _run_with(run: Run, names: dict[str, str]) -> None:
    visitor = state.visitor()
    with widgets.friendly_errors():
        runs.ask(visitor, relabelling.rename(visitor, run, names))
        st.rerun()


def _table(batch: BatchResult) -> None:
    results = list(batch.results.values())
    design = results[0].analysis.design
    ups = [int((each.selection.verdict.effects > 0).sum()) for each in results]
    rows = {
        "Group": list(batch.results),
        f"{design.experiment.row_noun.capitalize()}s": batch.summary["cells"][: len(results)],
        "Up": ups,
        "Down": [len(each.selection.names) - up for each, up in zip(results, ups, strict=True)],
        "Leading genes that go up" if design.programmes is None else "Programmes": [
            *map(_leading, results)
        ],
    }
    st.dataframe(rows, hide_index=True, height="content" if len(results) <= 15 else 560)


def _leading(result: Result, most: int = _LEADING) -> str:
    if result.analysis.sets:
        return "; ".join(result.selection.names[:most])
    table = result.table
    return ", ".join(table["feature"][table["selected"] & (table["effect"] > 0)].head(most))


def _verdict(batch: BatchResult) -> str:
    found = [result for result in batch.results.values() if result.names]
    if not found:
        return f"None of the {len(batch.results)} groups has a selected gene at this q."
    what = "genes that change" if batch.by else "markers"
    opening = f"{len(found)} of {len(batch.results) + len(batch.skipped)} groups have {what}."
    level = f"{100 * found[0].q:.3g}%"
    if doubted := sum(not result.is_promised for result in found):
        return (
            f"{opening} For {doubted} of them the aim of at most {level} false is not guaranteed: "
            "open each to see why."
        )
    return f"{opening} On average at most {level} of each group's list is false."


def _warnings(batch: BatchResult) -> None:
    """One box for each kind, in which each text names its groups."""
    kinds: dict[str, dict[str, list[str]]] = {}
    for label, result in batch.results.items():
        for warning in result.analysis.warnings:
            texts = kinds.setdefault(getattr(warning, "kind", ""), {})
            texts.setdefault(said(warning), []).append(label)
    for label, why in batch.skipped.items():
        kinds.setdefault("skipped", {}).setdefault(f"Skipped. {said(why)}", []).append(label)
    for texts in kinds.values():
        (text, labels), *others = texts.items()
        alike = ", ".join(label for _, more in others for label in more)
        also = f" **Likewise {plain(alike)}**: open each for its own." if alike else ""
        st.warning(f"**{plain(', '.join(labels))}:** {text}{also}", icon=":material/warning:")
