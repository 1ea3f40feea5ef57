"""Tables of genes. A click on a gene's name opens it on the Genes page."""

from typing import Any

import numpy as np
import pandas as pd
import streamlit as st

from dashboard import widgets
from dashboard.text import plain
from dashboard.views.charts import open_gene
from fdrcore.analysis import Result

RUNNERS_UP = 10
HEIGHT = 352
COLUMNS_THAT_FIT = 9

# Column -> heading and number format, in the order shown.
COLUMNS = {
    "feature": ("Gene", None),
    "selected": ("Selected", None),
    "direction": ("Direction", None),
    "shape": ("Shape", None),
    "effect": ("Effect", "%.2f"),
    "log2_fold_change": ("log2 fold", "%.2f"),
    "interval": ("95% interval", None),
    "q_value": ("q value", "%.2g"),
    "mean_difference": ("Difference", "%.2f"),
    "pct_case": ("% case", "%.0f"),
    "pct_reference": ("% ref.", "%.0f"),
    "correlation": ("Correlation", "%.2f"),
    "donors_agreeing": ("Donors", None),
    "pseudobulk_fdr": ("Donor FDR", "%.2g"),
    "programme": ("Programme", None),
    "gene_id": ("Gene id", None),
}
OPPOSED = "⚠"


def column_config(columns: list[str], result: Result) -> dict[str, Any]:
    scrolls = len(columns) > COLUMNS_THAT_FIT
    config, meanings = {}, result.column_help
    meanings["interval"] = (
        "Where the true change lies, with 95% confidence. It ignores the selecting."
    )
    for name in columns:
        heading, number_format = COLUMNS[name]
        help = plain(meanings.get(name, "")) or None
        config[name] = (
            st.column_config.NumberColumn(heading, help=help, format=number_format)
            if number_format
            else st.column_config.Column(heading, help=help, pinned=scrolls and name == "feature")
        )
    return config


def clickable(table: pd.DataFrame, config: dict[str, Any], key: str, height: Any = HEIGHT) -> None:
    event = st.dataframe(
        table,
        column_config=config,
        hide_index=True,
        height=height,
        placeholder="",
        key=key,
        on_select="rerun",
        selection_mode="single-cell",
    )
    for row, column in event.selection.cells:
        if column == "feature" and row < len(table):
            open_gene(table["feature"].iloc[row])


def readable(result: Result, table: pd.DataFrame) -> pd.DataFrame:
    """The columns worth a place on screen. The downloads have them all."""
    shown = {name: table[name].to_numpy() for name in COLUMNS if name in table}
    shown["selected"] = np.where(shown["selected"], "✓ yes", "no")
    shown["direction"] = np.where(
        result.opposed[table.index], table["direction"] + f" {OPPOSED}", table["direction"]
    )
    if "shape" in shown:
        del shown["direction"]
    if (ends := table.filter(regex="^(effect|log2_fold_change)_(low|high)$")).size:
        shown["interval"] = np.array([f"{low:.2f} to {high:.2f}" for low, high in ends.to_numpy()])
        shown["interval"] = np.where(
            table["status"] == "tested", shown["interval"], table["status"]
        )
        shown.pop("direction", None)
    if "q_value" in shown and "log2_fold_change" in shown:  # It is the effect.
        del shown["effect"]
    if "q_value" in shown and result.analysis.fit.by_replicate:  # That is the donors' own.
        shown.pop("pseudobulk_fdr", None)
    if "donors_agreeing" in shown:
        pairs = zip(table["donors_agreeing"], table["donors_compared"], strict=True)
        shown["donors_agreeing"] = np.array([f"{agree} of {total}" for agree, total in pairs])
    return pd.DataFrame({name: shown[name] for name in COLUMNS if name in shown})


def leading_rows(result: Result) -> pd.DataFrame:
    """The list, any genes that the self-check held back, and a few more."""
    check = result.selection.self_check
    return result.table.head(max(check.proposed if check else 0, len(result.names)) + RUNNERS_UP)


def show(result: Result) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        search = widgets.kept(
            st.text_input,
            "Search",
            key="search",
            default="",
            placeholder="Search all tested genes",
            label_visibility="collapsed",
            icon=":material/search:",
        ).strip()
        up_only = widgets.kept(st.toggle, "Up only", key="up_only", default=False)
        everything = widgets.kept(st.toggle, "All tested", key="all_genes", default=False)
    table = result.table if everything or search else leading_rows(result)
    if search:
        names = table.filter(["feature", "gene_id", "programme"]).astype(str)
        table = table[
            names.apply(lambda column: column.str.contains(search, case=False, regex=False)).any(
                axis=1
            )
        ]
    rows = readable(result, table[table["effect"] > 0] if up_only else table)
    clickable(rows, column_config(list(rows.columns), result), "gene_table")
    if result.opposed.any():
        st.caption(
            f"{OPPOSED} Alone, this gene changes the other way: it may serve to correct for others."
        )
