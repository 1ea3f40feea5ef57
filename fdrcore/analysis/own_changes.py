"""Gives a joint answer the fold changes of the marginal one, for showing the two side by side.

By itself it has the plain ratios of the groups' means, which ignore donors and covariates.
"""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from fdrcore.analysis.result import Analysis
from fdrcore.errors import InputError
from fdrcore.experiment import JOINT_DEFAULTS, NEEDS, SPECIAL_OPTIONS, Settings
from fdrcore.prepare import prepare
from fdrcore.questions import QUESTIONS
from fdrcore.selection.evidence import TESTED

if TYPE_CHECKING:
    from anndata import AnnData

_COLUMN = "log2_fold_change"
_OF_THE_JOINT_MODEL = {"question", "method", *JOINT_DEFAULTS} | (
    SPECIAL_OPTIONS - set(NEEDS["marginal"].options)
)


def quick_settings(settings: Settings) -> Settings:
    """The same comparison gene by gene, without the splits."""
    same = {name: it for name, it in vars(settings).items() if name not in _OF_THE_JOINT_MODEL}
    return Settings(**same, question="marginal", method="bh")


def with_own_changes(
    adata: "AnnData", analysis: Analysis, shared: dict[str, Any] | None = None, **running: Any
) -> Analysis:
    """A gene that cannot be tested on its own keeps its ratio. `shared` is as in `prepare`."""
    design = analysis.design
    if not analysis.settings.needs.joint or _COLUMN not in design.genes:
        return analysis
    alone = quick_settings(analysis.settings)
    try:
        own = prepare(adata, alone, shared=shared, **running)
        fit = QUESTIONS["marginal"].answer(own, alone, **running)
    except InputError:
        return analysis
    changes = pd.Series(fit.effects, own.names)[fit.status == TESTED]
    found = design.genes["feature"].map(changes).fillna(design.genes[_COLUMN])
    return replace(analysis, design=replace(design, genes=design.genes.assign(**{_COLUMN: found})))
