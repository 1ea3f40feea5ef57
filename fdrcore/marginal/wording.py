"""A marginal analysis in words: its claim, each gene's model, and what the fit noticed."""

from collections.abc import Iterator, Sequence

import numpy as np

from fdrcore.design import Design
from fdrcore.experiment import Experiment, Settings
from fdrcore.findings import Finding, Remarks, via
from fdrcore.glm.results import Fit
from fdrcore.marginal.gene_models import GeneModels
from fdrcore.marginal.plan import MarginalPlan, ValueFacts
from fdrcore.marginal.results import MarginalFit
from fdrcore.selection.decide import RISKS, Claim, Rule
from fdrcore.text import counted, listed

_WILD_SAMPLE = 8.0  # Times the usual variance. It decides only between a note and a warning.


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
    factors = f"{counted(fit.hidden_factors, 'hidden factor')} estimated from the residuals"
    adjusted += [factors] * bool(fit.factors_in_model)
    text += f", adjusting for {', '.join(adjusted)}" * bool(adjusted) + "."
    if fit.factor_scores is not None:
        text += (
            f" Each gene was also tested with {factors}, and its two p-values were combined by "
            "their harmonic mean. The changes are those of the model without the factors."
        )
    if experiment.is_paired and not (experiment.has_groups or experiment.has_doses):
        text += f" Each {experiment.donor_column} gave two samples: below and above its own mean."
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


def describe_splitting(design: Design, fit: Fit, rule: Rule) -> Iterator[str]:
    rows, column = f"{design.experiment.row_noun}s".capitalize(), design.experiment.donor_column
    if rule.votes:
        yield "Its use with one model per gene is an addition of fdrcore, supported by simulation."
    if fit.by_replicate and fit.n_samples == design.n_cells:  # No two had to be merged.
        yield f"The independent units were given by {column}."
    elif fit.by_replicate:
        yield f"{rows} were merged by {column}, and those were the units."


def remark_on(models: GeneModels, genes: Sequence[str], remarks: Remarks) -> None:
    """Tell of the outliers and the hidden factors that the fit found."""
    found, names = models.outliers, np.array(models.samples.names, object)
    noisy = np.argsort(-found.variances, kind="stable")[: np.sum(found.variances > 1)]
    if len(wild := noisy[found.variances[noisy] > _WILD_SAMPLE]):
        which = ", ".join(f"{names[at]!r} ({found.variances[at]:,.0f} times)" for at in wild[:10])
        remarks.warn(
            f"Some samples vary far more than is usual here, and are down-weighted: {which}. "
            "Contamination, degradation or another tissue can do that.",
            "wild",
            samples=list(names[wild]),
        )
    if len(found.swaps):
        remarks.warn(
            f"Possible swap: {listed(names[found.swaps])} "
            f"{'looks' if len(found.swaps) == 1 else 'look'} like the other group. The labels were "
            "used as given, and a wrong one hides real changes. Check your records, then correct "
            "the label in the sheet, or clear it to leave the sample out.",
            "swaps",
            samples=list(names[found.swaps]),
        )
    if len(mild := noisy[len(wild) :]):
        remarks.note(
            f"Some samples vary more than the others, up to {found.variances[mild[0]]:.1f} times, "
            f"and count for less: {listed(names[mild], 6)}.",
            "wild",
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
    count, asked = models.n_factors, models.samples.hidden_factors
    if count:
        remarks.note(
            f"Allowed for {counted(count, 'hidden factor')}{via('hidden_factors')}: patterns that "
            "many genes share and that no label explains."
            + " They can add genes. Set their number to adjust for them outright."
            * (not asked)
        )
    if asked and count < asked:
        remarks.note(f"The samples and genes are too few for {counted(asked, 'hidden factor')}.")
