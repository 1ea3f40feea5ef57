"""One gene: why it was or was not selected, and how it looks."""

import pandas as pd
import streamlit as st

from dashboard import state, widgets
from dashboard.figures import gene as figures
from dashboard.messages import said
from dashboard.text import plain
from dashboard.views import table
from dashboard.views.charts import chart
from dashboard.views.current import Shown
from fdrcore import InputError
from fdrcore.analysis import Analysis, Result
from fdrcore.explore import correlated_genes, donor_means, explain_gene, gene_values, kaplan_meier


def search(shown: Shown) -> str:
    """Tested genes come first, strongest first; any other name or id can be typed."""
    ranked = list(shown.result().table["feature"])
    typed = state.visitor().view.gene or ranked[0]
    names = dict.fromkeys([*ranked, *shown.analysis.design.screen["feature"], typed])
    return widgets.Kept(state.visitor().view).selectbox(
        "Gene",
        "gene",
        options=names,
        default=ranked[0],
        accept_new_options=True,
        help="Type to search. Genes that were not tested are here too.",
        width=320,
    )


def show(shown: Shown, name: str) -> None:
    result = shown.result()
    explanation = explain_gene(result, name)
    (st.success if name in result.names else st.info)(plain(explanation))
    _facts(result, name)
    try:
        _plots(shown, name)
    except InputError as error:
        if str(error) != explanation:
            st.caption(said(error))


def _facts(result: Result, name: str) -> None:
    row = table.readable(result, result.table[result.table["feature"] == name])
    if not row.empty:
        config = table.column_config(list(row.columns), result)
        st.dataframe(row, column_config=config, hide_index=True, placeholder="", width="content")


def _plots(shown: Shown, name: str) -> None:
    analysis, design = shown.analysis, shown.analysis.design
    adata = shown.run.dataset.adata if shown.run.dataset else None
    cells = gene_values(analysis, name, adata)
    groups = design.experiment.conditions if design.experiment.has_groups else None
    noun = design.experiment.row_noun
    left, middle, right = st.columns(3, gap="medium")
    with left:
        if design.experiment.event:
            st.subheader("Survival", anchor=False)
            curves = kaplan_meier(analysis, cells["value"])
            chart(figures.survival(curves, analysis.settings.response), "survival")
            st.caption(figures.SURVIVAL_CAPTION)
        else:
            _by_response(analysis, cells, groups)
    with middle:
        st.subheader(f"On the map of {noun}s", anchor=False)
        chart(figures.on_embedding(cells, design.embedding_name), "embedding")
        st.caption(f"One point per {noun}. Similar {noun}s lie close together.")
    with right:
        st.subheader("Genes most like it", anchor=False)
        similar = correlated_genes(analysis, name, adata)
        chart(figures.correlations(similar), "correlated", clickable=True)
        st.caption("A gene near 1 or −1 can stand in for this one. Click a bar to open it.")
    if len(cells) < design.n_cells:
        st.caption(f"These plots show {len(cells):,} of the {design.n_cells:,} {noun}s.")
    _donors(donor_means(design, name), groups, design.scale.label, noun)


def _by_response(analysis: Analysis, cells: pd.DataFrame, groups: tuple[str, ...] | None) -> None:
    design, noun = analysis.design, analysis.design.experiment.row_noun
    st.subheader("By group" if groups else "Against the response", anchor=False)
    if groups:
        chart(figures.by_group(cells, groups, design.scale.label), "by_group")
    else:
        response = analysis.settings.response
        chart(figures.by_response(cells, response, design.scale.label), "by_response")
    st.caption(
        f"Wide where many {noun}s lie; the line is the mean."
        if groups and cells["group"].value_counts().max() > figures.FEW_POINTS
        else f"One point per {noun}."
    )


def _donors(means: pd.DataFrame, groups: tuple[str, ...] | None, title: str, noun: str) -> None:
    if not means.empty:
        st.subheader("By donor", anchor=False)
        chart(figures.by_donor(means, groups, title), "by_donor")
        st.caption(
            f"Each donor's mean, from all its {noun}s. A general effect shows in most donors. The "
            "pseudobulk test adds up each donor's counts first, so a close call can differ from it."
        )
