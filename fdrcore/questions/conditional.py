"""Which genes predict the response, given the others? One GLM of it on all tested genes."""

from dataclasses import replace
from typing import Any

import numpy as np

from fdrcore.experiment import Experiment, Settings
from fdrcore.experiment.model import as_term
from fdrcore.findings import Finding, via
from fdrcore.glm import FAMILIES, METHODS, cost, planning
from fdrcore.glm.fitting import fit
from fdrcore.glm.results import Fit
from fdrcore.prepare import Design, Outline
from fdrcore.questions.base import Forecast, Question
from fdrcore.runtime.arrays import dense, standardised, varies
from fdrcore.selection.evidence import OWN_INFORMATION, RISKS, Claim

ASK_MARGINAL = Finding(
    f"For the full list of changes, ask which genes differ{via('question', 'marginal')}."
)
_ASK_PROGRAMMES = Finding(
    f"To see which sets of genes predict it, ask for programmes{via('question', 'programmes')}."
)


def answer(design: Design, settings: Settings, **running: Any) -> Fit:
    options = _fit_options(design, settings) | running
    y = design.named_response()
    if design.experiment.survival is not None:
        y, options["event"] = design.experiment.survival.T
    found = fit(design.values_to_fit(), y, feature_names=design.names, **options)
    notes = (each for each in found.notes if getattr(each, "kind", "") != "events")
    return replace(found, notes=tuple(notes))  # The design has said how they were read.


def _fit_options(design: Design, settings: Settings) -> dict[str, Any]:
    """The arguments of `fdrcore.fit` that the settings decide."""
    names = ("family", "regime", "method", "n_splits", "seed", "size", "penalty", "precision")
    return {name: getattr(settings, name) for name in names} | {
        "covariates": design.covariates_to_fit(),
        "exposure": design.experiment.exposure,
        "replicates": design.experiment.units,
    }


def _cost(cells: int, genes: int, family: str, settings: Settings) -> cost.Cost:
    names = ("regime", "method", "n_splits", "penalty")
    options = {name: getattr(settings, name) for name in names}
    return cost.estimate(cells, genes, family=family, **options)


def forecast(outline: Outline, settings: Settings) -> Forecast:
    experiment, family = outline.experiment, FAMILIES[outline.family]
    regime = planning.plan(
        len(experiment.y),
        planning.informative_rows(experiment.modelled_response, family),
        outline.n_genes,
        experiment.fixed_columns().shape[1],
        outline.family,
        settings.regime,
        settings.method,
        settings.precision,
    ).regime
    return Forecast(
        f"One {family.model} regression predicts {experiment.described_response} from up to "
        f"{outline.n_genes:,} genes together{experiment.described_adjustments}.",
        "mds" if settings.method == "auto" else settings.method,
        regime,
    )


def claim(experiment: Experiment, _: Settings) -> Claim:
    found = OWN_INFORMATION._replace(
        advice=(*OWN_INFORMATION.advice, ASK_MARGINAL, _ASK_PROGRAMMES)
    )
    if experiment.event:
        return found._replace(rest="to predict survival, given all the other genes", ways=RISKS)
    return found


def describe_model(design: Design, settings: Settings, fit: Fit, genes: int | None = None) -> str:
    text = (
        f"We modelled {design.experiment.described_response} by {FAMILIES[fit.family].model} "
        f"regression on {genes or fit.tested.sum():,} standardised genes jointly"
    )
    covariates = design.covariates_to_fit()
    if covariates is not None:
        text += f", adjusting for {', '.join(covariates.columns)}"
    if settings.exposure:
        text += f", with {settings.exposure} as the exposure"
    if METHODS[fit.method].own_estimator:
        return f"{text}."
    if fit.regime != "high":
        return f"{text}, using maximum likelihood."
    text += ", using the debiased lasso as tuned in fdrcore"
    if settings.penalty == "cv":
        text += " with a cross-validated penalty"
    elif settings.penalty != "auto":
        text += f" at {settings.penalty:g} times the default penalty"
    return f"{text}."


def _formula(design: Design, fit: Fit) -> str:
    covariates = design.covariates_to_fit()
    terms = [] if covariates is None else map(as_term, covariates)
    return f"{design.experiment.response_term} ~ {' + '.join([*terms, 'genes'])}"


def _plant(
    design: Design, count: int, strength: float, rng: np.random.Generator
) -> tuple[Design, np.ndarray]:
    """Draw a response from random genes, at `strength` per standard deviation."""
    X, family = design.values_to_fit(), FAMILIES[design.family](2.0)
    varying = np.flatnonzero(varies(X))
    genes = rng.choice(varying, min(count, len(varying)), replace=False)
    eta = standardised(dense(X[:, genes], float)) @ rng.choice([-strength, strength], len(genes))
    y = family.draw(
        eta + family.two_groups * family.link(np.clip(design.experiment.y.mean(), 0.01, 0.99)), rng
    )
    experiment = replace(design.experiment, y=y, exposure=None)
    if family.survival:
        y = family.draw_like(eta, design.experiment.modelled_response, rng)
        experiment = experiment.with_survival(np.abs(y), y > 0)
    return replace(design, experiment=experiment), np.isin(np.arange(X.shape[1]), genes)


QUESTION = Question(
    label="Which genes predict the response, given the others?",
    noun="predictive genes",
    description="Genes that say something about the response which no other gene does. This is "
    "the paper's question, and the strictest: of two genes that move together, neither may pass.",
    claim=claim,
    answer=answer,
    forecast=forecast,
    cost=_cost,
    model=describe_model,
    formula=_formula,
    plant=_plant,
    effect="The change in the model's prediction per standard deviation of the gene, with the "
    "other genes held fixed. For two groups it is in log odds.",
)
