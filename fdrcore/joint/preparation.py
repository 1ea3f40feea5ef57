"""From a request to the design of a joint model."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import pandas as pd

from fdrcore.design import build_design
from fdrcore.experiment import is_clustered
from fdrcore.experiment.reading import read_for_joint_model
from fdrcore.experiment.response import read_exposure
from fdrcore.findings import Remarks
from fdrcore.glm import planning
from fdrcore.glm.response import read_response
from fdrcore.joint.thinning import evened, plan_thinning
from fdrcore.matrix.sums import sum_held
from fdrcore.question import Preparation
from fdrcore.runtime.arrays import Array
from fdrcore.values.clusters import gate_clusters
from fdrcore.values.confounding import without_counts
from fdrcore.values.depth import ALL_GENES
from fdrcore.values.gathering import grouping_of, held_values, screen_genes, sum_candidates
from fdrcore.values.measuring import against_unchanged_genes, measure
from fdrcore.values.request import Request


def prepare(
    request: Request,
    *,
    regime: str | None = None,
    find_programmes: Callable[..., tuple[Any, tuple[str, ...]]] | None = None,
    test_donors: Callable[..., pd.DataFrame | None] = lambda *_: None,
) -> Preparation:
    """Measure the rows, even out their depth, and screen the genes.

    A question may fix the `regime`, and group the genes. `test_donors` gives per-donor evidence.
    """
    settings, remarks, family = request.settings, request.remarks, choose_family(request, regime)
    measurement = measure(request, own_models=False)
    as_read, assay = read_for_joint_model(measurement.rows, settings, remarks), measurement.assay
    measurement = against_unchanged_genes(measurement, as_read)
    cells, covariates = dict[str, Array](), as_read.covariates
    if measurement.depth and measurement.depth.unit is None:
        covariates = without_counts(measurement.depth, as_read, remarks)
    elif measurement.depth:
        cells, covariates = plan_thinning(measurement.depth, as_read, remarks)
    experiment = replace(as_read, covariates=covariates)

    by_side, numeric = grouping_of(replace(experiment, donors=None), {}), not experiment.has_groups
    sums = sum_candidates(measurement, by_side, numeric=numeric)
    tested = screen_genes(measurement, experiment, sums)
    X = held_values(measurement, tested)
    own: dict[str, Any] = {"donor_evidence": None, "response_family": family}
    own["adjusts_for_depth"] = "unit" in cells and assay.totals_from == ALL_GENES
    if experiment.donors is not None:
        sums = sum_held(X, grouping_of(experiment, cells), assay.scale.base, numeric)
        own["donor_sums"] = sums
        own["donor_evidence"] = test_donors(measurement, experiment, sums, cells, tested.screen)
    if find_programmes:
        values = evened(X, pd.DataFrame(cells), assay.scale.log_base)
        found = find_programmes(values, tested.table, settings, remarks)
        own["programmes"], own["programme_names"] = found
    if is_clustered(settings):
        experiment = gate_clusters(measurement, experiment, tested.screen, can_merge=False)
    return Preparation(build_design(measurement, experiment, tested, cells, X, **own))


def choose_family(request: Request, regime: str | None) -> str:
    """The response's family. Refuses a method that does not go with it, or with the regime."""
    settings, response, rows = request.settings, request.response, request.rows
    events = None if response.events is None else response.events[rows]
    exposure, y = read_exposure(request.obs.iloc[rows], settings), response.values[rows]
    found = read_response(y, len(y), settings.family, exposure, settings.size, Remarks(), events)
    regime, by_replicate = regime or settings.regime, bool(settings.replicate)
    planning.check_combination(found.family, regime, settings.method, by_replicate=by_replicate)
    return found.family
