"""Which genes are linked to survival, each on its own?"""

import numpy as np
import pandas as pd

from fdrcore.design import Design
from fdrcore.errors import InputError
from fdrcore.experiment import Experiment, Settings
from fdrcore.experiment.labels import is_constant_within
from fdrcore.findings import Remarks, for_rows, via
from fdrcore.glm.survival import MIN_EVENTS
from fdrcore.marginal.hazards import Hazards, fit_hazards
from fdrcore.marginal.plan import MarginalPlan
from fdrcore.marginal.results import MarginalFit
from fdrcore.marginal.wording import claim, describe_kind
from fdrcore.runtime.arrays import Array, row_blocks, standardised
from fdrcore.runtime.progress import Progress
from fdrcore.selection.decide import TESTED
from fdrcore.selection.splits import deal

_EVENTS_A_COLUMN = 3
# With few events a likelihood ratio is too large, by about this over their number, for the gene
# and for each covariate. Calibrated on real cohorts: see docs/calibration.md.
_EXCESS, _EXCESS_A_COVARIATE = 1.0, 2.0


def answer(
    design: Design, plan: MarginalPlan, settings: Settings, progress: Progress | None
) -> MarginalFit:
    design.require_all_cells()
    remarks, units = Remarks("fit"), _units(design.experiment)
    if (
        settings.min_fold_change > 1
        or settings.control_genes
        or settings.hidden_factors not in ("auto", 0)
    ):
        raise InputError(
            f"A least fold change{via('min_fold_change')}, control genes and hidden factors do not "
            "apply to survival. Leave them out."
        )
    y, fixed = units.modelled_response, units.fixed_columns()
    events, needed = int((y > 0).sum()), max(MIN_EVENTS, _EVENTS_A_COLUMN * fixed.shape[1])
    if events < needed:
        raise InputError(
            f"There are {events} events among the {len(y)} replicates, and this model needs "
            f"{needed}. Adjust for fewer covariates{via('covariates')}, or add patients."
        )
    count = plan.n_splits(settings)
    streams = np.random.default_rng(settings.seed).spawn(count)
    halves = np.array([deal(1 * (y > 0), rng) for rng in streams], bool).reshape(count, len(y))
    parts, pairs, varying = [], [], []
    for genes in row_blocks(len(design.names), len(design.cells)):
        if progress:
            progress(genes.start, len(design.names))
        values = _unit_values(design, design.names[genes])
        values -= fixed @ (fixed.T @ values) / len(y)
        varying.append(values.std(axis=0) > 1e-6)
        values *= varying[-1]
        hazards = fit_hazards(values, fixed[:, 1:], y)
        parts.append(hazards[:3])
        pairs.append(_pairs(values, hazards, halves))
    effects, errors, z = np.hstack(parts)
    z /= np.sqrt(1 + (_EXCESS + _EXCESS_A_COVARIATE * (fixed.shape[1] - 1)) / events)
    tested = np.hstack(varying)
    remarks.note(f"Each gene has {describe_kind(design, plan)}: '{units.formula()}'.")
    if design.experiment.by_donor:
        remarks.note(f"Values were averaged by '{units.donor_column}', which gives {len(y)} units.")
    return MarginalFit(
        plan=plan,
        feature_names=np.array(design.names, dtype=str),
        status=np.where(tested, TESTED, "constant"),
        effects=effects * tested,
        margins=1.96 * errors * tested,
        statistics=np.concatenate(pairs, axis=2) if count else None,
        scores=z * tested,
        family=plan.family,
        method=settings.method,
        n_samples=len(y),
        seed=settings.seed,
        by_replicate=design.experiment.by_donor,
        withheld=units.withheld,
        claim=claim(units, settings),
        notes=for_rows(remarks.notes, units.row_noun),
    )


def _units(experiment: Experiment) -> Experiment:
    """The experiment with one row for each patient."""
    if (codes := experiment.units) is None:
        return experiment
    traits = [] if experiment.covariates is None else list(experiment.covariates.items())
    for name, column in ((experiment.response, experiment.modelled_response), *traits):
        if not is_constant_within(pd.factorize(column)[0], codes):
            raise InputError(
                f"'{name}' varies within a '{experiment.donor_column}', but for survival each "
                f"replicate{via('replicate')} must have one time, one status and one value of each "
                "covariate. Correct that, or leave the column out."
            )
    return experiment.take(np.unique(codes, return_index=True)[1])


def _unit_values(design: Design, names: tuple[str, ...]) -> Array:
    """Standardised log values, with a row for each patient."""
    values, codes = design.log_values(names), design.experiment.units
    if codes is not None:
        values = pd.DataFrame(values).groupby(codes).mean().to_numpy()
    return standardised(values)


def _pairs(values: Array, null: Hazards, halves: Array) -> Array:
    """Each half's score statistic, about a z score."""
    scores = []
    for half in (halves, ~halves):
        means = (half @ null.residuals / np.maximum(half.sum(axis=1), 1))[:, None]
        residuals = half * (null.residuals - means)
        scale = np.linalg.norm(residuals, axis=1, keepdims=True) * values.std(axis=0) + 1e-100
        scores.append(residuals @ values / scale)
    return np.stack(scores, axis=1)
