"""The pickers of the Analysis page. Each edits one entry of the visitor's draft settings."""

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd
import streamlit as st

from dashboard import draft, state, widgets
from dashboard.messages import CONTROLS
from dashboard.text import plain
from fdrcore.glm import FAMILIES, FAMILY_CHOICES, MAX_SPLITS, METHODS, PRECISIONS, REGIMES
from fdrcore.io import feature_types, matrix_names
from fdrcore.prepare import (
    NORMALIZATIONS,
    donor_columns,
    group_sizes,
    is_numeric_response,
    response_columns,
)

# The entries of the draft that are not named after the option they set.
_OPTIONS = {"subset_columns": "subset", "batch": "by", "split_by_donor": "replicate"}
_OPTIONS |= {f"{name}_text": name for name in draft.GENE_LISTS}
PENALTIES: dict[str | float, str] = {
    "auto": "Automatic",
    "cv": "Cross-validated (slower)",
    **{multiple: f"{multiple:g} × the automatic one" for multiple in (0.25, 0.5, 2.0, 4.0)},
}


def comparison() -> None:
    visitor = state.visitor()
    columns = list(dict.fromkeys([*_columns(), visitor.settings["response"]]))
    response = _setting(
        st.selectbox,
        "response",
        options=columns,
        default=columns[0],
        resets=("case", "reference", "family"),
        accept_new_options=True,
        help="The label or measurement that the genes should explain. You can type a gene too.",
    )
    if not draft.has_groups(visitor):
        st.caption("This response is a number: genes may rise or fall with it.")
        return
    left, right = st.columns(2)
    with left:
        _groups("case", response, help="A gene is 'up' when it points to these cells.")
    with right:
        _groups(
            "reference",
            response,
            placeholder="All the rest",
            help="The cells to compare with. Leave it empty for all other groups.",
        )


def cells() -> None:
    labels = _columns(numeric=False)
    for column in _setting(
        st.multiselect,
        "subset_columns",
        options=labels,
        default=[],
        placeholder="All cells",
        help="Analyse only some cells, such as one cell type.",
    ):
        _groups(
            f"subset.{column}", column, label=f"Keep these of {plain(column)}", placeholder="All"
        )
    _optional(
        "batch",
        labels,
        "No batch: one analysis",
        help="Choose a cell type column to make the comparison within each type. Choose the "
        "response itself to compare each of its groups with the reference.",
    )


def likely_donors() -> list[str]:
    visitor = state.visitor()
    response = visitor.settings["response"]
    return visitor.remember(
        "donors", (visitor.dataset, response), lambda: donor_columns(_obs(), response)
    )


def donors_and_covariates() -> None:
    visitor = state.visitor()
    response, likely = visitor.settings["response"], likely_donors()
    others = [column for column in _columns(numeric=False) if column != response]
    donor = _optional(
        "donor",
        list(dict.fromkeys([*likely, *others])),
        f"Automatic ({likely[0]})" if likely else "None found",
        help="Each gene then gets its evidence donor by donor.",
    )
    whole = _setting(
        st.toggle,
        "split_by_donor",
        default=False,
        disabled=not (donor or likely),
        help="Each half gets whole donors. With four or more a side, the result is then about "
        "donors in general and not just these cells. With few donors it finds few genes.",
    )
    if whole and donor is None and likely:
        visitor.settings["donor"] = likely[0]
        st.rerun()
    _setting(
        st.multiselect,
        "covariates",
        options=[column for column in _columns() if column != response],
        default=[],
        placeholder="Nothing",
        help="Covariates, such as batch, sex or depth. They are in the model and never selected.",
    )


def genes() -> None:
    left, right = st.columns(2)
    with left:
        _setting(
            st.number_input,
            "top_genes",
            min_value=0,
            step=100,
            help="Chosen without looking at the response. 0 tests all genes.",
        )
        _setting(st.checkbox, "exclude_mitochondrial")
        _gene_list("include_text", "They skip the screen, and must still earn a place.")
    with right:
        _setting(
            st.number_input,
            "min_detected",
            min_value=0.0,
            max_value=1.0,
            step=0.05,
            help="0.10 keeps the genes detected in at least 10% of cells.",
        )
        _setting(st.checkbox, "exclude_ribosomal")
        _gene_list("exclude_text", "They are left out of the model.")
    _values()


def method() -> None:
    _choice("method", METHODS)
    left, right = st.columns(2)
    with left:
        family = _choice("family", FAMILY_CHOICES)
        _setting(
            st.number_input,
            "n_splits",
            min_value=1,
            max_value=MAX_SPLITS,
            step=10,
            help="How often the cells are halved at random. More splits give a steadier list.",
        )
        _setting(
            st.selectbox,
            "penalty",
            options=PENALTIES,
            format_func=PENALTIES.get,
            help="How hard the lasso shrinks small effects. The automatic one is calibrated to "
            "keep the error rate; after changing it, use the Check page.",
        )
    with right:
        _choice("regime", REGIMES)
        _setting(
            st.number_input,
            "seed",
            min_value=0,
            help="Fixes the random splits: the same seed gives the same genes.",
        )
        _choice("precision", PRECISIONS)
    _count_options(family)


def _count_options(family: str) -> None:
    settings = state.visitor().settings
    if family in FAMILIES and FAMILIES[family].counts:
        _optional(
            "exposure",
            _columns(numeric=True),
            "None",
            help="What the counts grow in proportion to, such as sequencing depth or time.",
        )
    else:
        settings.pop("exposure", None)
    if family in FAMILIES and FAMILIES[family].has_size:
        _setting(
            st.number_input,
            "size",
            value=None,
            min_value=0.01,
            placeholder="Estimated from the data",
            help="The smaller the size, the more the counts vary beyond chance.",
        )
    else:
        settings.pop("size", None)


def _values() -> None:
    adata = draft.dataset(state.visitor()).adata
    left, right = st.columns(2)
    with left:
        _optional(
            "layer",
            matrix_names(adata),
            "Automatic",
            help="Which of the file's expression matrices to use.",
        )
    with right:
        _setting(
            st.selectbox,
            "normalize",
            options=NORMALIZATIONS,
            format_func=NORMALIZATIONS.get,
            help="Counts are scaled and logged. Values that are already logged are left alone.",
        )
    types = feature_types(adata.var)
    if types is not None and types.nunique() > 1:
        _setting(
            st.multiselect,
            "feature_types",
            options=list(types.dropna().unique()),
            default=[],
            placeholder="Gene expression only",
        )


def _setting(widget: Callable[..., Any], key: str, label: str = "", **options: Any) -> Any:
    label = label or CONTROLS[_OPTIONS.get(key, key)]
    options.setdefault("default", draft.DEFAULTS.get(key))
    return widgets.kept(widget, label, key=key, store=state.visitor().settings, **options)


def _optional(key: str, columns: list[str], nothing: str, help: str) -> str | None:
    return _setting(st.selectbox, key, options=columns, index=None, placeholder=nothing, help=help)


def _choice(key: str, choices: Mapping[str, Any]) -> str:
    """Options carry their short names too, since messages and the command line use those."""
    name = _setting(
        st.selectbox,
        key,
        options=choices,
        format_func=lambda name: choices[name].label + ("" if name == "auto" else f" · {name}"),
        help="\n".join(
            f"- **{choice.label}**: {choice.description}" for choice in choices.values()
        ),
    )
    if name != "auto":
        st.caption(choices[name].description)
    return name


def _groups(key: str, column: str, **options: Any) -> None:
    sizes = group_sizes(_obs(), column)
    _setting(
        st.multiselect,
        key,
        options=sizes.index,
        format_func=lambda group: f"{group} ({sizes.get(group, 0):,})",
        default=[],
        **options,
    )


def _gene_list(key: str, help: str) -> None:
    hint = "Genes, one per line or with commas"
    _setting(st.text_area, key, default="", placeholder=hint, height=68, help=help)


def _obs() -> pd.DataFrame:
    return draft.dataset(state.visitor()).adata.obs


def _columns(*, numeric: bool | None = None) -> list[str]:
    visitor = state.visitor()
    kinds = visitor.remember(
        "columns",
        visitor.dataset,
        lambda: {name: is_numeric_response(_obs(), name) for name in response_columns(_obs())},
    )
    return [name for name, is_numeric in kinds.items() if numeric in (None, is_numeric)]
