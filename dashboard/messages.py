"""The library's findings on a page: a remedy names its control, and like warnings share a box."""

from collections.abc import Iterable

import streamlit as st

from dashboard.state import Draft
from dashboard.text import plain
from fdrcore.findings import Severity, worded

# The control that sets each of the library's options. The pages take their labels from here.
CONTROLS = {
    "obs": "Metadata table",
    "symbols": "Table of symbols",
    "orientation": "Orientation",
    "delimiter": "Delimiter",
    "encoding": "Encoding",
    "decimal": "Decimal mark",
    "header_line": "Header line",
    "name_column": "Name column",
    "label_columns": "Label columns",
    "gene_columns": "Gene columns",
    "sheet": "Sheet",
    "assay": "Assay",
    "obs_key": "Metadata column with the cells' names",
    "split_names": "Split cell names at",
    "na_is_label": "NA is a group",
    "question": "Question",
    "clustered": "Labels from clustering",
    "min_fold_change": "Least fold change",
    "programme_correlation": "Least correlation within a programme",
    "gene_sets": "Your own gene sets",
    "response": "Response column",
    "case": "Case",
    "reference": "Reference",
    "subset": "Restrict by",
    "by": "Within each group of",
    "donor": "Donor, animal or sample",
    "replicate": "Replicates",
    "covariates": "Adjust for",
    "categorical": "Read as groups",
    "numeric": "Read as amounts",
    "control_genes": "Control genes",
    "interaction": "Does its effect differ by",
    "hidden_factors": "Hidden factors",
    "top_genes": "Most variable genes to test",
    "min_detected": "Least share of cells with the gene",
    "include": "Always test",
    "exclude": "Never test",
    "exclude_mitochondrial": "Leave out mitochondrial genes",
    "exclude_ribosomal": "Leave out ribosomal genes",
    "layer": "Matrix",
    "normalize": "Normalisation",
    "log_base": "Base of the logarithm",
    "drop_missing": "Drop features with missing values",
    "feature_types": "Kinds of feature",
    "method": "Method",
    "family": "Family",
    "regime": "Regime",
    "precision": "Adjustment for other genes",
    "penalty": "Lasso penalty",
    "n_splits": "Splits",
    "seed": "Seed",
    "event": "Event (status) column",
    "exposure": "Exposure",
    "size": "Size",
}


def said(message: object) -> str:
    """Markdown for a finding, an `InputError` or plain text."""
    return plain(worded(message, lambda option: f"see “{CONTROLS.get(option.name, option.name)}”"))


def bullets(messages: Iterable[object]) -> str:
    return "\n".join(f"- {said(message)}" for message in messages)


def offer_adjustments(warnings: Iterable[str], chosen: Draft) -> bool:
    """A button for each column that they say to adjust for. Whether one has changed the draft."""
    names = filter(None, (getattr(each, "facts", {}).get("adjust_for") for each in warnings))
    for at, name in enumerate(names):
        if st.button(f"Adjust for {plain(name)}", key=f"adjust_for_{at}"):
            chosen.covariates = [*chosen.covariates, name]
            return True
    return False


def show_warnings(warnings: Iterable[str]) -> None:
    """One box for each kind, the gravest first."""
    kinds: dict[str, list[str]] = {}
    for each in sorted(warnings, key=lambda each: -getattr(each, "severity", Severity.WARNING)):
        kinds.setdefault(getattr(each, "kind", each), []).append(each)
    for alike in kinds.values():
        st.warning(bullets(alike) if alike[1:] else said(alike[0]), icon=":material/warning:")
