"""Sum the cells, screen the genes, and take out the values that a design is to hold."""

import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from scipy import sparse

from fdrcore.experiment import Experiment
from fdrcore.experiment.settings import Settings
from fdrcore.findings import Remarks, via
from fdrcore.marginal.summing import grouping_of
from fdrcore.matrix.blocks import is_by_column, stored_entries
from fdrcore.matrix.expression import Expression
from fdrcore.matrix.sums import Grouping, GroupSums, Request, sum_by_group, sum_case, sums_bytes
from fdrcore.prepare.design import plotted_cells
from fdrcore.prepare.measuring import Measured
from fdrcore.prepare.plan import Plan
from fdrcore.runtime.arrays import Array
from fdrcore.runtime.memory import require_memory
from fdrcore.values import screen
from fdrcore.values.scale import Scale

Value = TypeVar("Value")

# Past this, a question that needs only sums keeps just a sample of the cells, for plots.
MOST_HELD_ENTRIES = 60_000_000
_BYTES_HELD, _BYTES_FITTED = 12, 48  # A fit by cell adds the count, its square and a copy.


class Gathered(NamedTuple):
    screen: pd.DataFrame
    found: GroupSums  # Of the tested genes.
    held: Array  # The cells in `X`.
    X: Any


def gather(
    measured: Measured,
    plan: Plan,
    settings: Settings,
    cells: pd.DataFrame,
    experiment: Experiment,
    remarks: Remarks,
    *,
    shares: bool,
) -> Gathered | None:
    """None if the totals were left to the summing, and show empty cells or unusable values."""
    expression, status, joint = measured.expression, measured.status, settings.needs.joint
    y = experiment.y
    kept, matrix = measured.kept if shares else None, expression.matrix
    from_sums = not joint and (experiment.by_donor or "pool" in cells)
    is_large = stored_entries(matrix) * len(y) / matrix.shape[0] > MOST_HELD_ENTRIES
    held = np.arange(len(y))
    if from_sums and is_large and experiment.row_noun == "cell":
        held = plotted_cells(experiment)
        if not experiment.has_groups:  # So that a wild value of the response is seen.
            held = np.union1d(held, [y.argmin(), y.argmax()])
    labels = (
        grouping_of(replace(experiment, donors=None), cells[[]])
        if joint
        else grouping_of(experiment, cells)
    )
    # Taking a sample on the way saves reading the file again.
    on_the_way = len(held) < len(y) and not shares and not is_by_column(matrix)
    labels.held[held] = on_the_way
    found = _sum(expression, measured, labels, "group" not in cells, kept)
    if not measured.has_totals and (found.faults.any() or not found.totals.all()):
        return None

    counts = None
    if not joint and experiment.row_noun == "sample" and measured.scale.depth == "counts":
        blocks = replace(expression, normalization="none").blocks(
            np.flatnonzero(status == screen.TESTED)
        )
        counts = np.zeros(len(found.moments[0]))
        for _, columns, block in blocks:
            counts[columns] += block.sum(axis=0)
    table = screen.apply_screen(
        plan.table, status, plan.forced, found.moments, counts, experiment, settings, remarks
    )
    if measured.scale.kind == "scaled":
        screen.warn_if_standardised(table, remarks)
    tested = table[table["status"] == screen.TESTED]
    genes, detected = tested.index.to_numpy(), tested["detected"].to_numpy()
    found = found.of_genes(np.searchsorted(np.flatnonzero(status == screen.TESTED), genes))
    if on_the_way:
        return Gathered(table, found, held, sparse.vstack(found.held, format="csr"))
    if not joint:
        require_memory(
            (_BYTES_HELD if from_sums else _BYTES_FITTED) * len(held) * detected.sum(),
            f"Testing each of {len(tested):,} genes in {len(y):,} cells",
            f"Use fewer cells{via('subset')}.",
        )
    values = replace(expression, totals=found.totals).of_cells(held)
    X = once(kept, "X", [held, genes], lambda: values.extract(genes, detected))
    return Gathered(table, found, held, X)


def _sum(
    expression: Expression,
    measured: Measured,
    labels: Grouping,
    numeric: bool,
    kept: dict[str, Any] | None,
) -> GroupSums:
    columns, scale = np.flatnonzero(measured.status == screen.TESTED), measured.scale
    request = Request(columns, scale.base, numeric, finds_totals=not measured.has_totals)
    require_memory(
        3 * sums_bytes(labels, len(columns)),
        f"Summing {len(columns):,} genes for each donor and batch",
        f"Use the cells of fewer donors{via('subset')}.",
    )
    if kept is None or numeric or labels.side.max() > 1 or labels.basis.size:
        return sum_by_group(expression, labels, request)
    together = labels._replace(side=np.zeros_like(labels.side))
    whole = once(
        kept, "whole", list(labels[1:5]), lambda: sum_by_group(expression, together, request)
    )
    return sum_case(expression, labels, request, whole)


def sum_islands(
    expression: Expression,
    labels: Grouping,
    screened: pd.DataFrame,
    scale: Scale,
    kept: dict[str, Any] | None,
) -> GroupSums:
    """The clusters of an island share its sums, though their screens may differ."""
    columns = np.flatnonzero(screened["variance"].notna())
    work = partial(sum_by_group, expression, labels, Request(columns, scale.base))
    found = once(kept, f"island of {labels.side.argmax()}", list(labels[:-1]), work)
    tested = np.flatnonzero(screened["status"] == screen.TESTED)
    return found.of_genes(np.searchsorted(columns, tested))


def once(
    kept: dict[str, Any] | None, name: str, inputs: list[Array], work: Callable[[], Value]
) -> Value:
    if kept is None:
        return work()
    with kept.setdefault(f"{name} lock", threading.Lock()):
        last = kept.get(name)
        if last is None or not all(map(np.array_equal, last[0], inputs)):
            last = kept[name] = inputs, work()
    return last[1]
