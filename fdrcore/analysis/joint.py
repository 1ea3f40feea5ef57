"""What a joint answer borrows from the marginal one: per-donor evidence, and fold changes."""

from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
from anndata import AnnData

from fdrcore.analysis.result import Analysis, fit_design, prepare
from fdrcore.errors import InputError
from fdrcore.experiment import NEEDS, Settings
from fdrcore.joint import conditional, programmes
from fdrcore.marginal.pseudobulk import evidence_from_sums
from fdrcore.selection.decide import TESTED

_COLUMN = "log2_fold_change"
_OF_THE_JOINT_MODEL = {"question", "method", *NEEDS["marginal"].left_at_default}

CONDITIONAL, PROGRAMMES = (
    each._replace(prepare=partial(each.prepare, test_donors=evidence_from_sums))
    for each in (conditional.QUESTION, programmes.QUESTION)
)


def quick_settings(settings: Settings) -> Settings:
    """The same comparison gene by gene, without the splits."""
    same = {name: it for name, it in vars(settings).items() if name not in _OF_THE_JOINT_MODEL}
    return Settings(**same, question="marginal", method="bh")


def with_own_changes(
    adata: AnnData, analysis: Analysis, shared: dict[str, Any] | None = None, **running: Any
) -> Analysis:
    """The analysis with each gene's marginal fold change, for showing the two answers together.

    By itself a joint answer has the plain ratios of means, which ignore donors and covariates. A
    gene that cannot be tested on its own keeps that. `shared` is as in `prepare`.
    """
    design = analysis.design
    if analysis.is_marginal or _COLUMN not in design.genes:
        return analysis
    alone = quick_settings(analysis.settings)
    try:
        fit = fit_design(prepare(adata, alone, shared=shared, **running), alone, **running).fit
    except InputError:
        return analysis
    changes = pd.Series(fit.effects, fit.feature_names)[fit.status == TESTED]
    found = design.genes["feature"].map(changes).fillna(design.genes[_COLUMN])
    return replace(analysis, design=replace(design, genes=design.genes.assign(**{_COLUMN: found})))
