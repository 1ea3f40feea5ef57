"""The pickers of the Analysis page. Each edits one entry of the visitor's draft settings."""

import math

import streamlit as st

from dashboard import draft, state, tasks
from dashboard.messages import CONTROLS
from dashboard.text import plain
from dashboard.views.setting import (
    columns_of,
    gene_list,
    groups,
    optional,
    setting,
    sizes_of,
)
from fdrcore.experiment import NORMALIZATIONS, is_repeated
from fdrcore.io import feature_types, matrix_names, name_of_rows

_BASES = {2.0: "2", math.e: "e (natural)", 10.0: "10"}


def row_noun() -> str:
    visitor = state.visitor()
    assert visitor.dataset is not None
    adata = visitor.dataset.adata
    return visitor.remember("row noun", visitor.dataset, lambda: name_of_rows(adata))


def cells() -> None:
    labels = columns_of(numeric=False)
    for column in setting(
        st.multiselect,
        "subset_columns",
        options=labels,
        default=[],
        placeholder=f"All {row_noun()}s",
        help=f"Analyse only some {row_noun()}s, such as one cell type.",
    ):
        groups(
            f"subset.{column}", column, label=f"Keep these of {plain(column)}", placeholder="All"
        )


def likely_donors() -> list[str]:
    visitor = state.visitor()
    return [name for name in tasks.columns(visitor).donors if name != visitor.settings["response"]]


def replicates() -> None:
    settings = state.visitor().settings
    if row_noun() == "sample":
        _units_of_samples()
        return
    donor = settings.get("donor") or next(iter(likely_donors()), None)
    if donor is None:
        settings.pop("split_by_donor", None)
        return
    count = int((sizes_of(donor) > 0).sum())
    if setting(
        st.toggle,
        "split_by_donor",
        f"{CONTROLS['replicate']}: the {count:,} in {plain(donor)}",
        default=False,
        help=f"The result is then about donors in general, and not just these {row_noun()}s. "
        "Which genes differ can be asked of two donors a side; the other questions take four.",
    ):
        settings["donor"] = donor


def _units_of_samples() -> None:
    visitor = state.visitor()
    obs, response = draft.dataset(visitor).adata.obs, visitor.settings["response"]
    repeating = [str(name) for name in obs if name != response and is_repeated(obs[name])]
    answers = {
        None: "Automatic: where the sheet groups very alike rows",
        False: "No: every row is independent",
    }
    setting(
        st.selectbox,
        "units",
        options=[*answers, *repeating],
        format_func=lambda choice: answers.get(choice, f"Yes: those in {choice}"),
        placeholder=answers[None],
        help="Lanes of a library, or measurements of one animal, are one replicate. A donor that "
        "is in both groups is compared with itself.",
    )


def donors_and_covariates() -> None:
    visitor = state.visitor()
    response, likely = visitor.settings["response"], likely_donors()
    others = [column for column in columns_of(numeric=False) if column != response]
    optional(
        "donor",
        list(dict.fromkeys([*likely, *others])),
        f"Automatic ({likely[0]})" if likely else "None found",
        help="Each gene then gets its evidence donor by donor.",
    )
    obs = draft.dataset(visitor).adata.obs
    # A small sheet's pairs are too few to be a response, and still worth adjusting for.
    pairs = [str(name) for name in obs if row_noun() == "sample" and is_repeated(obs[name])]
    chosen = setting(
        st.multiselect,
        "covariates",
        options=[column for column in dict.fromkeys([*columns_of(), *pairs]) if column != response],
        default=[],
        placeholder="Nothing",
        help="Covariates, such as batch, sex or depth. They are in the model and never selected.",
    )
    numbers = [name for name in chosen if name in obs and obs[name].dtype.kind in "iuf"]
    for role, place in zip(("categorical", "numeric"), st.columns(2), strict=True):
        if numbers:
            with place:
                setting(
                    st.multiselect,
                    role,
                    options=numbers,
                    default=[],
                    placeholder="Automatic",
                    help="Numbers that only name batches or pairs are groups. "
                    "An age or a dose is an amount.",
                )
        else:
            visitor.settings.pop(role, None)


def genes() -> None:
    st.caption("The screen is for programmes and genes on their own. Any detected gene can differ.")
    left, right = st.columns(2)
    with left:
        setting(
            st.number_input,
            "top_genes",
            min_value=0,
            step=100,
            help="Chosen without looking at the response. 0 tests all genes.",
        )
        setting(st.checkbox, "exclude_mitochondrial")
        gene_list("include_text", "They skip the screen, and must still earn a place.")
    with right:
        setting(
            st.number_input,
            "min_detected",
            min_value=0.0,
            max_value=1.0,
            step=0.05,
            help=f"0.10 keeps the genes detected in at least 10% of {row_noun()}s.",
        )
        setting(st.checkbox, "exclude_ribosomal")
        gene_list("exclude_text", "They are left out of the model.")
    _values()


def _values() -> None:
    adata = draft.dataset(state.visitor()).adata
    left, right = st.columns(2)
    with left:
        optional(
            "layer",
            matrix_names(adata),
            "Automatic",
            help="Which of the file's expression matrices to use.",
        )
        setting(st.checkbox, "drop_missing")
    with right:
        setting(
            st.selectbox,
            "normalize",
            options=NORMALIZATIONS,
            format_func=NORMALIZATIONS.get,
            help="Counts are scaled and logged. Values that are already logged are left alone.",
        )
        setting(
            st.selectbox,
            "log_base",
            options=dict.fromkeys([None, *_BASES, state.visitor().settings.get("log_base")]),
            format_func=lambda base: _BASES.get(base, f"{base:g}") if base else "Automatic",
            placeholder="Automatic",
            help="For values that are logged already. Fold changes depend on it.",
        )
    types = feature_types(adata.var)
    if types is not None and types.nunique() > 1:
        setting(
            st.multiselect,
            "feature_types",
            options=list(types.dropna().unique()),
            default=[],
            placeholder="Gene expression only",
        )
