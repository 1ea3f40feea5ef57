"""The Cells page's map, and what is shown beside it."""

import numpy as np
import pandas as pd
import streamlit as st

from dashboard import draft, mapping, runs, state, tasks, widgets
from dashboard.figures import cell_map as figures
from dashboard.figures.gene import by_group
from dashboard.state import CellMap
from dashboard.views import current
from dashboard.views.charts import chart, config
from fdrcore.experiment import as_labels, column_of
from fdrcore.explore import Survey, group_quality, inside

Colour = tuple[str, str]  # Its kind, and its name.
_MAX_VIOLINS = 30


def show(cell_map: CellMap, found: Survey, points: np.ndarray) -> Colour:
    visitor = state.visitor()
    columns, programmes = tasks.columns(visitor), _programmes()
    options = [
        *(("label", name) for name in dict.fromkeys(columns.cell_types + columns.groups)),
        *(("programme", name) for name in programmes),
        *(("quality", name) for name in found.quality),
        *(("measurement", name) for name in columns.numbers),
        *(("gene", name) for name in found.genes["feature"]),
    ]
    kind, name = colour = widgets.Kept(cell_map).selectbox(
        "Colour by a label, gene, programme or quality measure",
        "colour",
        options=options,
        format_func=lambda option: (
            option[1] if option[0] in ("label", "gene") else f"{option[1]} ({option[0]})"
        ),
        default=options[0],
    )
    shown = np.isfinite(points[found.rows]).all(axis=1)
    rows = found.rows[shown]
    if cell_map.sets:
        codes = np.select([mask[rows] for mask in cell_map.sets], range(len(cell_map.sets)), -1)
        lassoed = pd.Categorical.from_codes(codes, ["first set", "second set"])
        figure = figures.by_label(points[rows], lassoed, cell_map.name)
    elif kind == "label":
        figure = figures.by_label(points[rows], _labels(name)[rows], cell_map.name)
    else:
        title = found.scale.label if kind == "gene" else "Score" if kind == "programme" else name
        figure = figures.by_value(points[rows], _values(found, colour)[shown], title, cell_map.name)
    key = f"map_{cell_map.lassoes}"
    st.plotly_chart(
        figure,
        config=config("map", "lasso2d"),
        key=key,
        on_select=lambda: _lasso(cell_map, points, key),
        selection_mode="lasso",
    )
    drawn = (
        f"{len(rows):,} of {len(points):,} are drawn, and a lasso takes all that lie inside it. "
        * (len(found.rows) < len(points))
    )
    st.caption(f"One point each; alike ones lie close together. {drawn}Drag to lasso a set.")
    return colour


def _lasso(cell_map: CellMap, points: np.ndarray, key: str) -> None:
    mask = np.zeros(len(points), bool)
    for outline in st.session_state[key].selection.lasso:
        mask |= inside(points, np.column_stack([outline["x"], outline["y"]]))
    if mask.any():
        cell_map.sets = [*cell_map.sets[:1], mask]
        cell_map.lassoes += 1  # A new key clears the outline.


def groups(cell_map: CellMap, found: Survey, colour: Colour) -> None:
    """A gene's values in each group, and the groups' sizes and depths."""
    visitor = state.visitor()
    columns = tasks.columns(visitor)
    labels = list(dict.fromkeys(columns.cell_types + columns.groups))
    if not labels:
        st.dataframe(
            found.quality.describe().loc[["min", "50%", "max"]].rename({"50%": "median"})
            if found.quality.size
            else {}
        )
        return
    with st.container(horizontal=True, vertical_alignment="bottom"):
        column = widgets.Kept(cell_map).selectbox(
            "Groups", "groups", options=labels, default=labels[0]
        )
        donors = [name for name in columns.donors if name != column][:1]
        by_donor = bool(donors) and widgets.Kept(cell_map).toggle("By donor", "by_donor")
    if colour[0] != "label":
        cells = pd.DataFrame(
            {"value": _values(found, colour), "group": _labels(column)[found.rows]}
        )
        largest = sorted(cells["group"].value_counts().index[:_MAX_VIOLINS])
        chart(by_group(cells, largest, colour[1]), "map_violins")
    by = [column, *donors * by_donor]
    table = visitor.remember(
        "quality",
        (visitor.dataset, found, by),
        lambda: group_quality(found, draft.dataset(visitor).adata.obs, by),
    )
    short = {
        name: st.column_config.NumberColumn(
            name.split()[0], help=f"{name}: the median", format="%.0f"
        )
        for name in found.quality
    }
    st.dataframe(
        table, column_config=short, hide_index=True, height="content" if len(table) <= 11 else 420
    )


def _labels(name: str) -> pd.Categorical:
    visitor = state.visitor()
    obs = draft.dataset(visitor).adata.obs
    return visitor.remember(
        f"labels {name}", visitor.dataset, lambda: as_labels(column_of(obs, name))
    )


def _values(found: Survey, colour: Colour) -> np.ndarray:
    """In the drawn sample."""
    kind, name = colour
    if kind == "gene":
        return found.gene(name)
    if kind == "programme":
        return found.score(_programmes()[name])
    table = found.quality if kind == "quality" else draft.dataset(state.visitor()).adata.obs
    return column_of(table, name).to_numpy(float, na_value=np.nan)[found.rows]


def _programmes() -> dict[str, pd.Series]:
    """Those of several genes in the run on show, if it is of these cells."""
    visitor = state.visitor()
    run = runs.latest(visitor)
    if run is None or run.dataset is None or run.dataset.key is not draft.dataset(visitor).key:
        return {}
    analysis = runs.parts(run.answer)[0]
    if (sets := analysis.sets) is None:
        return {}
    offered = np.diff(sets.members.indptr) > 1
    if nesting := analysis.fit.nesting:  # Of the many finer sets, only those that are selected.
        offered &= nesting.first_cut | analysis.select(*current.rule()).selection.mask
    return {sets.names[row]: sets.loadings(row) for row in np.flatnonzero(offered).tolist()}


@st.fragment(run_every=widgets.SLOW_POLL_SECONDS)
def follow(cell_map: CellMap, steps: int) -> None:
    if cell_map.steps != steps:
        st.rerun()
    widgets.progress_bar(mapping.JOB, state.visitor().jobs[mapping.JOB])
