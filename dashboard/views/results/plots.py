"""The views of what the genes do. Only the one on show is drawn, which keeps q quick."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import streamlit as st

from dashboard import state, widgets
from dashboard.figures import expression, gene, volcano
from dashboard.figures.style import within_reach
from dashboard.text import plain
from dashboard.views.charts import live_chart
from dashboard.views.current import Shown
from dashboard.views.results.listing import Listing
from fdrcore.analysis import Result, describe_direction
from fdrcore.explore import (
    gene_values,
    group_summary,
    heat_table,
    kaplan_meier,
    mean_levels,
    programme_values,
)
from fdrcore.text import counted, listed

_ROWS, _SHAPES, _MOST_OFFERED = 24, 6, 200
_RUNNERS_UP = 3  # Programmes that are offered, though not selected.


def show(shown: Shown, listing: Listing) -> None:
    design = shown.analysis.design
    plots: dict[str, Callable[[Shown, Listing], None]] = {}
    if design.programmes is not None:
        plots["Programmes"] = _programme
    if design.experiment.event:
        plots["Survival"] = _survival
    plots |= {"Volcano": _volcano, "MA plot": _ma_plot, "Heat map": _heat_map}
    if design.experiment.row_noun == "cell":
        plots["Dot plot"] = _dot_plot
    name = widgets.Kept(state.visitor().view).segmented_control(
        "Plot",
        "plot",
        options=plots,
        default="Heat map" if design.experiment.factorial else next(iter(plots)),
        required=True,
        label_visibility="collapsed",
        wrap=False,
    )
    plots[name](shown, listing)


def _programme(shown: Shown, _: Listing) -> None:
    """One programme: its score in each cell, and its genes."""
    result = shown.result()
    visitor, experiment = state.visitor(), result.analysis.design.experiment
    top = result.programmes.head(len(result.selection.names) + _RUNNERS_UP).set_index("programme")
    labels = {
        name: f"{name} ({counted(row['size'], 'gene')}; "
        f"{describe_direction(row) if row['selected'] else 'not selected'})"
        for name, row in top.iterrows()
    }
    name = widgets.Kept(visitor.view).selectbox(
        "Programme",
        "programme",
        worded=labels,
        default=top.index[0],
        label_visibility="collapsed",
    )
    cells = visitor.remember(
        "score", (result.analysis, name), lambda: programme_values(result.analysis, name)
    )
    title = f"Score of each {experiment.row_noun}"
    if experiment.event:
        figure = gene.survival(kaplan_meier(result.analysis, cells["value"]), experiment.response)
    elif experiment.has_groups:
        figure = gene.by_group(cells, experiment.levels, title)
    else:
        figure = gene.by_response(cells, experiment.response, title)
    live_chart(figure, "programme_score")
    st.caption(plain(listed(top.loc[name, "genes"], 16).replace("'", "")))


def _changes(result: Result) -> tuple[np.ndarray, str]:
    """What goes along a volcano, and its title. It has the sign that the verdict counts."""
    analysis, title = result.analysis, "log hazard ratio, per standard deviation"
    if not analysis.design.experiment.event:
        title = analysis.question.effect_title(analysis.design)
    return result.table["effect"].to_numpy(), title


def _least_change(result: Result) -> float:
    return float(np.log2(result.analysis.settings.min_fold_change))


def _volcano(shown: Shown, _: Listing) -> None:
    result = shown.result()
    table, (changes, title) = result.table, _changes(result)
    evidence, score = within_reach(*result.evidence)
    figure = volcano.genes(table, changes, evidence, (title, score), x_limit=_least_change(result))
    live_chart(figure, "volcano", clickable=True)


def _ma_plot(shown: Shown, _: Listing) -> None:
    result, design = shown.result(), shown.analysis.design
    levels = state.visitor().remember("levels", design, lambda: mean_levels(design))
    changes, title = _changes(result)
    titles = "Mean value" if design.scale.base is None else "Mean expression (log2)", title
    figure = volcano.genes(
        result.table, levels[result.table.index], changes, titles, y_limit=_least_change(result)
    )
    live_chart(figure, "ma_plot", clickable=True)


def _leading(listing: Listing) -> pd.Series:
    """The top genes on screen, with a share for each shape or direction: their kinds, by name."""
    rows = listing.rows[listing.rows["status"] == "tested"]
    rows = rows[rows["selected"]] if rows["selected"].any() else rows.head(_ROWS)
    kinds = rows.set_index("feature")["shape" if "shape" in rows else "direction"]
    order = list(kinds.value_counts().index[:_SHAPES])
    kinds = kinds[kinds.isin(order)]
    turns = kinds.groupby(kinds).cumcount().to_numpy()
    kinds = kinds.iloc[np.sort(np.argsort(turns, kind="stable")[:_ROWS])]
    order.sort(key=lambda kind: not kind.startswith("up"))
    return kinds.sort_values(key=lambda each: each.map(order.index), kind="stable")


def _which(listing: Listing, count: int) -> str:
    return f"The top {count} genes" + ("" if listing.genes else ", **none of them selected**")


def _survival(shown: Shown, listing: Listing) -> None:
    if not (names := list(listing.rows["feature"][:_MOST_OFFERED])):
        st.caption("There are no genes to show.")
        return
    name = widgets.Kept(state.visitor().view).selectbox(
        "Gene", "gene", options=names, default=names[0], label_visibility="collapsed"
    )
    curves = kaplan_meier(shown.analysis, gene_values(shown.analysis, name)["value"])
    live_chart(gene.survival(curves, shown.analysis.settings.response), "survival")
    st.caption(gene.SURVIVAL_CAPTION)


def _heat_map(shown: Shown, listing: Listing) -> None:
    kinds, design = _leading(listing), shown.analysis.design
    if kinds.empty:
        st.caption("There are no genes to show.")
        return
    values = heat_table(design, list(kinds.index))
    live_chart(expression.heat_map(values, kinds, design.experiment.response), "heat_map")
    by = ", by shape" * ("shape" in listing.rows)
    st.caption(f"{_which(listing, len(kinds))}{by}. Orange is above the gene's mean, blue below.")


def _dot_plot(shown: Shown, listing: Listing) -> None:
    names = list(_leading(listing).index)
    if not names:
        st.caption("There are no genes to show.")
        return
    summary = group_summary(shown.analysis.design, names)
    live_chart(expression.dot_plot(summary, genes_down=True), "dot_plot", clickable=True)
    st.caption(f"{_which(listing, len(names))}. Size is the share of cells with the gene.")
