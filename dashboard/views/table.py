"""Tables of genes. A click on a gene's name opens it on the Genes page."""

from typing import Any

import numpy as np
import pandas as pd
import streamlit as st

from dashboard import state, widgets
from dashboard.text import plain
from dashboard.views.charts import open_gene
from fdrcore.analysis import Result

RUNNERS_UP = 10
HEIGHT = 378
COLUMNS_THAT_FIT = 9

# Column -> heading and number format, in the order shown.
COLUMNS = {
    "feature": ("Gene", None),
    "selected": ("Selected", None),
    "programme": ("Programme", None),
    "direction": ("Direction", None),
    "effect": ("Effect", "%.2f"),
    "effect_low": ("95% interval", None),
    "inclusion_rate": ("Inclusion", "%.4f"),
    "donors_agreeing": ("Donors", None),
    "pseudobulk_p": ("Pseudobulk p", "%.2g"),
    "log2_fold_change": ("log2 fold", "%.2f"),
    "pct_case": ("% case", "%.0f"),
    "pct_reference": ("% ref.", "%.0f"),
    "correlation": ("Correlation", "%.2f"),
    "pseudobulk_fdr": ("Pseudobulk FDR", "%.2g"),
    "mirror_statistic": ("Mirror statistic", "%.3g"),
    "knockoff_statistic": ("Lead over decoy", "%.3g"),
    "z": ("z", "%.2f"),
    "p_value": ("p-value", "%.2g"),
    "gene_id": ("Gene id", None),
}


def column_config(columns: list[str], result: Result) -> dict[str, Any]:
    scrolls = len(columns) > COLUMNS_THAT_FIT
    config, meanings = {}, result.column_help
    meanings["effect_low"] = (
        "Where the true change lies, with 95% confidence. It ignores the selecting."
    )
    for name in columns:
        heading, number_format = COLUMNS[name]
        if name == "effect" and "log2_fold_change_low" in result.table:
            heading = COLUMNS["log2_fold_change"][0]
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


def readable(table: pd.DataFrame) -> pd.DataFrame:
    """The columns worth a place on screen. The downloads have them all."""
    if "log2_fold_change_low" in table:  # It is the effect.
        table = table.drop(columns="log2_fold_change")
        table = table.rename(columns=lambda name: name.replace("log2_fold_change", "effect"))
    shown = {name: table[name].to_numpy() for name in COLUMNS if name in table}
    shown["selected"] = np.where(shown["selected"], "✓ yes", "no")
    if "effect_low" in shown:
        ends = zip(table["effect_low"], table["effect_high"], strict=True)
        shown["effect_low"] = np.array([f"{low:.2f} to {high:.2f}" for low, high in ends])
        for name in ("mirror_statistic", "pseudobulk_p", "p_value", "direction"):
            shown.pop(name, None)
    elif "inclusion_rate" in shown:
        del shown["mirror_statistic"]
        if "z" in shown:  # The pooled test decided, and not these rates.
            del shown["inclusion_rate"]
    if "donors_agreeing" in shown:
        pairs = zip(table["donors_agreeing"], table["donors_compared"], strict=True)
        shown["donors_agreeing"] = np.array([f"{agree} of {total}" for agree, total in pairs])
    return pd.DataFrame(shown)


def leading_rows(result: Result) -> pd.DataFrame:
    """The list, any genes that the self-check held back, and a few more."""
    check = result.selection.self_check
    leading = max(check.proposed if check else 0, len(result.names))
    return readable(result.table.head(leading + RUNNERS_UP))


def show(result: Result) -> None:
    everything = state.visitor().values.get("all_genes")
    rows = readable(result.table) if everything else leading_rows(result)
    clickable(rows, column_config(list(rows.columns), result), "gene_table")
    with st.container(horizontal=True):
        st.caption("Click a name to open the gene. Hover over a heading for its meaning.")
        widgets.kept(st.toggle, "All tested genes", key="all_genes", default=False)
