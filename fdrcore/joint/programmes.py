"""Which sets of co-expressed genes carry the information? The joint GLM, tested set by set."""

from dataclasses import replace
from functools import partial
from typing import Any

from fdrcore.design import Design
from fdrcore.experiment import Experiment, Settings
from fdrcore.glm.cost import Cost
from fdrcore.glm.fitting import Framing
from fdrcore.glm.results import Fit
from fdrcore.joint import conditional
from fdrcore.joint.gene_sets import names_of, nested, programmes
from fdrcore.joint.preparation import prepare
from fdrcore.question import Preparation
from fdrcore.selection.decide import Claim

_REGIME = "high"  # Sets are tested through the debiased lasso only.


def _is_nested(settings: Settings) -> bool:
    return settings.method == "auto" and not (settings.gene_sets or settings.programme_correlation)


def _answer(prepared: Preparation, settings: Settings, **running: Any) -> Fit:
    design, claim = prepared.design, _claim(prepared.design.experiment, settings)
    X = conditional.values_to_fit(design)
    if _is_nested(settings):
        nesting = nested(X, design.programmes)
        units = Framing(claim, nesting=nesting, name_sets=partial(names_of, genes=design.names))
    else:
        signs = design.programmes.sign()
        units = Framing(claim, sets=signs, name_sets=lambda _: design.programme_names)
    settings = replace(settings, regime=_REGIME, precision="auto")
    return conditional.fit_units(design, X, units, settings, **running)


def _cost(rows: int, *, settings: Settings, **size: Any) -> Cost:
    plain = conditional.estimate_cost(rows, settings=settings, **size)
    return plain._replace(seconds=plain.seconds * (2 if _is_nested(settings) else 1))


def _claim(experiment: Experiment, settings: Settings) -> Claim:
    advice = "Programmes that move together hide each other.", conditional.ASK_MARGINAL
    return conditional.claim(experiment, settings)._replace(noun="programme", advice=advice)


def _model(design: Design, settings: Settings, fit: Fit) -> str:
    source = (
        "Gene sets were given beforehand"
        if settings.gene_sets
        else "Genes were grouped by average linkage on their absolute correlations, without "
        "reference to the response"
    )
    tested = f"each of the {fit.tested.sum():,} sets"
    if fit.nesting:
        tested = "each gene, group and branch of that tree"
    return (
        f"{conditional.describe_model(design, settings, fit, len(design.names))} {source}; "
        f"{tested} was tested through the part of its mean standardised "
        "expression that the other genes do not predict."
    )


QUESTION = conditional.QUESTION._replace(
    label="Which programmes?",
    noun="programmes",
    description="Sets of genes that move together, and that tell something about the response "
    "which no other genes do. A gene stands alone where the data can single it out.",
    outline=partial(conditional.outline, regime=_REGIME, costing=_cost),
    prepare=partial(prepare, regime=_REGIME, find_programmes=programmes),
    answer=_answer,
    refit_cost=partial(conditional.refit_cost, costing=_cost),
    claim=_claim,
    model=_model,
    column_help=lambda _: {
        "effect": "The change in the model's prediction per standard deviation of the programme's "
        "score, with the other genes held fixed. It is negated for a gene that runs against its "
        "programme."
    },
)
