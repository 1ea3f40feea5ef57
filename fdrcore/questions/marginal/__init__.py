"""Which genes differ? One GLM per gene, with cells, bulk samples or donors as the units."""

from fdrcore.experiment import Settings
from fdrcore.findings import Finding, via
from fdrcore.glm.cost import Cost
from fdrcore.marginal.pools import LEAST_WEIGHTED
from fdrcore.prepare.gathering import MOST_HELD_ENTRIES
from fdrcore.questions.base import Question
from fdrcore.questions.marginal.answering import answer
from fdrcore.questions.marginal.forecasting import forecast
from fdrcore.questions.marginal.planting import plant
from fdrcore.questions.marginal.wording import claim, describe_model
from fdrcore.selection.evidence import Claim


def _cost(cells: int, genes: int, family: str, settings: Settings) -> Cost:
    entries = cells * min(genes, 2000)  # A cell has counts in about that many genes.
    has_amounts = family != "binomial" or bool(settings.covariates)
    if not settings.event and (settings.replicate or cells >= LEAST_WEIGHTED or not has_amounts):
        return Cost(
            0.5 + 3e-8 * entries, int(8 * min(entries, MOST_HELD_ENTRIES) + 15_000 * genes + 6e7)
        )
    return Cost(1 + entries * (2e-7 + 4e-9 * settings.n_splits), int(40 * entries + 1e8))


QUESTION = Question(
    label="Which genes differ?",
    noun="genes that differ",
    description="Every detectably expressed gene, each on its own. This is differential "
    "expression: it gives marker genes and the longest lists.",
    claim=claim,
    answer=answer,
    forecast=forecast,
    cost=_cost,
    model=describe_model,
    formula=lambda design, fit: design.experiment.formula(fit.hidden_factors),
    plant=plant,
    effect="The gene's own change, from the reference to the case or per unit of the response, "
    "with the covariates held fixed. It is in log2 for counts and log values, and a log2 odds "
    "ratio for fractions and for values of 0 and 1.",
)
