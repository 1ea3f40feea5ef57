"""The declaration of the marginal question, and its outline of a run."""

from functools import partial

from fdrcore.design import Design
from fdrcore.experiment import Settings
from fdrcore.experiment.reading import read_for_each_gene
from fdrcore.findings import Remarks
from fdrcore.glm.cost import Cost
from fdrcore.marginal import wording
from fdrcore.marginal.answering import answer
from fdrcore.marginal.columns import column_help, effect_title, own_columns
from fdrcore.marginal.plan import declaration, make_plan
from fdrcore.marginal.planting import plant
from fdrcore.marginal.preparation import prepare
from fdrcore.matrix.blocks import is_on_disk
from fdrcore.question import Forecast, Outline, Question
from fdrcore.values.measuring import judge_assay
from fdrcore.values.request import Request


def outline(request: Request) -> Outline:
    settings, remarks = request.settings, request.remarks
    assay, rows = judge_assay(request.quick_to_sample(), Remarks(), own_models=True), request.rows
    if assay.scale.rows_can_be_empty and not is_on_disk(request.matrix.values):
        rows = rows[assay.stored.row_totals(assay.profile)[0] != 0]
    experiment = read_for_each_gene(request.described(rows, assay.row_noun), settings, remarks)
    plan, genes = make_plan(experiment, settings, assay, remarks)[0], request.most_genes
    remarks.note(plan.reason)
    rules = tuple(
        declaration(it, is_automatic=settings.method == "auto")
        for it in plan.rules(settings.method)
    )
    forecast = partial(Forecast, wording.describe_test(experiment), plan.family, rules)
    cost = partial(plan.cost, genes=genes, settings=settings)
    return Outline(experiment, genes, remarks, forecast, cost)


def _refit_cost(design: Design, settings: Settings) -> Cost:
    plan, _ = make_plan(design.experiment, settings, design, Remarks(), design.cells)
    return plan.cost(len(design.cells), genes=len(design.names), settings=settings)


QUESTION = Question(
    label="Which genes differ?",
    noun="genes that differ",
    description="Every detectably expressed gene, each on its own. This is differential "
    "expression: it gives marker genes and the longest lists.",
    outline=outline,
    prepare=prepare,
    answer=answer,
    refit_cost=_refit_cost,
    plant=plant,
    claim=wording.claim,
    values=wording.describe_values,
    model=wording.describe_model,
    formula=lambda design, fit: design.experiment.formula(fit.factors_in_model),
    splitting=wording.describe_splitting,
    effect_title=effect_title,
    column_help=column_help,
    columns=own_columns,
)
