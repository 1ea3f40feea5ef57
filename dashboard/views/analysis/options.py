"""The folded settings, which few runs need. Each is there only where it applies."""

import math
from pathlib import Path

import streamlit as st

from dashboard import draft, state, tasks, widgets
from dashboard.loading import uploads
from dashboard.messages import CONTROLS
from dashboard.text import plain
from dashboard.views.analysis.setting import Grid, groups, other_columns, row_noun, setting
from fdrcore.experiment import NEEDS, NORMALIZATIONS, Needs, Settings, is_clustered
from fdrcore.glm import FAMILIES, MAX_SPLITS, METHODS, PRECISIONS
from fdrcore.io import feature_types
from fdrcore.matrix.layers import matrix_names
from fdrcore.text import call_rows

_BASES = {2.0: "2", math.e: "e (natural)", 10.0: "10"}
_PENALTIES: dict[str | float, str] = {
    "auto": "Automatic",
    "cv": "Cross-validated (slower)",
    **{multiple: f"{multiple:g} × the automatic one" for multiple in (0.25, 0.5, 2.0, 4.0)},
}


def folds() -> None:
    visitor = state.visitor()
    needs = NEEDS[draft.question(visitor.draft)]
    subset = draft.subset(draft.dataset(visitor), visitor.draft)
    kept = "; ".join(" or ".join(labels) for labels in subset.values())
    with st.expander(
        f"Only some {row_noun()}s" + (f": **{plain(kept)}**" if kept else ""),
        bool(visitor.draft.subset),
        icon=":material/filter_alt:",
    ):
        _subset()
    with st.expander("Genes and values", icon=":material/genetics:"):
        _genes(needs, Grid(st.columns(2)))
        _values(Grid(st.columns(2)))
    with st.expander("Fine-tuning", icon=":material/tune:"):
        grid = Grid(st.columns(2))
        _labels(needs, grid)
        _method(needs, grid)
        if "gene_sets" in needs.options:
            _programmes(grid)


def _subset() -> None:
    visitor = state.visitor()
    chosen, found = visitor.draft, tasks.columns(visitor)
    for column in setting.multiselect(
        "subset",
        options=dict.fromkeys([*found.groups, *found.courses, *chosen.subset]),
        placeholder=f"All {row_noun()}s",
        help=f"Analyse only some {row_noun()}s, such as one cell type or one genotype.",
    ):
        kept = chosen.restrictions.setdefault(column, state.Restriction())
        label = f"Keep these of {plain(column)}"
        groups(label, kept, "labels", column, key=f"subset.{column}", placeholder="All")


def _genes(needs: Needs, grid: Grid) -> None:
    if "top_genes" not in needs.left_at_default:
        grid.number_input(
            "top_genes",
            default=needs.top_genes,
            min_value=0,
            step=100,
            help="Chosen without looking at the response. 0 tests all genes.",
        )
        grid.number_input(
            "min_detected",
            call_rows(CONTROLS["min_detected"], row_noun()),
            default=needs.min_detected,
            min_value=0.0,
            max_value=1.0,
            step=0.05,
            help=f"0.10 keeps the genes detected in at least 10% of {row_noun()}s.",
        )
    for name in ("exclude_mitochondrial", "exclude_ribosomal"):
        grid.checkbox(name)
    lists = {
        "include": "They are tested however rare or steady, and must still earn a place.",
        "exclude": "They are left out of the model.",
        "control_genes": "Spike-ins or other genes known not to change, such as ERCC-*. "
        "They then set what no change means.",
    }
    if "control_genes" not in needs.options or state.visitor().draft.task == "survival":
        del lists["control_genes"]
    for name, help in lists.items():
        grid.text_area(name, placeholder="Genes, one per line or with commas", height=68, help=help)


def _values(grid: Grid) -> None:
    visitor = state.visitor()
    adata = draft.dataset(visitor).adata
    if len(matrices := matrix_names(adata)) > 1:
        grid.optional("layer", matrices, "Automatic", "Which of the file's matrices to use.")
    grid.selectbox(
        "normalize",
        worded={key: call_rows(it, row_noun()) for key, it in NORMALIZATIONS.items()},
        help="Counts are scaled and logged. Values that are already logged are left alone.",
    )
    grid.selectbox(
        "log_base",
        options=dict.fromkeys([None, *_BASES, visitor.draft.log_base]),
        format_func=lambda base: _BASES.get(base, f"{base:g}") if base else "Automatic",
        placeholder="Automatic",
        help="For values that are logged already. Fold changes depend on it.",
    )
    if (types := feature_types(adata.var)) is not None and types.nunique() > 1:
        kinds = list(types.dropna().unique())
        grid.multiselect("feature_types", options=kinds, placeholder="Gene expression only")
    grid.checkbox("drop_missing")


def _labels(needs: Needs, grid: Grid) -> None:
    """How the columns are read."""
    visitor = state.visitor()
    chosen, data = visitor.draft, draft.dataset(visitor)
    obs = data.adata.obs
    numbers = [name for name in chosen.covariates if name in obs and obs[name].dtype.kind in "iuf"]
    if not numbers:
        state.reset(chosen, "categorical", "numeric")
    for role in ("categorical", "numeric") * bool(numbers):
        grid.multiselect(
            role,
            options=numbers,
            placeholder="Automatic",
            help="Numbers that only name batches or pairs are groups. An age is an amount.",
        )
    if not chosen.replicate and row_noun() == "cell" and (others := other_columns(numeric=False)):
        grid.optional("donor", others, "Automatic", "The column of donors, if its name hides that.")
    if chosen.task not in ("measurement", "survival"):
        guess = chosen.response in data.made_columns or is_clustered(Settings(str(chosen.response)))
        grid.selectbox(
            "clustered",
            worded={True: "Yes", False: "No"},
            index=None,
            placeholder=f"Automatic: {'yes' if guess else 'no'}",
            help="Clusters have markers by construction. If the labels came from clustering "
            "these data, the groups must first prove to be distinct.",
        )
    if "hidden_factors" in needs.options and chosen.task != "survival":
        grid.number_input(
            "hidden_factors",
            value=None,
            min_value=0,
            placeholder="From the data",
            help="Among samples or donors: how many patterns to adjust for that many genes "
            "share and no label explains, such as an unrecorded batch. By default they "
            "can only add genes.",
        )


def _method(needs: Needs, grid: Grid) -> None:
    chosen = state.visitor().draft
    method = METHODS[chosen.method]
    if method.rule.repeats:
        grid.number_input(
            "n_splits",
            min_value=1,
            max_value=MAX_SPLITS,
            step=10,
            help="How often the data is halved at random. More splits give a steadier list.",
        )
    grid.number_input("seed", min_value=0, help="The same seed gives the same genes.")
    if "penalty" not in needs.options:
        return
    if "regime" not in needs.options or (method.regime or chosen.regime) != "moderate":
        grid.selectbox(
            "penalty",
            worded=_PENALTIES,
            help="How hard the lasso shrinks small effects. The automatic one is calibrated to "
            "keep the error rate; after changing it, use the Check page.",
        )
        if "precision" in needs.options:
            grid.choice("precision", PRECISIONS, "A step of the debiased lasso.")
    else:
        state.reset(chosen, "penalty", "precision")
    _counts(grid)


def _counts(grid: Grid) -> None:
    chosen = state.visitor().draft
    family = FAMILIES.get(chosen.family)
    if family and family.counts:
        help = "What the counts grow in proportion to, such as sequencing depth or time."
        grid.optional("exposure", other_columns(numeric=True), "None", help)
    else:
        chosen.exposure = None
    if family and family.has_size:
        grid.number_input(
            "size",
            value=None,
            min_value=0.01,
            placeholder="Estimated from the data",
            help="The smaller the size, the more the counts vary beyond chance.",
        )
    else:
        chosen.size = None


def _programmes(grid: Grid) -> None:
    visitor = state.visitor()
    chosen = visitor.draft
    if chosen.gene_sets:
        label = f"Remove {plain(Path(chosen.gene_sets).name)}"
        next(grid.places).button(label, on_click=state.reset, args=(chosen, "gene_sets"))
        return
    grid.number_input(
        "programme_correlation",
        value=None,
        min_value=0.05,
        max_value=1.0,
        step=0.05,
        placeholder="From the data",
        help="Lower gives fewer and larger programmes, which are easier to find. Choose once.",
    )
    if file := st.file_uploader(f"{CONTROLS['gene_sets']} (GMT or table)", key="upload_gene_sets"):
        with widgets.friendly_errors():
            chosen.gene_sets = str(uploads.save(visitor, [file], prefix="sets-")[0])
            st.rerun()
