"""The quality of a table of samples, and the means to leave one out."""

from collections.abc import Sequence
from copy import deepcopy

import numpy as np
import pandas as pd
import streamlit as st

from dashboard import draft, relabelling, runs, state, tasks, widgets
from dashboard.figures import samples as figures
from dashboard.messages import offer_adjustments, said, show_warnings
from dashboard.state import CellMap, Draft, Run
from dashboard.text import plain
from dashboard.views.charts import chart
from fdrcore import InputError
from fdrcore.experiment import as_labels, column_of, group_sizes, order_of
from fdrcore.explore import DEPTH, DETECTED, Survey, check_samples, sample_likeness
from fdrcore.findings import Finding

_MOST_BUTTONS, _LEAST_SAMPLES = 4, 2


def show(cell_map: CellMap, found: Survey) -> None:
    visitor = state.visitor()
    data = draft.dataset(visitor)
    names = data.adata.obs_names.astype(str)[found.rows]
    rows = np.flatnonzero(~names.isin(data.left_out))
    with st.container(horizontal=True, vertical_alignment="bottom"):
        labels = _labels(cell_map)[found.rows[rows]]
        key = f"left_out_{hash(data.left_out)}"
        st.multiselect(
            "Samples left out",
            names,
            data.left_out,
            max_selections=max(len(names) - _LEAST_SAMPLES, 1),
            placeholder="None",
            key=key,
            on_change=lambda: relabelling.leave_out(visitor, st.session_state[key]),
            help="Leave one out for a fault that you can name, and not to get a longer list.",
        )
    verdict = st.container()
    likeness = visitor.remember(
        "likeness", (found, data.left_out), lambda: sample_likeness(found, rows)
    )
    samples = pd.DataFrame({"name": names[rows], "group": labels})
    left, middle, right = st.columns([4, 3, 4], gap="medium")
    with left:
        st.subheader("Principal components", anchor=False)
        chart(figures.components(samples, likeness.components, likeness.shares), "components")
        st.caption("Alike samples lie close together. Replicates should.")
    if measure := next((name for name in (DEPTH, DETECTED) if name in found.quality), None):
        with middle:
            st.subheader("Library sizes" if measure == DEPTH else measure, anchor=False)
            sizes = found.quality[measure].to_numpy()[found.rows[rows]]
            title = "Total counts" if measure == DEPTH else measure
            chart(figures.sizes(samples, sizes, title), "sizes")
            st.caption("Uneven sizes are allowed for. A very small one says little.")
    with right:
        st.subheader("Correlations", anchor=False)
        chart(figures.correlations(samples, likeness.correlations), "correlations")
        st.caption("Of log expression. A pale row is a sample unlike all the others.")
    with verdict:
        _check()


def _labels(cell_map: CellMap) -> pd.Categorical:
    visitor = state.visitor()
    obs, found = draft.dataset(visitor).adata.obs, tasks.columns(visitor)
    offered = list(dict.fromkeys(found.conditions + found.courses + found.groups + found.numbers))
    if not offered:
        return pd.Categorical(["all"] * len(obs))
    first = visitor.draft.response if visitor.draft.response in offered else offered[0]
    name = widgets.Kept(cell_map).selectbox(
        "Colour by", "groups", options=offered, default=first, width=260
    )
    column = column_of(obs, name)
    if name in found.numbers and name not in found.courses:
        return pd.qcut(column, 4, duplicates="drop").cat.rename_categories(str).array
    order = order_of(column, list(group_sizes(obs, name).index)).labels
    return as_labels(column).set_categories(order)


def _check() -> None:
    visitor = state.visitor()
    data = draft.dataset(visitor)
    try:
        settings = draft.settings(visitor, deepcopy(visitor.draft))
        with st.spinner("Looking for wild and swapped samples"):
            found = visitor.remember(
                "suspicions", (data, settings), lambda: check_samples(data.adata, settings)
            )
        experiment = draft.plan(visitor, visitor.draft, settings).experiment
    except InputError as error:
        st.caption(f"Wild and swapped samples cannot be looked for yet. {said(error)}")
        return
    warn(found, found)
    if not found:
        swapped = experiment.has_two_groups and experiment.smallest_group >= 3
        st.success(
            f"No sample looks wild{' or swapped' * swapped}, by {plain(experiment.response)}.",
            icon=":material/check:",
        )


def warn(warnings: Sequence[str], suspicions: Sequence[Finding], run: Run | None = None) -> None:
    """The warnings, beside a button for each remedy. A `run` is then made again."""
    visitor = state.visitor()
    with st.container(horizontal=True, vertical_alignment="center"):
        with st.container(gap="xsmall"):
            show_warnings(warnings)
        data = visitor.dataset
        if data is None or (run and not runs.is_of_open_data(visitor, run)):
            return
        suspects = dict.fromkeys(name for each in suspicions for name in each.facts["samples"])
        rows = [name for name in suspects if name in data.adata.obs_names]  # Not merged donors.
        for at, name in enumerate(rows[:_MOST_BUTTONS]):
            if st.button(f"Leave out {plain(name)}", key=f"leave_out_{at}"):
                relabelling.leave_out(visitor, [*data.left_out, name])
                _again(deepcopy(run.draft) if run else None)
        if run and (chosen := deepcopy(run.draft)) and offer_adjustments(warnings, chosen):
            _again(chosen)


def _again(chosen: Draft | None) -> None:
    with widgets.friendly_errors():
        if chosen:
            runs.ask(state.visitor(), chosen)
        st.rerun()
