"""What a run will do, as far as the annotations tell."""

from fdrcore.experiment import Settings
from fdrcore.glm.methods.gene_tests import COX_TEST, MODERATED_T, Z_TEST
from fdrcore.marginal.fitting import mirrors_hold_among_cells
from fdrcore.prepare import Outline
from fdrcore.questions.base import Forecast
from fdrcore.questions.marginal.models import MIRRORS_A_SIDE


def forecast(outline: Outline, settings: Settings) -> Forecast:
    experiment, method = outline.experiment, settings.method
    if method == "auto" and experiment.event:
        method = COX_TEST
    elif method == "auto" and (experiment.by_donor or experiment.row_noun == "sample"):
        method = "mds" if experiment.units_a_side >= MIRRORS_A_SIDE else MODERATED_T
    elif method == "auto":
        hold = mirrors_hold_among_cells(experiment.sizes["rows"].to_numpy())
        method = "mds" if hold else Z_TEST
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
    return Forecast(
        f"Each gene is tested for {tested}{paired}{experiment.described_adjustments}.", method
    )
