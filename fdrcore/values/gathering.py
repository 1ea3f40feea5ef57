"""Sum the rows by group; and from the sums, screen the genes and describe each on its own."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import ndtr

from fdrcore.experiment import Experiment
from fdrcore.findings import via
from fdrcore.matrix.blocks import read_blocks, stored
from fdrcore.matrix.sums import (
    BY_RESPONSE,
    DETECTED,
    SQUARES,
    SUM,
    UNLOGGED,
    Grouping,
    GroupSums,
    Summands,
    sum_by_group,
    sum_case,
    sums_bytes,
)
from fdrcore.runtime.arrays import Array, dense
from fdrcore.runtime.memory import require_memory
from fdrcore.values import screen
from fdrcore.values.measuring import Measurement
from fdrcore.values.request import once
from fdrcore.values.scale import Scale, filled

MAX_PLOTTED_CELLS, _MOST_KEPT_CELLS = 5000, 20_000
_CELLS_A_GROUP = 50  # So that a check on the sample can use mirrors.
_CELLS_A_UNIT = 20  # Of a donor on one side, or of the pools that share their covariates.


class TestedGenes(NamedTuple):
    """The outcome of the screen."""

    screen: pd.DataFrame  # For each gene of the file, why it is or is not tested.
    sums: GroupSums  # Of the tested ones.

    @property
    def table(self) -> pd.DataFrame:
        return self.screen[self.screen["status"] == screen.TESTED]


def grouping_of(experiment: Experiment, cells: Mapping[str, Any]) -> Grouping:
    """Where each row is summed: by its side and its part of a donor. Code 0 is for no donor."""
    y, donors, counted = experiment.y, experiment.parts, "unit" in cells
    nowhere = np.full(len(y), -1)
    by_donor = donors if counted and (experiment.by_donor or not experiment.factorial) else nowhere
    return Grouping.by_side(experiment.sides)._replace(
        value_code=donors + 1,
        count_codes=np.column_stack([by_donor, nowhere]),
        response=y - y.mean(),
        **{name: np.array(cells[name], float) for name in ("depth", "unit") if counted},
    )


def sum_candidates(measurement: Measurement, labels: Grouping, *, numeric: bool) -> GroupSums:
    """The sums of all genes that the screen is to judge, in one pass. `numeric` is the response."""
    assay, expression = measurement.assay, measurement.expression
    shared = measurement.request.shared
    columns = np.flatnonzero(assay.status == screen.TESTED)
    summands = Summands(columns, assay.scale.base, numeric, finds_totals=not measurement.has_totals)
    require_memory(
        3 * sums_bytes(labels, len(columns)),
        f"Summing {len(columns):,} genes for each donor and batch",
        f"Use the cells of fewer donors{via('subset')}.",
    )
    if shared is None or numeric or labels.side.max() > 1 or labels.basis.size:
        return sum_by_group(expression, labels, summands)
    together = labels._replace(side=np.zeros_like(labels.side))
    inputs = [expression.rows, *labels[1:5]]
    whole = once(shared, "whole", inputs, lambda: sum_by_group(expression, together, summands))
    return sum_case(expression, labels, summands, whole)


def screen_genes(
    measurement: Measurement, experiment: Experiment, sums: GroupSums, counts: Array | None = None
) -> TestedGenes:
    """Choose the genes to test. In bulk, those with too few `counts` in all only dilute."""
    request, status = measurement.request, measurement.assay.status
    genes = request.catalogue.assign(status=status, forced=request.forced)
    table = screen.apply_screen(
        genes, sums.moments, counts, experiment, request.settings, request.remarks
    )
    if measurement.assay.scale.kind == "scaled":
        screen.warn_if_standardised(table, request.remarks)
    passed = table["status"].to_numpy()[status == screen.TESTED] == screen.TESTED
    return TestedGenes(table, sums.of_genes(np.flatnonzero(passed)))


def held_values(measurement: Measurement, tested: TestedGenes, rows: Any = slice(None)) -> Any:
    """The normalised values of the tested genes in some of the measured rows."""
    values, table = measurement.expression.of_cells(rows), tested.table
    genes, detected = table.index.to_numpy(), table["detected"].to_numpy()
    work = partial(values.extract, genes, detected)
    return once(measurement.request.shared, "X", [values.rows, genes], work)


def plotted_cells(experiment: Experiment, most: int | None = None) -> np.ndarray:
    """The cells to keep for plots and checks: at random, but with enough of each group and unit.

    Without `most`, the sample grows where the groups or the donors are many.
    """
    if (n := len(experiment.y)) <= (most or MAX_PLOTTED_CELLS):
        return np.arange(n)
    groups, order = experiment.sides, np.random.default_rng(0).permutation(n)
    if not experiment.has_groups:  # A number may be the same in all but a few cells.
        groups = 3 * groups + np.sign(experiment.y - np.median(experiment.y)).astype(int) + 1
    units = experiment.parts if experiment.by_donor else experiment.patterns
    strata = groups if units is None else (groups.max() + 1) * (units + 1) + groups
    in_group, in_stratum = (
        pd.Series(order).groupby(codes[order]).cumcount().to_numpy() for codes in (groups, strata)
    )
    a_group = (most or MAX_PLOTTED_CELLS) // max(25, 2 * int(np.sum(in_group == 0)))
    # Where there is no room for every quota, all fill at the same pace.
    filled_to = np.minimum(in_group / max(a_group, _CELLS_A_GROUP), in_stratum / _CELLS_A_UNIT)
    most = most or int(np.clip(np.sum(filled_to < 1), MAX_PLOTTED_CELLS, _MOST_KEPT_CELLS))
    return np.sort(order[np.argsort(np.minimum(filled_to, 1), kind="stable")[:most]])


def group_sums(
    X: Any,
    codes: np.ndarray,
    *,
    weights: np.ndarray | None = None,
    transform: Callable[[np.ndarray], np.ndarray] | None = None,
) -> np.ndarray:
    """Sum the rows that share a code; code -1 is skipped. `transform` must keep zeros zero."""
    rows = np.flatnonzero(codes >= 0)
    weights = np.ones(len(codes)) if weights is None else weights
    members = sparse.csc_array(
        (weights[rows], (codes[rows], np.arange(len(rows)))), shape=(codes.max() + 1, len(rows))
    )
    sums = np.zeros((members.shape[0], X.shape[1]))
    for part, _, values in read_blocks(X, rows, np.arange(X.shape[1])):
        if transform is not None:
            stored(values)[...] = transform(stored(values))
        sums += dense(members[:, part].tocsr() @ values)
    return sums


def gene_facts(
    tested: pd.DataFrame, found: GroupSums, X: Any, experiment: Experiment, scale: Scale
) -> pd.DataFrame:
    """The gene table's columns that come from the sums alone."""
    names, sums = tested.filter(["feature", "var_name", "gene_id"]), found.values.sum(axis=1)
    y = experiment.y
    if experiment.has_groups:
        means = sums / np.bincount(experiment.sides)[:, None, None]
        if experiment.factorial:
            titles = (f"mean_{part}" for part in experiment.column_parts(experiment.levels))
            facts = dict(zip(titles, _means(means, scale), strict=True))
        else:
            facts = _compare_groups(means, len(y), scale)
        facts |= {"auc": _separation(means)} if experiment.finds_markers else {}
    elif scale.zero_is_missing:
        facts = {"correlation": correlations(filled(dense(X)), y)}
    else:
        both = sums.sum(axis=0).T
        facts = {"correlation": _correlations(both[SUM], both[SQUARES], both[BY_RESPONSE], y)}
    return pd.concat([names.reset_index(drop=True), pd.DataFrame(facts)], axis=1)


def _compare_groups(means: np.ndarray, n: int, scale: Scale) -> dict[str, np.ndarray]:
    columns = {}
    if scale.kind == "log":
        # The same small floor on both sides keeps a gene that one group lacks finite.
        unlogged = means[..., UNLOGGED]
        floored = 1 + unlogged if scale.is_plain_log else np.maximum(unlogged, 0) + 1 / n
        reference, case = np.log2(np.maximum(floored, 1e-15))
        columns["log2_fold_change"] = case - reference
    if scale.kind not in ("scaled", "fraction") or scale.zero_is_missing:
        reference, case = 100 * means[..., DETECTED]
        columns |= {"pct_case": case, "pct_reference": reference}
    reference, case = _means(means, scale)
    if scale.kind == "fraction":
        columns["mean_difference"] = case - reference
    return columns | {"mean_case": case, "mean_reference": reference}


def _means(means: np.ndarray, scale: Scale) -> np.ndarray:
    present = np.where(means[..., DETECTED] > 0, means[..., DETECTED], np.nan)
    return means[..., SUM] / (present if scale.zero_is_missing else 1)


def _separation(means: np.ndarray) -> np.ndarray:
    """The area under the ROC curve, from sums: the values that are not zero are taken as normal."""
    shares = means[..., DETECTED]
    centres, squares = (means[..., kind] / np.maximum(shares, 1e-12) for kind in (SUM, SQUARES))
    spreads = np.sqrt(np.maximum(squares - centres**2, 0)) + 1e-6
    (reference, case), above_zero = shares, ndtr(centres / spreads)
    return (
        case * reference * ndtr((centres[1] - centres[0]) / np.hypot(*spreads))
        + case * (1 - reference) * above_zero[1]
        + (1 - case) * reference * (1 - above_zero[0])
        + (1 - case) * (1 - reference) / 2
    )


def correlations(X: Any, y: np.ndarray) -> np.ndarray:
    """Pearson's correlation of each column with `y`; 0 for a constant column."""
    everyone = np.zeros(len(y), dtype=int)
    products = group_sums(X, everyone, weights=y - y.mean())[0]
    squares = group_sums(X, everyone, transform=np.square)[0]
    return _correlations(group_sums(X, everyone)[0], squares, products, y)


def _correlations(
    sums: np.ndarray, squares: np.ndarray, products: np.ndarray, y: np.ndarray
) -> np.ndarray:
    spread = squares - sums**2 / len(y)
    spread[spread <= 1e-12 * squares] = 0
    scale = np.sqrt(spread * len(y) * y.var())
    return np.divide(products, scale, out=np.zeros_like(scale), where=scale > 0).clip(-1, 1)


def sample_table(experiment: Experiment) -> pd.DataFrame:
    """One row per donor and group, with its number of cells."""
    if experiment.donors is None:
        return pd.DataFrame({"donor": [], "group": [], "cells": []})
    frame = pd.DataFrame({"group": "all"} | experiment.row_labels)
    sizes = frame.groupby(["donor", "group"], observed=True).size()
    return sizes.reset_index(name="cells").astype({"donor": str, "group": str})


def sample_means(
    experiment: Experiment, samples: pd.DataFrame, found: GroupSums, scale: Scale
) -> Array:
    """For each row of the sample table, each gene's mean; NaN where it was never measured."""
    sums = found.values[:, 1:]
    if experiment.donors is None:
        return sums[0, ..., SUM]
    owners = np.zeros(sums.shape[1] + 1, int)
    owners[experiment.parts] = experiment.donor_codes  # Rows without a donor go to the spare place.
    means = np.empty((len(samples), sums.shape[2]))
    for at, (donor, group, cells) in enumerate(samples.itertuples(index=False)):
        parts = np.flatnonzero(owners[:-1] == experiment.donors.categories.get_loc(donor))
        sides = [experiment.conditions.index(group)] if experiment.has_groups else range(len(sums))
        total = sums[np.array(sides)[:, None], parts].sum(axis=(0, 1))
        present = np.where(total[:, DETECTED] > 0, total[:, DETECTED], np.nan)
        means[at] = total[:, SUM] / (present if scale.zero_is_missing else cells)
    return means
