"""Which model a design gets, that of cells or that of samples, and whether its mirrors hold."""

from typing import Any

import numpy as np

from fdrcore.errors import InputError
from fdrcore.experiment.feasibility import require_answerable, require_conditions
from fdrcore.experiment.model_matrix import model_of_rows
from fdrcore.findings import Remarks, via
from fdrcore.glm.response import MIN_CLASS
from fdrcore.marginal.bins import bin_codes
from fdrcore.marginal.cells import Cells
from fdrcore.marginal.findings import remark_on
from fdrcore.marginal.fitting import (
    Estimates,
    Splitting,
    estimate_cells,
    estimate_samples,
    mirrors_hold_among_cells,
)
from fdrcore.marginal.pseudobulk import describe_samples, is_replicated
from fdrcore.marginal.samples import Samples
from fdrcore.marginal.summing import Summed, grouping_of, summed
from fdrcore.marginal.values import Values
from fdrcore.matrix.sums import sum_held
from fdrcore.prepare import Design
from fdrcore.runtime.arrays import dense
from fdrcore.values.depth import ALL_GENES, UNCHANGED_GENES
from fdrcore.values.scale import as_log_odds

# Up to these numbers of rows, a gene's own variance is too rough to stand alone.
_FEW_CELLS, _FEW_SAMPLES = 24, 300
MIRRORS_A_SIDE = 30  # See docs/calibration.md.
MOST_SAMPLES = 1000  # Hidden factors and weights take time with the cube of the rows.


def estimate(
    design: Design, sums: Summed, values: Values, splitting: Splitting, remarks: Remarks
) -> tuple[Samples | None, Estimates]:
    samples = _samples(design, sums, values, splitting.n_jobs, remarks)
    if samples is None:
        return None, _of_cells(design, sums, values, splitting)
    remark_on(samples, design.names, remarks)
    return samples, estimate_samples(samples, splitting)


def mirrors_hold(design: Design, samples: Samples | None) -> bool:
    """Among few samples, genes that move together mislead both halves alike."""
    experiment = design.experiment
    if samples is not None and not samples.are_cells:
        smaller = np.unique(samples.model.sides, return_counts=True)[1].min()
        return bool(smaller >= MIRRORS_A_SIDE and samples.hidden_factors != 0)
    return not experiment.has_groups or mirrors_hold_among_cells(np.bincount(experiment.sides))


def sums_of_held(design: Design, values: Values) -> Summed:
    """From the values that the design holds."""
    experiment, cells = design.experiment, design.cells
    labels = grouping_of(experiment, cells)
    found = sum_held(design.X, labels, design.scale.base, not experiment.has_groups)
    return summed(experiment, cells, found, values, Remarks())


def _samples(
    design: Design, sums: Summed, values: Values, n_jobs: int, remarks: Remarks
) -> Samples | None:
    """None where the rows are many enough for the model of sums."""
    experiment, samples = design.experiment, sums.donors
    if not experiment.by_donor:
        samples = _rows_as_samples(design, values, n_jobs)
        if samples and samples.model.factorial:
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
    if samples and samples.model.df < (0 if experiment.withheld else 1):
        raise InputError(
            f"With {len(samples.model.y)} samples, the covariates leave nothing to judge the "
            f"genes by. Adjust for fewer{via('covariates')}, or add samples."
        )
    return samples


def _rows_as_samples(design: Design, values: Values, n_jobs: int) -> Samples | None:
    experiment, n, scale = design.experiment, design.n_cells, design.scale
    is_bulk = experiment.row_noun == "sample" or design.totals_from not in (
        ALL_GENES,
        UNCHANGED_GENES,
    )
    are_few = n <= (_FEW_CELLS if design.has_counts and not is_bulk else _FEW_SAMPLES)
    are_few |= experiment.row_noun == "sample" and experiment.smallest_group <= _FEW_CELLS
    is_asked = bool(values.hidden_factors) and n <= MOST_SAMPLES
    if scale.kind == "binary" or not (are_few or scale.zero_is_missing or is_asked):
        return None
    are_cells = n > MOST_SAMPLES or not (
        is_bulk or n <= _FEW_CELLS or scale.zero_is_missing or is_asked
    )
    return Samples(
        dense(_modelled(design), float),
        model_of_rows(experiment),
        None if values.depth is None else values.depth[:, None],
        1.0 * (dense(design.X) != 0) if scale.zero_is_missing else None,
        values.anchors,
        0 if are_cells else values.hidden_factors,
        tuple(design.cells.index),
        are_cells=are_cells,
        n_jobs=n_jobs,
    )


def _modelled(design: Design) -> Any:
    if design.scale.kind == "fraction":
        return as_log_odds(dense(design.X, float))
    return design.counts() if design.has_counts else design.X.astype(float)


def _of_cells(design: Design, sums: Summed, values: Values, splitting: Splitting) -> Estimates:
    experiment, cells = design.experiment, sums.pools
    size = min(design.n_case, design.n_cells - design.n_case) if design.n_case else MIN_CLASS
    if experiment.factorial:  # A sample of the cells has all those of a small group.
        require_conditions(experiment, experiment.factorial, MIN_CLASS)
    elif size < MIN_CLASS:
        raise InputError(
            f"One group has too few cells: {size:.0f}. With these values it needs at least "
            f"{MIN_CLASS}, or chance alone gives it markers. Join it with another group."
        )
    rows = cells or Cells(
        _modelled(design),
        experiment.y,
        experiment.fixed_columns(curved=True),
        values.depth,
        values.anchors,
        design.scale.kind == "binary",
        model_of_rows(experiment, curved=True) if experiment.factorial else None,
        bin_codes(experiment) if experiment.factorial else None,
    )
    if (found := estimate_cells(rows, splitting)) is None:
        raise InputError(
            "The covariates, or the cells' depths, alone determine the response, so no difference "
            f"is left to find. Remove a covariate that mirrors it{via('covariates')}."
        )
    return found
