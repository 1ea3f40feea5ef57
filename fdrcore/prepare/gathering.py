"""Tally the cells, screen the genes, and take out the values that a design is to hold."""

import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from scipy import sparse

from fdrcore.findings import Remarks, via
from fdrcore.prepare import screen
from fdrcore.prepare.blocks import is_by_column, stored_entries
from fdrcore.prepare.design import plotted_cells
from fdrcore.prepare.expression import Expression
from fdrcore.prepare.measuring import Measured
from fdrcore.prepare.plan import Plan
from fdrcore.prepare.settings import Settings
from fdrcore.prepare.summing import tally_labels
from fdrcore.prepare.tally import Labels, Request, Tally, tally, tally_bytes, tally_case
from fdrcore.runtime.arrays import Array
from fdrcore.runtime.memory import require_memory

Value = TypeVar("Value")

# Past this, a question that needs only sums keeps just a sample of the cells, for plots.
MOST_HELD_ENTRIES = 60_000_000
_BYTES_HELD, _BYTES_FITTED = 12, 48  # A fit by cell adds the count, its square and a copy.


class Gathered(NamedTuple):
    screen: pd.DataFrame
    found: Tally  # Of the tested genes.
    held: Array  # The cells in `X`.
    X: Any


def gather(
    measured: Measured,
    plan: Plan,
    settings: Settings,
    cells: pd.DataFrame,
    y: Array,
    remarks: Remarks,
    *,
    shares: bool,
) -> Gathered | None:
    """None if the totals were left to the tally, and show empty cells or unusable values."""
    expression, status, joint = measured.expression, measured.status, settings.needs.joint
    kept, matrix = measured.kept if shares else None, expression.matrix
    from_sums = not joint and (bool(settings.replicate) or "pool" in cells)
    is_large = stored_entries(matrix) * len(y) / matrix.shape[0] > MOST_HELD_ENTRIES
    held = plotted_cells(y, "group" in cells) if from_sums and is_large else np.arange(len(y))
    labels = tally_labels(cells.filter(["group"]) if joint else cells, y)
    # Taking a sample on the way saves reading the file again.
    on_the_way = len(held) < len(y) and not shares and not is_by_column(matrix)
    labels.held[held] = on_the_way
    found = _tally(expression, measured, labels, "group" not in cells, kept)
    if not measured.has_totals and (found.faults.any() or not found.totals.all()):
        return None

    moments = found.moments()
    table = screen.apply_screen(plan.table, status, plan.forced, moments, len(y), settings, remarks)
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


def _tally(
    expression: Expression,
    measured: Measured,
    labels: Labels,
    numeric: bool,
    kept: dict[str, Any] | None,
) -> Tally:
    columns, scale = np.flatnonzero(measured.status == screen.TESTED), measured.scale
    base = scale.log_base if scale.kind == "log" else None
    request = Request(columns, base, numeric, finds_totals=not measured.has_totals)
    require_memory(
        3 * tally_bytes(labels, len(columns)),
        f"Summing {len(columns):,} genes for each donor and batch",
        f"Use the cells of fewer donors{via('subset')}.",
    )
    if kept is None or numeric:
        return tally(expression, labels, request)
    together = labels._replace(side=np.zeros_like(labels.side))
    whole = once(kept, "whole", list(labels[1:5]), lambda: tally(expression, together, request))
    return tally_case(expression, labels, request, whole)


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
