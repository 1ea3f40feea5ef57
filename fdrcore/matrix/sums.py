"""One pass over the cells gives all the sums that the screen, the table and marginal tests need."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from fdrcore.matrix.blocks import Entries, add_totals, normalise_row, normalised
from fdrcore.matrix.expression import Expression
from fdrcore.runtime.arrays import Array
from fdrcore.runtime.kernels import kernel

# The last axis of `GroupSums.values`: with v a normalised value, the sums of these.
DETECTED, SUM, SQUARES, UNLOGGED = range(4)  # v != 0, v, v^2, and v unlogged
BY_RESPONSE = UNLOGGED  # For a numeric response, v times that.
# The last axis of `GroupSums.counts`: with x a count and d the cell's depth (or else v and 1).
# With w the cell's weight, they are w x, w^2 x d, w^2 x^2 and x^2 / d.
COUNT, BY_DEPTH, COUNT_SQUARES, OVER_DEPTH = range(4)


class Grouping(NamedTuple):
    """Per cell, where its values are added. A code of -1 adds them nowhere."""

    side: Array  # 0 or 1; more where several groups are compared.
    value_code: Array
    count_codes: Array  # Two a cell, such as its donor and its pool.
    depth: Array
    unit: Array  # One count's unlogged value; 0 where there are no counts.
    response: Array
    weight: Array  # Under the second of its count codes. Under the first it is 1.
    basis: Array  # Columns that each gene's counts are projected on. Often there are none.
    held: Array  # Whether to bring back its values too.

    @classmethod
    def by_side(cls, side: Array) -> "Grouping":
        """Sums of the values alone, to which `_replace` adds what else is wanted."""
        n = len(side)
        codes, ones, zeros = (np.zeros(n, int), np.full((n, 2), -1)), np.ones(n), np.zeros(n)
        return cls(side, *codes, ones, zeros, zeros, ones, np.empty((n, 0)), np.zeros(n, bool))


class Summands(NamedTuple):
    """The columns to sum, and how to read their values."""

    columns: Array
    log_base: float | None  # Where the values are logarithms.
    numeric: bool = False
    # For counts that are stored by row: find the cells' totals on the way, and use them as depths.
    finds_totals: bool = False


@dataclass
class GroupSums:
    """Each gene's sums, by side and code."""

    values: Array  # side, code, gene, kind of sum
    counts: Array
    projections: Array  # gene, column of the basis
    totals: Array
    faults: Array  # The columns with unusable values, if the totals were found.
    held: list[Any]
    genes: Array | None = None  # Those of `counts` that are still wanted. It is large to copy.
    everyone: Array | None = None  # If given, the counts of side 0 are these less those of side 1.

    def of_genes(self, genes: Array) -> "GroupSums":
        if len(genes) == self.values.shape[2]:
            return self
        held = [block[:, genes] for block in self.held]
        values, projections = self.values.take(genes, axis=2), self.projections[genes]
        return replace(self, values=values, projections=projections, held=held, genes=genes)

    def count_sums(self, sides: Array, codes: Array) -> Array:
        """For each kind of sum, a row for each of these pairs of a side and a code."""
        sums = np.empty((4, len(sides), self.values.shape[2]))
        for row, (side, code) in enumerate(zip(sides, codes, strict=True)):
            own = self.counts[side, code]
            if self.everyone is not None and side == 0:
                own = self.everyone[code] - self.counts[1, code]
            sums[:, row] = (own if self.genes is None else own.take(self.genes, axis=0)).T
        return sums

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        """For each gene, the share of cells in which it is not zero, and its variance."""
        n, sums = len(self.totals), self.values.sum(axis=(0, 1)).T
        return sums[DETECTED] / n, np.maximum(sums[SQUARES] - sums[SUM] ** 2 / n, 0) / (n - 1)

    def varying(self) -> Array:
        squares = self.values[..., SQUARES].sum(axis=(0, 1))
        return self.moments[1] * len(self.totals) > 1e-12 * squares


def sum_by_group(expression: Expression, labels: Grouping, summands: Summands) -> GroupSums:
    return _sum(expression, labels, summands, _shape(labels))


def sum_held(X: Any, labels: Grouping, log_base: float | None, numeric: bool) -> GroupSums:
    """The sums of values that are normalised already."""
    values = Expression(X, np.arange(X.shape[0]), np.ones(X.shape[0]), "none")
    return sum_by_group(values, labels, Summands(np.arange(X.shape[1]), log_base, numeric))


def sum_case(
    expression: Expression, labels: Grouping, summands: Summands, whole: GroupSums
) -> GroupSums:
    """The sums of both sides from the cells of side 1, given `whole`, with all on side 0."""
    case = np.flatnonzero(labels.side)
    own = Grouping(*(each[case] for each in labels._replace(held=np.zeros_like(labels.held))))
    found = _sum(expression.of_cells(case), own, summands, _shape(labels))
    np.subtract(whole.values[0], found.values[1], out=found.values[0])
    found.values[found.values[..., DETECTED] == 0] = 0  # Not a rounding error.
    return replace(whole, values=found.values, counts=found.counts, everyone=whole.counts[0])


def sums_bytes(labels: Grouping, n_genes: int) -> int:
    sides, *codes = _shape(labels)
    return 32 * sides * sum(codes) * n_genes


def _shape(labels: Grouping) -> tuple[int, ...]:
    """The numbers of sides, of codes for values, and of codes for counts."""
    return max(2, int(labels.side.max()) + 1), *(int(codes.max()) + 1 for codes in labels[1:3])


def _sum(
    expression: Expression, labels: Grouping, summands: Summands, shape: tuple[int, ...]
) -> GroupSums:
    parts = expression.over_portions(partial(_of_portion, summands=summands, shape=shape), *labels)
    found = next(parts)
    totals = [found.totals]
    found.values, found.counts = (
        np.require(each, requirements="W") for each in (found.values, found.counts)
    )
    for part in parts:
        found.values += part.values
        found.counts += part.counts
        found.projections = found.projections + part.projections
        found.faults = found.faults | part.faults
        found.held += part.held
        totals.append(part.totals)
    return replace(found, totals=np.concatenate(totals))


def _of_portion(
    cells: Expression, *per_cell: Array, summands: Summands, shape: tuple[int, ...]
) -> GroupSums:
    labels, width = Grouping(*per_cell), len(summands.columns)
    values, counts = (np.zeros((shape[0], codes, width, 4)) for codes in shape[1:])
    faults, held, logs = np.zeros(width), [], cells.normalization != "none"
    sums = values, counts, np.zeros((width, labels.basis.shape[1]))
    if summands.finds_totals:
        cells = replace(cells, totals=np.zeros(len(cells.rows)))
    for part, entries in cells.entries(summands.columns):
        own = Grouping(*(each[part] for each in labels))
        if summands.finds_totals:
            add_totals(entries, 0.0, cells.totals[part], faults)
            own = own._replace(depth=cells.totals[part], unit=cells.factors(part))
        factors, to_natural = cells.factors(part), np.log(summands.log_base or 1)
        order = np.lexsort((*own.count_codes.T, own.side))  # So that a code's sums stay in cache.
        _add(entries, own, order, factors, logs, to_natural, summands.numeric, *sums)
        if own.held.any():
            wanted = entries.of_rows(own.held)
            held.append(normalised(wanted, factors[own.held], logs, width, np.float32))
    return GroupSums(*sums, cells.totals, faults > 0, held)


@kernel
def _add(
    entries: Entries,
    labels: Grouping,
    order: Array,
    factors: Array,
    logs: bool,
    to_natural: float,
    numeric: bool,
    value_sums: Array,
    count_sums: Array,
    projections: Array,
) -> None:
    starts, stops, indices, data, place = entries
    side, value_code, count_codes, depth, unit, response, weight, basis, _ = labels
    columns = np.empty(len(place), np.int32)
    values, unlogged = np.empty(len(place)), np.empty(len(place))
    for i in order:
        own, stored = indices[starts[i] : stops[i]], data[starts[i] : stops[i]]
        size = normalise_row(own, stored, place, factors[i], logs, columns, values, unlogged)
        for k in range(size if to_natural and not logs else 0):
            unlogged[k] = np.expm1(min(values[k] * to_natural, 50.0))
        sums, y = value_sums[side[i], value_code[i]], response[i]
        for k in range(size):
            gene, value = np.uint32(columns[k]), values[k]
            sums[gene, DETECTED] += 1
            sums[gene, SUM] += value
            sums[gene, SQUARES] += value * value
            sums[gene, UNLOGGED] += value * y if numeric else unlogged[k]
        source, scale = (unlogged, 1 / unit[i]) if unit[i] else (values, 1.0)
        deep, shallow = depth[i], 1 / depth[i]
        for slot in range(2):
            code, w = count_codes[i, slot], weight[i] if slot else 1.0
            sums = count_sums[side[i], code]
            for k in range(size if code >= 0 else 0):
                gene, count = np.uint32(columns[k]), source[k] * scale
                sums[gene, COUNT] += count * w
                sums[gene, BY_DEPTH] += count * (w * w * deep)
                sums[gene, COUNT_SQUARES] += count * count * (w * w)
                sums[gene, OVER_DEPTH] += count * count * shallow
        row = basis[i]
        for k in range(size if len(row) else 0):
            target, count = projections[np.uint32(columns[k])], source[k] * scale
            for j in range(len(row)):
                target[j] += count * row[j]
