"""Check that the parts of a saved analysis agree with each other, before anything reads them."""

from typing import Any

import numpy as np

from fdrcore.design import Design
from fdrcore.glm import FAMILIES, METHODS
from fdrcore.glm.results import Fit
from fdrcore.marginal.results import MarginalFit
from fdrcore.matrix.blocks import stored
from fdrcore.selection.decide import TESTED
from fdrcore.selection.nesting import REST, SINGLE


def check_parts(fit: Fit, design: Design) -> None:
    """Raises ValueError if they do not."""
    _check_design(design)
    genes, sets, nesting = len(design.genes), design.programmes, fit.nesting
    names = design.names if sets is None else design.programme_names
    require(sets is None or sets.shape == (len(names), genes), "the programmes")
    require(nesting is not None or tuple(fit.feature_names) == names, "the gene names")
    require(fit.method in METHODS and fit.family in FAMILIES, "the method")
    p = len(fit.feature_names)
    splits = 0 if fit.statistics is None else max(len(fit.statistics), 1)
    _require_shapes(
        fit, "the fit", status=(p,), effects=(p,), scores=(p,), statistics=(splits, 2, p)
    )
    if nesting is not None:
        _require_shapes(nesting, "the nested sets", members=(p, genes), kinds=(p,))
        are_known = np.all(nesting.kinds[:genes] == SINGLE) and nesting.kinds.max() <= REST
        require(bool(are_known), "the nested sets")
    if (check := fit.look_alikes) is not None:
        count, draws = len(check.draws), len(check.truth)
        shapes = {"statistics": (count, 2, p), "truth": (draws, p), "scores": (draws, p)}
        _require_shapes(check, "the self-check", **shapes, draws=(count,), by_programme=(draws,))
        are_known = (
            check.draws.dtype.kind == "i" and 0 <= check.draws.min() <= check.draws.max() < draws
        )
        are_sound = check.truth.dtype == bool and np.isfinite(check.statistics).all()
        require(bool(are_known and are_sound), "the self-check")


def check_marginal_parts(fit: MarginalFit, design: Design) -> None:
    p, splits = len(design.names), 0 if fit.statistics is None else len(fit.statistics)
    each_gene = "margins", "marker_scores", "leading", "factor_scores"
    _require_shapes(fit, "the intervals", **dict.fromkeys(each_gene, (p,)))
    if (changes := fit.changes) is not None:
        shapes = {"statistics": (splits, 2, p), "halves": (splits, 2, 2, p), "with_factors": (2, p)}
        _require_shapes(changes, "the fold changes", errors=(p,), scores=(p,), **shapes)
        require((changes.halves is None) == (not splits), "the fold changes")
    if factorial := design.experiment.factorial:
        shape, table = (factorial.n_strata, factorial.n_effects, p), fit.effect_table
        require(
            table is not None and table.shape == shape and fit.leading is not None, "the effects"
        )


def _check_design(design: Design) -> None:
    experiment, n, genes = design.experiment, len(design.cells), len(design.genes)
    require(design.X.shape == (n, genes) and design.X.dtype.kind == "f", "the expression values")
    per_cell = dict.fromkeys(("y", "exposure", "stratum", "islands"), (n,))
    _require_shapes(experiment, "the response", **per_cell, survival=(n, 2))
    has_rows = experiment.covariates is None or len(experiment.covariates) == n
    require(has_rows and n <= design.n_cells, "the number of cells")
    require((experiment.survival is None) == (experiment.event is None), "the survival times")
    require(design.sample_means.shape == (len(design.samples), genes), "the donors' means")
    tested = design.screen["feature"][design.screen["status"] == TESTED]
    require(tuple(tested) == design.names, "the gene screen")
    grouped, means = experiment.has_groups, {"mean_case", "mean_reference"}
    if experiment.factorial:
        means = {f"mean_{part}" for part in experiment.column_parts(experiment.levels)}
    for table, columns in (
        (design.screen, {"var_name", "detected", "variance", "variance_rank"}),
        (design.samples, {"donor", "group", "cells"}),
        (design.cells, {"row", "total", *["group"] * grouped}),
        (design.cells, {"donor"} if experiment.donor_column else set()),
        (design.cells, {"depth", "unit"} if design.thinned or design.has_counts else set()),
        (design.genes, means if grouped else {"correlation"}),
    ):
        require(columns <= set(table), "a table's columns")


def _require_shapes(value: Any, what: str, **shapes: tuple[int, ...]) -> None:
    """Each of these arrays is absent, or has its shape and no missing number."""
    for name, shape in shapes.items():
        if (array := getattr(value, name)) is not None:
            has_gaps = array.dtype.kind == "f" and np.isnan(stored(array)).any()
            require(array.shape == shape and not has_gaps, f"{what} ({name})")


def require(holds: bool, what: str) -> None:
    if not holds:
        raise ValueError(f"{what} did not check out")
