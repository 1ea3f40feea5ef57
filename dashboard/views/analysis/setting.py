"""Controls that each edit one field of the visitor's draft."""

from collections.abc import Callable, Iterable, Mapping
from itertools import cycle
from typing import Any

import pandas as pd
import streamlit as st

from dashboard import draft, state, tasks, widgets
from dashboard.messages import CONTROLS
from fdrcore import InputError
from fdrcore.experiment import Settings, group_sizes, subset_mask


class Grid:
    """Streamlit's widgets for the draft, each with its label: `grid.slider(field, ...)`.

    They go into `places`, such as a row of columns, in turn.
    """

    def __init__(self, places: Iterable[Any]) -> None:
        self.places = cycle(places)

    def __getattr__(self, widget: str) -> Callable[..., Any]:
        def draw(name: str, label: str = "", **options: Any) -> Any:
            options.setdefault("default", getattr(state.Draft(), name))
            kept = getattr(widgets.Kept(state.visitor().draft, next(self.places)), widget)
            return kept(label or CONTROLS[name], name, **options)

        return draw

    def optional(self, name: str, columns: list[str], nothing: str, help: str) -> None:
        self.selectbox(name, options=columns, index=None, placeholder=nothing, help=help)

    def choice(
        self, name: str, choices: Mapping[str, Any], about: str, automatic: str | None = None
    ) -> None:
        """One of a registry. `automatic` is the label of what that would choose, if it is known."""
        labels = {key: each.label for key, each in choices.items()}
        if automatic and getattr(state.visitor().draft, name) == "auto":
            labels["auto"] = f"Automatic: {automatic}"
        meanings = (f"- **{each.label}**: {each.description}" for each in choices.values())
        self.selectbox(name, worded=labels, help="\n".join([about, "", *meanings]))


setting = Grid([st])  # For one that is drawn where it is called.


def groups(label: str, store: object, name: str, column: str, **options: Any) -> None:
    sizes = sizes_of(column)
    widgets.Kept(store).multiselect(
        label,
        name,
        options=sizes.index,
        format_func=lambda group: f"{group} ({sizes.get(group, 0):,})",
        default=[],
        **options,
    )


def sizes_of(column: str) -> pd.Series:
    """The cells of each group that the subset, by its other columns, keeps."""
    visitor = state.visitor()
    data = draft.dataset(visitor)
    obs, subset = data.adata.obs, draft.subset(data, visitor.draft)

    def count() -> pd.Series:
        others = Settings(column, subset={name: subset[name] for name in subset if name != column})
        try:
            rows = subset_mask(obs, others)
        except InputError:  # The preview says so.
            rows = None
        return group_sizes(obs, column, rows).reindex(group_sizes(obs, column).index, fill_value=0)

    return visitor.remember(f"sizes {column}", (data, subset), count)


def other_columns(*, numeric: bool | None = None) -> list[str]:
    """Those that the comparison itself does not use."""
    visitor = state.visitor()
    found, chosen = tasks.columns(visitor), visitor.draft
    used = chosen.response, chosen.interaction, chosen.event
    names = found.groups * (numeric is not True) + found.numbers * (numeric is not False)
    return [name for name in names if name not in used]


def row_noun() -> str:
    return draft.dataset(state.visitor()).row_noun
