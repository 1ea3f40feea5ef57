"""A gene has one fold change, whichever question is asked: that of its own model."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from fdrcore.errors import InputError
from fdrcore.experiment import NEEDS, SPECIAL_OPTIONS, Settings
from fdrcore.glm.rules.evidence import TESTED
from fdrcore.prepare import Design, prepare
from fdrcore.questions import QUESTIONS

if TYPE_CHECKING:
    from anndata import AnnData

_COLUMN = "log2_fold_change"
_OF_THE_JOINT_MODEL = {"question", "method", "family", "top_genes", "min_detected"} | (
    SPECIAL_OPTIONS - set(NEEDS["marginal"].options)
)


def quick_settings(settings: Settings) -> Settings:
    """The same comparison gene by gene, without the splits."""
    same = {name: it for name, it in vars(settings).items() if name not in _OF_THE_JOINT_MODEL}
    return Settings(**same, question="marginal", method="bh")


def design_for(
    adata: "AnnData",
    settings: Settings,
    shared: tuple[dict[str, Any], dict[str, Any]] | tuple[None, None] = (None, None),
    **running: Any,
) -> Design:
    """`prepare`, with those fold changes. `shared` is its argument, for each of the two questions.

    A gene that cannot be tested on its own keeps the ratio of the groups' means.
    """
    design = prepare(adata, settings, shared=shared[0], **running)
    if not settings.needs.joint or _COLUMN not in design.genes:
        return design
    alone = quick_settings(settings)
    try:
        own = prepare(adata, alone, shared=shared[1], **running)
        fit = QUESTIONS["marginal"].answer(own, alone, **running)
    except InputError:
        return design
    changes = pd.Series(fit.effects, own.names)[fit.status == TESTED]
    found = design.genes["feature"].map(changes).fillna(design.genes[_COLUMN])
    return replace(design, genes=design.genes.assign(**{_COLUMN: found}))
