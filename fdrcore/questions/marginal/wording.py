"""The model of each gene, in words."""

from fdrcore.experiment import Experiment, Settings
from fdrcore.findings import Finding, via
from fdrcore.glm.methods.gene_tests import Z_TEST
from fdrcore.glm.results import Fit
from fdrcore.marginal.values import Values
from fdrcore.prepare import Design
from fdrcore.selection.evidence import RISKS, Claim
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


def describe_kind(design: Design, by_cell: bool) -> str:
    if design.experiment.event:
        return "a Cox model of its standardised values, with Breslow's handling of ties"
    if design.scale.kind == "binary":
        return "a binomial model" if by_cell else "a negative binomial model of the cells with it"
    if design.has_counts:
        kind = "Poisson" if by_cell else "negative binomial"
        return f"a quasi-likelihood {kind} model of its counts, with depth as the offset"
    odds = " of its log odds" * (design.scale.kind == "fraction")
    return f"a linear model{odds}" + ", fitted on the values present" * design.scale.zero_is_missing


def describe_anchors(values: Values) -> str:
    assert values.anchors is not None
    if values.anchors.all():
        return "the typical gene"
    return f"the typical one of {counted(int(values.anchors.sum()), 'control gene')}"


def describe_model(design: Design, settings: Settings, fit: Fit) -> str:
    experiment, values = (
        design.experiment,
        Values.of(design.cells, design.screen, design.scale, settings),
    )
    kind = describe_kind(design, fit.gene_test == Z_TEST)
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
