"""Tables of genes. A click on a gene's name opens it on the Genes page."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import streamlit as st

from dashboard.text import plain
from dashboard.views.charts import open_gene
from fdrcore.analysis import Result

HEIGHT = 352

# Column -> heading and number format, in the order shown.
COLUMNS = {
    "feature": ("Gene", None),
    "selected": ("Selected", None),
    "programme": ("Programme", None),
    "direction": ("Direction", None),
    "shape": ("Shape", None),
    "effect": ("Effect", "%.2f"),
    "hazard_ratio": ("Hazard ratio", "%.2f"),
    "log2_fold_change": ("log2 fold", "%.2f"),
    "q_value": ("q value", "%.2g"),
    "mean_difference": ("Difference", "%.2f"),
    "pct_case": ("% case", "%.0f"),
    "pct_reference": ("% ref.", "%.0f"),
    "interval": ("95% interval", None),
    "explained_by_factors": ("Factor?", None),
    "correlation": ("Correlation", "%.2f"),
    "donors_agreeing": ("Donors", None),
    "pseudobulk_fdr": ("Donor FDR", "%.2g"),
    "gene_id": ("Gene id", None),
}
OPPOSED = "⚠"


def column_config(columns: list[str], result: Result) -> dict[str, Any]:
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
            else st.column_config.Column(heading, help=help)
        )
    return config


def clickable(table: pd.DataFrame, config: dict[str, Any], key: str, height: Any = HEIGHT) -> None:
    event = st.dataframe(
        pa.Table.from_pandas(table, preserve_index=False, nthreads=1),  # Threads only delay it.
        column_config=config,
        hide_index=True,
        height=height,
        placeholder="",
        row_height=28,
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
    if "explained_by_factors" in shown:
        shown["explained_by_factors"] = np.where(shown["explained_by_factors"], "could be", "")
    if result.analysis.design.experiment.row_noun == "sample":  # Nearly all have every gene.
        shown = {name: values for name, values in shown.items() if not name.startswith("pct_")}
    if "programme" in shown:
        shown["programme"] = np.where(
            shown["programme"] == shown["feature"], "", shown["programme"]
        )
    if "shape" in shown:
        del shown["direction"]
    effect = "hazard_ratio" if "hazard_ratio" in table else "effect|log2_fold_change"
    if "hazard_ratio" in table:
        shown = {it: shown[it] for it in shown if it not in ("effect", "correlation")}
    if (ends := table.filter(regex=f"^({effect})_(low|high)$")).size:
        intervals = [f"{low:.2f} to {high:.2f}" for low, high in ends.to_numpy().tolist()]
        shown["interval"] = np.where(table["status"] == "tested", intervals, table["status"])
        shown.pop("direction", None)
    if result.effect_is_fold_change:
        del shown["effect"]
    if result.analysis.is_marginal and result.analysis.fit.by_replicate:  # Its q is the donors'.
        shown.pop("pseudobulk_fdr", None)
    if "donors_agreeing" in shown:
        pairs = zip(table["donors_agreeing"], table["donors_compared"], strict=True)
        shown["donors_agreeing"] = np.array([f"{agree} of {total}" for agree, total in pairs])
    return pd.DataFrame({name: shown[name] for name in COLUMNS if name in shown})
