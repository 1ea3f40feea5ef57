"""What was understood of the data, for the visitor to check."""

from dataclasses import replace
from typing import Any

import streamlit as st

from dashboard import state, widgets
from dashboard.jobs import FIT
from dashboard.loading import opening
from dashboard.messages import bullets, show_warnings
from dashboard.state import Opened
from dashboard.text import plain
from fdrcore.io import ORIENTATIONS
from fdrcore.matrix import VALUE_KINDS
from fdrcore.text import call_rows, counted

# What the visitor says the values are, and the normalisation that follows from it.
_STATED_VALUES = {
    "auto": "As detected",
    "counts": "Counts: normalise and log them",
    "log": "Normalised: only log them",
    "none": "Log or scaled: use as they are",
}


def show(opened: Opened) -> None:
    from fdrcore.io import preview

    visitor, found = state.visitor(), opened.found
    with st.container(horizontal=True, vertical_alignment="center"):
        st.subheader(plain(visitor.dataset.name if visitor.dataset else ""), anchor=False)
        if FIT in visitor.jobs:
            widgets.link("results", "**See the result**")
        if are_samples := found["row_noun"] == "sample":
            widgets.link("cells", "Check the samples")
        else:
            widgets.link("cells", "See the cells" if found["obs"] else "**Next: find clusters**")
        if found["obs"]:
            widgets.link("analysis", "**Next: choose the comparison**")
    features = found["matrices"][visitor.draft.layer or found["matrix"]]["features"]
    noun = "feature" if len(found["feature_types"]) > 1 else "gene"
    layout = f", with {found['orientation'].replace('-', ' ')}" if found["orientation"] else ""
    layout = call_rows(layout, found["row_noun"])
    st.markdown(
        f"**{counted(found['cells'], found['row_noun'])}** and **{counted(features, noun)}**, "
        f"from {plain(found['format'])}{layout}."
    )
    if not found["obs"]:
        st.info(
            "There are no labels yet. Add the sample sheet, under “Labels from another table”."
            if are_samples
            else "There are no labels yet. Find clusters, or add a table of labels or another "
            "group's file.",
            icon=":material/label:",
        )
    show_warnings(found["warnings"])
    if found["notes"]:
        st.caption(bullets(found["notes"]))
    matrix = _matrix_and_values(found)
    labels, values = st.tabs(
        [f"Labels ({len(found['obs'])})", "First values"],
        default=None if found["obs"] else "First values",
    )
    with labels:
        _labels(found["obs"])
    values.dataframe(preview(opened.dataset, matrix, cells=6, genes=20))


def ask_orientation(opened: Opened) -> None:
    """The names did not show which side holds the genes, so nothing is loaded until told."""
    visitor, dataset = state.visitor(), opened.dataset
    rows, columns = dataset.adata.obs_names, dataset.adata.var_names
    if dataset.report.orientation == "genes-in-rows":
        rows, columns = columns, rows
    with st.container(border=True):
        st.subheader("Which are the genes?", anchor=False)
        st.write(f"The names in {plain(dataset.name)} do not show it.")
        sides = (("rows", rows), ("columns", columns))
        for orientation, (side, names) in zip(ORIENTATIONS[1:], sides, strict=True):
            with st.container(horizontal=True, vertical_alignment="center"):
                st.button(
                    f"The {side} are genes",
                    key=orientation,
                    on_click=opening.amend,
                    args=(visitor,),
                    kwargs={"options": replace(dataset.options, orientation=orientation)},
                )
                st.text(f"{len(names):,} {side}: {', '.join(names[:5])}{', …' * (len(names) > 5)}")


def _matrix_and_values(found: dict[str, Any]) -> str:
    draft, matrices = state.visitor().draft, found["matrices"]

    # An option's text is not redrawn while it stays chosen, so findings go in labels and captions.
    kind, which = st.columns(2)
    if len(matrices) > 1:
        widgets.Kept(draft, which).selectbox(
            "Matrix in use",
            "layer",
            options=[None, *matrices],
            resets=("normalize",),
            format_func=lambda name: name or "Automatic",
            placeholder=f"Automatic: {found['matrix']}",
            help="The file holds several versions of the data. Counts or logs serve best.",
        )
    matrix = draft.layer or found["matrix"]
    widgets.Kept(draft, kind).selectbox(
        f"Kind of values (detected: **{VALUE_KINDS[matrices[matrix]['values']]}**)",
        "normalize",
        worded=_STATED_VALUES,
        default="auto",
        help="Counts are corrected for depth and logged. Log values are left alone.",
    )
    if len(matrices) > 1:
        st.caption(
            " · ".join(
                f"**{plain(name)}**: {VALUE_KINDS[each['values']]}, "
                + counted(each["features"], "gene")
                for name, each in matrices.items()
            )
        )
    return matrix


def _labels(labels: dict[str, Any]) -> None:
    from fdrcore.io import label_summary

    st.dataframe(
        {
            "Label": list(labels),
            "Values (rows)": [label_summary(label, most=4) for label in labels.values()],
            "Missing": [label["missing"] for label in labels.values()],
        },
        hide_index=True,
        column_config={
            "Values (rows)": st.column_config.Column(width=590),
            "Missing": st.column_config.Column(width=70),
        },
        height="content" if len(labels) <= 8 else 300,
    )
