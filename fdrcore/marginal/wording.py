"""A marginal analysis in words: its claim, each gene's model, and what the fit noticed."""

from collections.abc import Sequence

import numpy as np

from fdrcore.design import Design
from fdrcore.experiment import Experiment, Settings
from fdrcore.findings import Finding, Remarks, via
from fdrcore.marginal.gene_models import GeneModels
from fdrcore.marginal.hidden import Hidden
from fdrcore.marginal.plan import MarginalPlan, ValueFacts
from fdrcore.marginal.results import MarginalFit
from fdrcore.selection.decide import RISKS, Claim
from fdrcore.text import counted, listed


def claim(experiment: Experiment, settings: Settings) -> Claim:
    verbs, rest = ("differs", "differ"), f"with '{experiment.response}'"
    ways = "up", "down"
    if experiment.event:
        verbs, rest, ways = ("is", "are"), "linked to survival", RISKS
    elif experiment.interaction:
        verbs = "responds", "respond"
        rest = f"to '{experiment.response}' differently by '{experiment.interaction}'"
    elif experiment.groups:
        rest = f"among the {len(experiment.groups)} groups of '{experiment.response}'"
        rest += " (of which some are not shown to be distinct)" * bool(experiment.indistinct)
    elif experiment.siblings:
        rest = (
            f"between '{experiment.case_label}' and the other clusters, apart from "
            f"{listed(experiment.siblings, 4)}, from which it is not shown to be distinct"
        )
    elif experiment.has_groups:
        rest = f"in {experiment.contrast}"
    if settings.min_fold_change > 1:
        rest = f"more than {settings.min_fold_change:g}-fold {rest}"
    is_plain = not experiment.interaction and (experiment.is_course or not experiment.groups)
    advice = Finding(f"Use more cells or donors, or adjust for a batch{via('covariates')}.")
    return Claim("gene", verbs, rest, (advice,), ways * is_plain)


def describe_test(experiment: Experiment) -> str:
    """What each gene will be tested for, in a sentence."""
    tested = f"a change with {experiment.response}"
    if experiment.event:
        tested = f"a link with {experiment.described_response}, by a Cox model"
    elif experiment.interaction:
        tested = f"whether the effect of {experiment.response} depends on {experiment.interaction}"
    elif experiment.groups:
        tested = f"any difference among the {len(experiment.groups)} groups"
    elif experiment.has_groups:
        tested = f"a change in {experiment.contrast}"
    paired = f", within each {experiment.donor_column}" * experiment.is_paired
    return f"Each gene is tested for {tested}{paired}{experiment.described_adjustments}."


def describe_kind(design: Design, plan: MarginalPlan) -> str:
    scale = design.scale
    if plan.family == "cox":
        return "a Cox model of its standardised values, with Breslow's handling of ties"
    if plan.family == "gaussian":
        odds = " of its log odds" * (scale.kind == "fraction")
        return f"a linear model{odds}" + ", fitted on the values present" * scale.zero_is_missing
    if plan.family == "binomial":
        return "a binomial model"
    if scale.kind == "binary":
        return "a negative binomial model of the cells with it"
    kind = "Poisson" if plan.family == "poisson" else "negative binomial"
    return f"a quasi-likelihood {kind} model of its counts, with depth as the offset"


def describe_values(design: Design) -> str:
    """The normalisation, unless the model itself takes the counts or the fractions."""
    return "" if design.has_counts or design.scale.kind == "fraction" else design.scale.described


def describe_anchors(values: ValueFacts) -> str:
    assert values.anchors is not None
    if values.anchors.all():
        return "the typical gene"
    return f"the typical one of {counted(int(values.anchors.sum()), 'control gene')}"


def describe_model(design: Design, settings: Settings, fit: MarginalFit) -> str:
    experiment, kind = design.experiment, describe_kind(design, fit.plan)
    values = ValueFacts.of(design.cells, design.screen, design.scale, settings)
    text = f"We related each of {fit.tested.sum():,} genes to {experiment.described_response}"
    text += f" by {kind}"
    text += f", within each {experiment.donor_column}" * experiment.is_paired
    adjusted = [] if experiment.covariates is None else list(experiment.covariates)
    if fit.hidden_factors:
        adjusted.append(
            f"{counted(fit.hidden_factors, 'hidden factor')} estimated from the residuals"
        )
    text += f", adjusting for {', '.join(adjusted)}" * bool(adjusted) + "."
    if experiment.factorial:
        tested = "any difference among the groups"
        if experiment.interaction:
            tested = f"the interaction with {experiment.interaction}, beyond both main effects"
        count = experiment.factorial.n_effects * max(experiment.factorial.n_strata - 1, 1)
        text += f" The test was of {tested}, on {count} degree{'s' * (count > 1)} of freedom."
    if experiment.islands is not None:
        text += " A gene also had to differ with the clusters merged that showed no gap: "
        text += "; ".join(map(", ".join, experiment.indistinct)) + "."
    if values.anchors is not None and not experiment.event:
        text += f" Changes were centred on that of {describe_anchors(values)}."
    if any(getattr(each, "kind", "") == "wild" for each in (*fit.notes, *fit.warnings)):
        text += " Outlying samples or values were down-weighted."
    if settings.min_fold_change > 1:
        text += f" The test was for a change of more than {settings.min_fold_change:g}-fold."
    return text


def remark_on(models: GeneModels, genes: Sequence[str], remarks: Remarks) -> None:
    """Tell of the outliers and the hidden factors that the fit found."""
    found, names = models.outliers, np.array(models.samples.names, object)
    if len(found.swaps):
        remarks.warn(
            f"Possible swap: {listed(names[found.swaps])} "
            f"{'looks' if len(found.swaps) == 1 else 'look'} like the other group. The labels were "
            "used as given, and a wrong one hides real changes. Check your records, then correct "
            "the label in the sheet, or clear it to leave the sample out.",
            "swaps",
            samples=list(names[found.swaps]),
        )
    if len(wild := np.flatnonzero(found.variances > 1)):
        which = ", ".join(f"{names[at]!r} ({found.variances[at]:,.0f} times)" for at in wild[:10])
        remarks.warn(
            f"Some samples vary far more than is usual here, and are down-weighted: {which}. "
            "Contamination, degradation or another tissue can do that.",
            "wild",
            samples=list(names[wild]),
        )
    if (most := found.group_variances.max()) > 1:
        remarks.note(
            f"The samples of some groups vary more than the others, up to {most:.1f} times, and "
            f"count for less: {listed(names[found.group_variances > 1], 6)}."
        )
    rows, columns = np.nonzero(found.moves)
    if len(rows):
        worst = np.argsort(-np.abs(found.moves[rows, columns]), kind="stable")[:3]
        which = ", ".join(f"{genes[columns[at]]!r} in {names[rows[at]]!r}" for at in worst)
        remarks.note(
            f"Wild values, far beyond all others of their gene, are pulled in so that they count "
            f"for less: {len(rows):,} in all, led by {which}.",
            "wild",
        )
    _on_hidden_factors(models.hidden, models.samples.hidden_factors, remarks)


def _on_hidden_factors(hidden: Hidden, asked: int | None, remarks: Remarks) -> None:
    count = hidden.columns.shape[1]
    if count:
        remarks.note(
            f"Allowed for {counted(count, 'hidden factor')}{via('hidden_factors')}: patterns that "
            "many genes share and that no label explains."
        )
    if asked and count < asked:
        remarks.note(f"The samples and genes are too few for {counted(asked, 'hidden factor')}.")
    if hidden.mostly_changed:
        remarks.note(
            "Most genes follow the response, so too few are left to show what hidden factors add "
            f"to it. None is allowed for{via('hidden_factors')}."
        )
    if hidden.left_in:
        remarks.warn(
            "A pattern that many genes share also varies among like samples, and follows the "
            "response too closely for chance. It is taken to be part of the response. If it may be "
            f"a batch, add that to the sheet and adjust for it{via('covariates')}.",
            "confounding",
        )
