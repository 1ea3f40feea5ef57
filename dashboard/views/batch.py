"""The summary of a batch: every group side by side."""

import streamlit as st

from dashboard.figures.selection import batch_heat_map
from dashboard.messages import said
from dashboard.text import plain
from dashboard.views import downloads
from dashboard.views.charts import chart
from fdrcore.analysis import BatchResult

MIXED_SCOPES = "Open a group to see whether its list is about these cells or donors in general."


def show(batch: BatchResult) -> None:
    effects, selected = batch.heatmap()
    if effects.empty:
        st.info("No group has a selected gene at this q.")
    else:
        chart(batch_heat_map(effects, selected), "batch")
        st.caption(
            f"{len(effects)} of the strongest genes. "
            "A dot marks a selected gene, and colour its effect. A gap means "
            "that it was not tested there. q is for each group's list, not for their union."
        )
    scopes = dict.fromkeys(result.analysis.scope for result in batch.results.values())
    st.caption(plain(next(iter(scopes))) if len(scopes) == 1 else MIXED_SCOPES)
    summary = batch.summary
    rows = summary.drop(columns="note").set_axis(
        ["Group", "Cells", "Genes selected", "Rule"], axis=1
    )
    rows["Rule"] = [each.selection.applied.label for each in batch.results.values()] + [
        "Skipped"
    ] * len(batch.skipped)
    st.dataframe(rows, hide_index=True, placeholder="", width="content")
    with st.expander("What holds for each group"):
        for label, result in batch.results.items():
            st.markdown(f"**{plain(label)}:** {plain(result.summary)}")
    groups: dict[str, list[str]] = {}
    for label, result in batch.results.items():
        for warning in result.analysis.warnings:
            groups.setdefault(said(warning), []).append(label)
    for label, why in batch.skipped.items():
        groups.setdefault(f"Skipped. {said(why)}", []).append(label)
    for text, labels in groups.items():
        st.warning(f"**{plain(', '.join(labels))}:** {text}", icon=":material/warning:")
    downloads.batch_buttons(batch)
