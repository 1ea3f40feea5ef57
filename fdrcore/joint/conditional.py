"""Which genes predict the response, given the others? One GLM of it on all tested genes."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from fdrcore.design import Design
from fdrcore.experiment import Experiment, Settings
from fdrcore.experiment.model import as_term
from fdrcore.experiment.reading import read_for_joint_model
from fdrcore.findings import Finding, via
from fdrcore.glm import FAMILIES, METHODS, cost, declaration, planning
from fdrcore.glm.cost import Cost
from fdrcore.glm.fitting import Framing, fit
from fdrcore.glm.results import Fit
from fdrcore.joint.preparation import choose_family, prepare
from fdrcore.joint.thinning import evened
from fdrcore.matrix.value_kinds import row_noun
from fdrcore.question import Forecast, Outline, Preparation, Question
from fdrcore.runtime.arrays import dense, standardised, varies
from fdrcore.selection.decide import OWN_INFORMATION, RISKS, Claim, Rule
from fdrcore.selection.splits import ALL_ROWS
from fdrcore.values.depth import depth_proxies
from fdrcore.values.request import Request

ASK_MARGINAL = Finding(
    f"For the full list of changes, ask which genes differ{via('question', 'marginal')}."
)
_ASK_PROGRAMMES = Finding(
    f"To see which sets of genes predict it, ask for programmes{via('question', 'programmes')}."
)


def values_to_fit(design: Design) -> Any:
    """The design's values, with depth evened out where it follows the response."""
    return evened(design.X, design.cells, design.scale.log_base)


def covariates_to_fit(design: Design) -> pd.DataFrame | None:
    """The covariates and single cells' log depth, once evened out, unless one already is that.

    Log values rise with depth. Left out, it is read from the unchanged genes, which then help to
    interpret the changed ones and are selected for it.
    """
    given = design.experiment.covariates
    if not design.adjusts_for_depth:
        return given
    depth = np.log(design.cells["depth"] * design.cells.get("kept", 1)).to_numpy()
    if depth_proxies(given, depth) or depth.std() < 0.01:
        return given
    own = pd.DataFrame({"sequencing depth": depth})
    return own if given is None else pd.concat([given.reset_index(drop=True), own], axis=1)


def answer(prepared: Preparation, settings: Settings, **running: Any) -> Fit:
    design = prepared.design
    units = Framing(claim(design.experiment, settings))
    return fit_units(design, values_to_fit(design), units, settings, **running)


def fit_units(design: Design, X: Any, units: Framing, settings: Settings, **running: Any) -> Fit:
    """The joint model on `values_to_fit`. `units` has the claim, and any sets to test."""
    experiment, y, events = design.experiment, design.named_response(), None
    if experiment.survival is not None:
        y, events = experiment.survival.T
    framing = units._replace(
        withheld=experiment.withheld, row_noun=experiment.row_noun, said=("events",)
    )
    names = ("family", "regime", "method", "n_splits", "seed", "size", "penalty", "precision")
    return fit(
        X,
        y,
        event=events,
        covariates=covariates_to_fit(design),
        exposure=experiment.exposure,
        replicates=experiment.units,
        feature_names=design.names,
        _framing=framing,
        **{name: getattr(settings, name) for name in names} | running,
    )


def estimate_cost(rows: int, *, genes: int, family: str, settings: Settings) -> Cost:
    options = {
        name: getattr(settings, name) for name in ("regime", "method", "n_splits", "penalty")
    }
    return cost.estimate(rows, genes, family=family, **options)


def refit_cost(
    design: Design, settings: Settings, costing: Callable[..., Cost] = estimate_cost
) -> Cost:
    genes, family = len(design.names), design.response_family
    return costing(len(design.cells), genes=genes, family=family, settings=settings)


def outline(
    request: Request, *, regime: str | None = None, costing: Callable[..., Cost] = estimate_cost
) -> Outline:
    settings, remarks = request.settings, request.remarks
    family, genes = choose_family(request, regime), request.most_genes
    noun = row_noun(request.matrix.values, len(request.obs))
    experiment = read_for_joint_model(request.described(request.rows, noun), settings, remarks)
    as_run = replace(settings, regime=regime, precision="auto") if regime else settings
    forecast = partial(_forecast, experiment, genes, family, as_run)
    costs = partial(costing, genes=genes, family=family, settings=settings)
    return Outline(experiment, genes, remarks, forecast, costs)


def _forecast(experiment: Experiment, genes: int, family: str, settings: Settings) -> Forecast:
    plan = planning.plan(
        len(experiment.y),
        informative=planning.informative_rows(experiment.modelled_response, FAMILIES[family]),
        p=genes,
        n_fixed=experiment.fixed_columns().shape[1],
        family=family,
        regime=settings.regime,
        method=settings.method,
        precision=settings.precision,
    )
    rules = ("mds", "pooled", ALL_ROWS) if settings.method == "auto" else (settings.method,)
    return Forecast(
        f"One {FAMILIES[family].model} regression predicts {experiment.described_response} from up "
        f"to {genes:,} genes together{experiment.described_adjustments}.",
        family,
        tuple(map(declaration, rules)),
        plan.regime,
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
    covariates = covariates_to_fit(design)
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
    covariates = covariates_to_fit(design)
    terms = [] if covariates is None else map(as_term, covariates)
    return f"{design.experiment.response_term} ~ {' + '.join([*terms, 'genes'])}"


def _plant(
    design: Design, count: int, strength: float, rng: np.random.Generator
) -> tuple[Design, np.ndarray]:
    """Draw a response from random genes, at `strength` per standard deviation."""
    X, family = values_to_fit(design), FAMILIES[design.response_family](2.0)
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


def _describe_splitting(design: Design, fit: Fit, rule: Rule) -> Iterator[str]:
    if fit.by_replicate:
        rows, column = f"{design.experiment.row_noun}s", design.experiment.donor_column
        yield f"All {rows} of one {column} were kept in the same half of each split."
        if rule.pools:
            yield "The z-scores came from moderated t tests of the halves' spread."


QUESTION = Question(
    label="Which genes predict the response, given the others?",
    noun="predictive genes",
    description="Genes that say something about the response which no other gene does. This is "
    "the paper's question, and the strictest: of two genes that move together, neither may pass.",
    outline=outline,
    prepare=prepare,
    answer=answer,
    refit_cost=refit_cost,
    has_self_check=True,
    fit_steps=8,
    plant=_plant,
    claim=claim,
    values=lambda design: design.scale.described,
    model=describe_model,
    formula=_formula,
    splitting=_describe_splitting,
    effect_title=lambda _: "Effect, given the other genes",
    column_help=lambda _: {
        "effect": "The change in the model's prediction per standard deviation of the gene, with "
        "the other genes held fixed. For two groups it is in log odds."
    },
)
