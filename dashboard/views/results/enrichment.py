"""What a list or a programme is enriched for, among the visitor's gene sets."""

from functools import partial
from typing import Any

import streamlit as st

from dashboard import state, widgets
from dashboard.jobs import Job
from dashboard.loading import uploads
from dashboard.messages import show_warnings
from dashboard.text import plain
from dashboard.views.current import Shown
from fdrcore.analysis import Result
from fdrcore.examples import GENE_SETS, Resource
from fdrcore.explore import enrichment
from fdrcore.io import GeneSets, read_gene_sets

JOB = "enrichment"
_SHOWN = 50


def show(shown: Shown) -> None:
    visitor, result = state.visitor(), shown.result()
    if widgets.watch(JOB):
        visitor.gene_sets = visitor.jobs.pop(JOB).result
    if visitor.gene_sets is None:
        _sources()
        return
    name, sets = visitor.gene_sets
    show_warnings(sets.remarks.warnings)
    lists = _lists(result)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        chosen = widgets.Kept(visitor.view).selectbox(
            "List", "enriched_list", options=lists, default=next(iter(lists)), width=320
        )
        label = f"Use other sets than {plain(name)}"
        st.button(label, on_click=state.reset, args=(visitor, "gene_sets"))
    table = enrichment(result.analysis.design, lists[chosen], sets).drop(columns="p")
    number = st.column_config.NumberColumn
    config: dict[str, Any] = {
        "set": "Gene set",
        "listed": "In the list",
        "tested": "Tested",
        "fold": number(
            "Fold", format="%.1f", help="Its share of the list, over its share of the tested genes."
        ),
        "fdr": number("FDR", format="%.2g", help="Benjamini-Hochberg over the sets."),
        "genes": "Genes",
    }
    st.dataframe(
        table.head(_SHOWN), column_config=config, column_order=list(config), hide_index=True
    )
    st.caption(
        f"Against the {len(result.table):,} tested genes. The test takes genes as independent, "
        "which they are not: read it as a description of the list, without its error rate."
    )


def _lists(result: Result) -> dict[str, list[str]]:
    chosen = result.table[result.table["selected"]]
    lists = {
        f"Genes that go {way}": list(chosen["feature"][chosen["direction"] == way])
        for way in ("up", "down")
    }
    lists["All selected genes"] = result.names
    if result.analysis.design.programmes is None:
        return lists
    selected = result.selected_programmes[result.selected_programmes["size"] > 1]
    return dict(zip(selected["programme"], selected["genes"], strict=True)) | lists


def _sources() -> None:
    visitor = state.visitor()
    if file := st.file_uploader("Gene sets, as a GMT file or a table", key="upload_known_sets"):
        (path,) = uploads.save(visitor, [file])
        visitor.gene_sets = path.name, read_gene_sets(path)
        st.rerun()
    for resource in widgets.download_buttons(GENE_SETS):
        visitor.start(JOB, "Downloading", partial(_fetch, resource))
        st.rerun()


def _fetch(resource: Resource, job: Job) -> tuple[str, GeneSets]:
    path = resource.fetch(read_gene_sets, job.progress)
    return path.name, read_gene_sets(path)
