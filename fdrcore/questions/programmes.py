"""Which sets of co-expressed genes carry the information? The joint GLM, tested set by set."""

from dataclasses import replace
from typing import Any

from fdrcore.experiment import Settings
from fdrcore.glm.results import Fit
from fdrcore.prepare import Design, Outline
from fdrcore.questions import conditional
from fdrcore.questions.base import Forecast


def answer(design: Design, settings: Settings, **running: Any) -> Fit:
    sets = design.programmes.sign(), design.programme_names
    settings = replace(settings, regime="high", precision="auto")
    return conditional.answer(design, settings, _sets=sets, **running)


def _forecast(outline: Outline, settings: Settings) -> Forecast:
    return conditional.forecast(outline, replace(settings, regime="high", precision="auto"))


def _model(design: Design, settings: Settings, fit: Fit) -> str:
    source = (
        "Gene sets were given beforehand"
        if settings.gene_sets
        else "Genes were grouped by average linkage on their absolute correlations, without "
        "reference to the response"
    )
    return (
        f"{conditional.describe_model(design, settings, fit, len(design.names))} {source}; each of "
        f"the {fit.tested.sum():,} sets was tested through the part of its mean standardised "
        "expression that the other genes do not predict."
    )


QUESTION = conditional.QUESTION._replace(
    label="Which programmes?",
    noun="programmes",
    description="Sets of genes that move together, and that tell something about the response "
    "which no other genes do. A gene is on the list when its programme is.",
    claim=lambda *asked: conditional.claim(*asked)._replace(
        noun="programme",
        advice=("Programmes that move together hide each other.", conditional.ASK_MARGINAL),
    ),
    answer=answer,
    forecast=_forecast,
    model=_model,
    effect="The change in the model's prediction per standard deviation of the programme's score, "
    "with the other genes held fixed. It is negated for a gene that runs against its programme.",
)
