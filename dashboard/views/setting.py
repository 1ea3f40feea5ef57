"""Controls that each edit one entry of the visitor's draft settings."""

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd
import streamlit as st

from dashboard import draft, state, widgets
from dashboard.messages import CONTROLS
from fdrcore.prepare import (
    group_sizes,
    is_numeric_response,
    response_columns,
)

# The entries of the draft that are not named after the option they set.
_OPTIONS = {"subset_columns": "subset", "batch": "by", "split_by_donor": "replicate"}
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
    sizes = group_sizes(annotations(), column)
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


def annotations() -> pd.DataFrame:
    return draft.dataset(state.visitor()).adata.obs


def columns_of(*, numeric: bool | None = None) -> list[str]:
    visitor = state.visitor()
    kinds = visitor.remember(
        "columns",
        visitor.dataset,
        lambda: {
            name: is_numeric_response(annotations(), name)
            for name in response_columns(annotations())
        },
    )
    return [name for name, is_numeric in kinds.items() if numeric in (None, is_numeric)]
