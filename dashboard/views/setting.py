"""Controls that each edit one entry of the visitor's draft settings."""

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd
import streamlit as st

from dashboard import draft, state, tasks, widgets
from dashboard.messages import CONTROLS
from fdrcore import InputError
from fdrcore.experiment import Settings, group_sizes, subset_mask

# The entries of the draft that are not named after the option they set.
_OPTIONS = {
    "subset_columns": "subset",
    "batch": "by",
    "split_by_donor": "replicate",
    "units": "replicate",
    "questions": "question",
}
_OPTIONS |= {f"{name}_text": name for name in draft.GENE_LISTS}


def setting(widget: Callable[..., Any], key: str, label: str = "", **options: Any) -> Any:
    label = label or CONTROLS[_OPTIONS.get(key, key)]
    options.setdefault("default", draft.DEFAULTS.get(key))
    return widgets.kept(widget, label, key=key, store=state.visitor().settings, **options)


def optional(key: str, columns: list[str], nothing: str, help: str) -> str | None:
    return setting(st.selectbox, key, options=columns, index=None, placeholder=nothing, help=help)


def choice(key: str, choices: Mapping[str, Any]) -> str:
    """Options carry their short names too, since messages and the command line use those."""
    name = setting(
        st.selectbox,
        key,
        options=choices,
        format_func=lambda name: choices[name].label + ("" if name == "auto" else f" · {name}"),
        help="\n".join(f"- **{each.label}**: {each.description}" for each in choices.values()),
    )
    if name != "auto":
        st.caption(choices[name].description)
    return name


def groups(key: str, column: str, **options: Any) -> None:
    sizes = sizes_of(column)
    setting(
        st.multiselect,
        key,
        options=sizes.index,
        format_func=lambda group: f"{group} ({sizes.get(group, 0):,})",
        default=[],
        **options,
    )


def gene_list(key: str, help: str) -> None:
    hint = "Genes, one per line or with commas"
    setting(st.text_area, key, default="", placeholder=hint, height=68, help=help)


def sizes_of(column: str) -> pd.Series:
    """The cells of each group that the subset, by its other columns, keeps."""
    visitor = state.visitor()
    obs, subset = draft.dataset(visitor).adata.obs, draft.subset(visitor)

    def count() -> pd.Series:
        others = Settings(column, subset={name: subset[name] for name in subset if name != column})
        try:
            rows = subset_mask(obs, others)
        except InputError:  # The preview says so.
            rows = None
        return group_sizes(obs, column, rows).reindex(group_sizes(obs, column).index, fill_value=0)

    return visitor.remember(f"sizes {column}", (visitor.dataset, subset), count)


def columns_of(*, numeric: bool | None = None) -> list[str]:
    found = tasks.columns(state.visitor())
    return found.groups * (numeric is not True) + found.numbers * (numeric is not False)
