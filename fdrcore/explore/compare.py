"""Several methods on the same cells and genes, with scanpy's Wilcoxon test beside them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fdrcore.analysis.result import Analysis, MirrorChoice, fit_design
from fdrcore.errors import InputError
from fdrcore.explore.clustering import scanpy_alone
from fdrcore.prepare.design import Design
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
    """Fit other methods to an analysis's design. One that cannot work is skipped, with why."""
    design, settings = analysis.design, analysis.settings
    design.require_all_cells()
    analyses, wilcoxon = {settings.method: analysis}, None
    skipped: dict[str, str] = {}
    others = [method for method in dict.fromkeys(methods) if method != settings.method]
    for position, method in enumerate(others):

        def report(done: int, total: int, position: int = position) -> None:
            if progress:
                progress(100 * position + 100 * done // max(total, 1), 100 * len(others))

        report(0, 1)
        try:
            if method == WILCOXON:
                wilcoxon = wilcoxon_test(design)
            elif method not in settings.needs.methods:
                raise InputError(f"It does not answer the {settings.question} question.")
            else:
                other = replace(settings, method=method)
                analyses[method] = fit_design(design, other, n_jobs=n_jobs, progress=report)
        except InputError as error:
            skipped[method] = error.finding
        report(1, 1)
    return Comparison(design.names, analyses, wilcoxon, skipped)


def wilcoxon_test(design: Design) -> pd.DataFrame:
    if design.experiment.factorial:
        raise InputError("The Wilcoxon test compares two groups, and this question has more.")
    if not design.experiment.has_groups:
        raise InputError("The Wilcoxon test compares two groups, and this response is a number.")
    from anndata import AnnData

    groups = pd.Categorical.from_codes(design.experiment.y.astype(int), ["reference", "case"])
    cells = AnnData(design.complete().copy())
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
