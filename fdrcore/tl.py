"""Tools in the style of scanpy: they take an AnnData and annotate it."""

import warnings
from collections.abc import Callable
from typing import Any

from anndata import AnnData

from fdrcore.analysis import BatchResult, Result, analyze
from fdrcore.errors import InputError
from fdrcore.experiment import Settings
from fdrcore.export.annotate import annotate_var, obsm_entries, uns_and_obs, without_result
from fdrcore.export.ranked_groups import ranked_groups
from fdrcore.glm.results import check_selection
from fdrcore.literals import QuestionName
from fdrcore.runtime.progress import progress_bar

__all__ = ["select_genes", "store_rank_genes_groups"]


def select_genes(
    adata: AnnData,
    response: str,
    *,
    question: QuestionName = "conditional",
    clustered: bool | None = None,
    case: Any = None,
    reference: Any = None,
    layer: str | None = None,
    q: float = 0.1,
    f: str | Callable[..., Any] = "product",
    offset: int = 1,
    key_added: str = "fdrcore",
    copy: bool = False,
    n_jobs: int = -1,
    progress: Callable[[int, int], None] | None = None,
    **settings: Any,
) -> AnnData | None:
    """Select the genes that matter for a response, at false discovery rate `q`.

    Parameters
    ----------
    adata
        Cells by genes. Counts are normalised and logged for the fit; no matrix is changed.
    response
        The column of `.obs` to explain: groups or numbers.
    question
        "conditional" (genes that predict it, given the others), "programmes" or "marginal" (genes
        that differ).
    clustered
        Whether the labels came from clustering these cells. By default, judged by the name.
    case, reference
        One label or several. With only one of them given, the other is all remaining groups.
        With neither, the marginal question tests three or more groups for any difference.
    layer
        "X", "raw" or a layer. By default `.X`, unless that is scaled and `.raw` or a layer is
        not. The matrix used is recorded in `.uns[key_added]["params"]["matrix"]`.
    q, f, offset
        As in `Fit.select`.
    key_added
        The key in `.uns`, and the prefix of the columns in `.var`.
    copy
        Annotate and return a copy.
    n_jobs
        The number of threads; -1 for all cores. The result does not depend on it.
    progress
        Called as `progress(done, total)`. By default, long work shows a progress bar.
    **settings
        Any other option of `fdrcore.Settings`, such as `replicate`, `covariates` or `interaction`.

    Returns
    -------
    The annotated copy if `copy` is true, otherwise None. Sets:

    `.var["{key_added}_selected"]`
        Whether each gene is selected.
    `.var["{key_added}_status"]`
        "tested", or why the gene was not.
    `.var["{key_added}_{column}"]`
        The gene table's other columns, such as `rank`, `direction`, `effect`, `inclusion_rate`
        and `log2_fold_change`; missing where a gene was not tested.
    `.uns[key_added]`
        `names` (strongest first), `table` (with genes that only `.raw` holds), `summary`,
        `scope`, `indistinct`, `model`, `formula`, `notes`, `warnings`, `params` and `version`.
    `.uns["{key_added}_rank_genes_groups"]`
        For the marginal question of groups: the same, as `scanpy.tl.rank_genes_groups` writes it.
    `.obs["{key_added}_compared"]`
        With that, if the case or the reference joins several labels: the groups as compared.
    `.obsm["{key_added}_programmes"]`
        For programmes: each cell's score for each selected one.
    """
    if not key_added or "/" in key_added:
        raise InputError(f"key_added must be a name without '/', not {key_added!r}.")
    chosen = Settings(
        response,
        question=question,
        clustered=clustered,
        case=case,
        reference=reference,
        layer=layer,
        **settings,
    )
    check_selection(q, f, offset)
    with progress_bar("Selecting genes") as bar:
        analysis = analyze(adata, chosen, n_jobs=n_jobs, progress=progress or bar)
    for message in analysis.warnings:
        warnings.warn(str(message), stacklevel=2)
    result = analysis.select(q, f, offset)
    if copy:
        adata = adata.to_memory(copy=True) if adata.isbacked else adata.copy()
    adata.var = annotate_var(adata.var, result, key_added)
    uns, adata.obs = uns_and_obs(result, key_added, adata.obs)
    for store, entries in (
        (adata.uns, uns),
        (adata.obsm, obsm_entries(result, key_added, adata.obs_names)),
    ):
        for stale in set(store) - set(without_result(store, key_added)):
            del store[stale]
        store.update(entries)
    return adata if copy else None


def store_rank_genes_groups(
    adata: AnnData, result: Result | BatchResult, *, key_added: str = "rank_genes_groups"
) -> None:
    """Write a marginal result, or a batch of them, to `.uns[key_added]` for scanpy to read.

    `scanpy.pl.rank_genes_groups_dotplot` and `scanpy.get.rank_genes_groups_df` then work on it.
    If the case or the reference joins several labels, `.obs["{key_added}_compared"]` gets the
    groups as compared. In a batch made with `by`, each group is compared within itself.
    """
    if not isinstance(result, Result | BatchResult):
        raise InputError("Only a selection can be stored: call .select() on the analysis first.")
    adata.uns[key_added], columns = ranked_groups(result, adata.obs, key_added)
    for name, column in columns.items():
        adata.obs[name] = column
