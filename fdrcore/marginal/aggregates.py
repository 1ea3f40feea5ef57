"""The units that a plan's engine tests, made from the rows: samples, pools or single cells."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from fdrcore.design import Design
from fdrcore.errors import InputError
from fdrcore.experiment import Experiment, Settings
from fdrcore.experiment.feasibility import require_answerable, require_conditions
from fdrcore.experiment.model_matrix import Layout, model_of_rows
from fdrcore.findings import Remarks, via
from fdrcore.glm.response import MIN_CLASS
from fdrcore.marginal.bins import bin_codes
from fdrcore.marginal.cells import Cells, Pools
from fdrcore.marginal.gene_models import GeneModels, Samples
from fdrcore.marginal.plan import MarginalPlan, ValueFacts, make_plan
from fdrcore.marginal.pools import summed_pools, with_pools
from fdrcore.marginal.pseudobulk import describe_samples, donor_samples, is_replicated
from fdrcore.matrix.sums import Grouping, GroupSums, sum_held
from fdrcore.runtime.arrays import Array, dense
from fdrcore.values.gathering import grouping_of
from fdrcore.values.scale import as_log_odds


class Aggregates(NamedTuple):
    """One comparison's plan, and the sums that stand in for its rows."""

    plan: MarginalPlan
    varying: Array  # The genes that are not constant.
    pools: Pools | None
    donors: Samples | None


class Comparisons(NamedTuple):
    """All that the answer needs beside the design."""

    values: ValueFacts
    asked: Aggregates
    islands: Aggregates | None = None  # For `Experiment.of_islands`.
    donor_models: GeneModels | None = None  # If the per-donor evidence has fitted them already.


def donor_and_pool_grouping(experiment: Experiment, cells: Mapping[str, Any]) -> Grouping:
    labels = grouping_of(experiment, cells)
    if "pool" not in cells:
        return labels
    depth = labels.depth if "unit" in cells else None
    return with_pools(labels, experiment, np.asarray(cells["pool"], int), depth)


def aggregate(
    plan: MarginalPlan,
    experiment: Experiment,
    layout: Layout | None,
    sums: GroupSums,
    cells: Mapping[str, Any],
    values: ValueFacts,
) -> Aggregates:
    """Merge the sums of `donor_and_pool_grouping` into the donors' samples, and into pools."""
    if layout and layout.model.factorial:
        require_answerable(experiment, layout.model)
    pools = None
    if plan.engine == "pools":
        dealt, binary = np.asarray(cells["pool"], int), values.scale.kind == "binary"
        pools = summed_pools(
            experiment, dealt, sums, values.depth, anchors=values.anchors, binary=binary
        )
    donors = layout and donor_samples(experiment, layout, values, sums)
    return Aggregates(plan, sums.varying(), pools, donors)


def aggregate_held(design: Design, settings: Settings) -> Comparisons:
    """The comparisons from the values that a design holds, to fit it again."""
    cells, scale, asked = design.cells, design.scale, design.experiment
    values, found = ValueFacts.of(cells, design.screen, scale, settings), []
    for experiment in (asked,) if asked.islands is None else (asked, asked.of_islands()):
        plan, layout = make_plan(experiment, settings, design, Remarks(), cells)
        labels = donor_and_pool_grouping(experiment, cells)
        sums = sum_held(design.X, labels, scale.base, not experiment.has_groups)
        found.append(aggregate(plan, experiment, layout, sums, cells, values))
    return Comparisons(values, found[0], found[1] if found[1:] else None)


def as_samples(
    design: Design, aggregates: Aggregates, values: ValueFacts, remarks: Remarks, *, n_jobs: int
) -> Samples:
    """The units of an engine that fits `GeneModels`: the donors' samples, or else the rows."""
    experiment, samples = design.experiment, aggregates.donors
    if aggregates.plan.engine != "donors":
        are_cells = aggregates.plan.engine == "few_cells"
        samples = Samples(
            dense(_modelled(design), float),
            model_of_rows(experiment),
            depth=None if values.depth is None else values.depth[:, None],
            precision=1.0 * (dense(design.X) != 0) if design.scale.zero_is_missing else None,
            anchors=values.anchors,
            hidden_factors=0 if are_cells else values.hidden_factors,
            names=tuple(design.cells.index),
            are_cells=are_cells,
            n_jobs=n_jobs,
        )
        if samples.model.factorial:
            require_answerable(experiment, samples.model)
    elif samples is None or not (
        experiment.withheld or (is_replicated(samples.model) and len(samples.model.y) > 2)
    ):
        raise InputError(
            "There are too few replicates: each group needs at least two donors with enough "
            f"cells. Add donors, or leave out the replicate column{via('replicate')} and read "
            "the result as being about these cells only."
        )
    elif experiment.row_noun == "cell":
        remarks.note(f"Each donor's cells were merged, which gives {describe_samples(samples)}.")
    else:
        remarks.note(
            f"By '{experiment.donor_column}', there are {describe_samples(samples, 'replicates')}."
        )
    if samples.model.df < (0 if experiment.withheld else 1):
        raise InputError(
            f"With {len(samples.model.y)} samples, the covariates leave nothing to judge the "
            f"genes by. Adjust for fewer{via('covariates')}, or add samples."
        )
    return samples


def as_cells(design: Design, aggregates: Aggregates, values: ValueFacts) -> Cells:
    """The units of an engine for many cells: their pools, or else the rows."""
    experiment = design.experiment
    size = min(design.n_case, design.n_cells - design.n_case) if design.n_case else MIN_CLASS
    if experiment.factorial:  # A sample of the cells has all those of a small group.
        require_conditions(experiment, experiment.factorial, MIN_CLASS)
    elif size < MIN_CLASS:
        raise InputError(
            f"One group has too few cells: {size:.0f}. With these values it needs at least "
            f"{MIN_CLASS}, or chance alone gives it markers. Join it with another group."
        )
    return aggregates.pools or Cells(
        _modelled(design),
        experiment.y,
        experiment.fixed_columns(curved=True),
        depth=values.depth,
        anchors=values.anchors,
        binary=design.scale.kind == "binary",
        model=model_of_rows(experiment, curved=True) if experiment.factorial else None,
        bins=bin_codes(experiment) if experiment.factorial else None,
    )


def _modelled(design: Design) -> Any:
    if design.scale.kind == "fraction":
        return as_log_odds(dense(design.X, float))
    return design.counts() if design.has_counts else design.X.astype(float)
