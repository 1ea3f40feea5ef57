"""Several methods on the same cells and genes, with scanpy's Wilcoxon test beside them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from fdrcore.analysis.result import Analysis, MirrorChoice, fit_design
from fdrcore.design import Design
from fdrcore.errors import InputError
from fdrcore.explore.clustering import scanpy_alone
from fdrcore.explore.refitting import kept_cells, refitting, step_progress
from fdrcore.runtime.progress import Progress

WILCOXON = "wilcoxon"
MARGINAL_NOTE = (
    "The Wilcoxon test asks whether a gene differs between the groups, and takes no account of "
    "depth, donors or covariates. The other methods answer the question that you chose."
)


@dataclass(frozen=True, eq=False)
class Comparison:
    names: tuple[str, ...]
    analyses: dict[str, Analysis]
    wilcoxon: pd.DataFrame | None  # score and adjusted_p, in the order of `names`
    skipped: dict[str, str]
    sample: str = ""  # Such as "5,000 of the 90,000 cells", if every list is from those only.

    def table(self, q: float = 0.1, f: MirrorChoice = "product", offset: int = 1) -> pd.DataFrame:
        """Each gene's rank and selection under each method, in the first method's order."""
        table = pd.DataFrame({"feature": self.names})
        for method, (mask, order) in self._selections(q, f, offset).items():
            table[f"{method}_selected"] = mask
            table[f"{method}_rank"] = np.argsort(order) + 1
        return table.sort_values(table.columns[2], ignore_index=True)

    def lists(
        self, q: float = 0.1, f: MirrorChoice = "product", offset: int = 1
    ) -> dict[str, list[str]]:
        return {
            method: [self.names[gene] for gene in order if mask[gene]]
            for method, (mask, order) in self._selections(q, f, offset).items()
        }

    def overlaps(
        self, q: float = 0.1, f: MirrorChoice = "product", offset: int = 1
    ) -> pd.DataFrame:
        """The number of genes that each pair of methods shares; list sizes on the diagonal."""
        selections = self._selections(q, f, offset)
        masks = pd.DataFrame({method: mask for method, (mask, _) in selections.items()}, dtype=int)
        return masks.T @ masks

    def _selections(
        self, q: float, f: MirrorChoice, offset: int
    ) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        tables = {method: each.select(q, f, offset).table for method, each in self.analyses.items()}
        found = {
            method: (table["selected"].sort_index().to_numpy(), table.index.to_numpy())
            for method, table in tables.items()
        }
        if self.wilcoxon is not None:
            strength = self.wilcoxon["score"].abs().to_numpy()
            mask = self.wilcoxon["adjusted_p"].to_numpy() <= q
            found[WILCOXON] = mask, np.argsort(-strength, kind="stable")
        return found


def compare_methods(
    analysis: Analysis,
    methods: Sequence[str] = ("mds", "bh_debiased", WILCOXON),
    *,
    n_jobs: int = -1,
    progress: Progress | None = None,
) -> Comparison:
    """Fit other methods to an analysis's design. One that cannot work is skipped, with why.

    If the analysis keeps only a sample of its cells and a method needs the cells, then all run on
    that sample, the analysis's own too. `Comparison.sample` says so.
    """
    settings = analysis.settings
    skipped = {method: why for method in methods if (why := _unfit(analysis, method))}
    others = [it for it in dict.fromkeys(methods) if it != settings.method and it not in skipped]
    sample = sample_compared(analysis, others)
    steps = [settings.method] * bool(sample) + others
    analyses, wilcoxon = {settings.method: analysis}, None
    for position, method in enumerate(steps):
        report = step_progress(progress, position, len(steps))
        report(0, 1)
        if method == settings.method:
            with refitting(analysis) as design:
                analysis = fit_design(design, settings, n_jobs=n_jobs, progress=report)
            analyses[method] = analysis
            continue
        try:
            if method == WILCOXON:
                wilcoxon = wilcoxon_test(analysis.design)
            elif fit := analysis.fit.by_rule_of(method):
                analyses[method] = replace(
                    analysis, settings=replace(settings, method=method), fit=fit
                )
            else:
                other = replace(settings, method=method)
                analyses[method] = fit_design(
                    analysis.design, other, n_jobs=n_jobs, progress=report
                )
        except InputError as error:
            skipped[method] = error.finding
        report(1, 1)
    return Comparison(analysis.design.names, analyses, wilcoxon, skipped, sample)


def sample_compared(analysis: Analysis, others: Sequence[str]) -> str:
    """What `Comparison.sample` will be, for these methods beside the analysis's own."""
    is_exact = all(method != WILCOXON and analysis.fit.by_rule_of(method) for method in others)
    return "" if is_exact else kept_cells(analysis.design)


def _unfit(analysis: Analysis, method: str) -> str | None:
    """Why a method cannot work, as far as that is known before any is run."""
    experiment, settings = analysis.design.experiment, analysis.settings
    if method == WILCOXON:
        if experiment.has_two_groups:
            return None
        found = "question has more" if experiment.factorial else "response is a number"
        return f"The Wilcoxon test compares two groups, and this {found}."
    if method in settings.needs.methods:
        return None
    return f"It does not answer the {settings.question} question."


def wilcoxon_test(design: Design) -> pd.DataFrame:
    groups = pd.Categorical.from_codes(design.experiment.y.astype(int), ["reference", "case"])
    X = design.complete()  # Some versions of scanpy take sparse matrices, but not sparse arrays.
    cells = AnnData(sparse.csr_matrix(X, copy=True) if sparse.issparse(X) else X.copy())
    cells.obs["group"] = groups
    # scanpy also takes logs of means, for a fold change that is not used here.
    with scanpy_alone() as scanpy:
        scanpy.tl.rank_genes_groups(
            cells, "group", groups=["case"], reference="reference", method="wilcoxon"
        )
    found = scanpy.get.rank_genes_groups_df(cells, "case").set_index("names").loc[cells.var_names]
    return pd.DataFrame(
        {"score": found["scores"].to_numpy(), "adjusted_p": found["pvals_adj"].to_numpy()}
    )
