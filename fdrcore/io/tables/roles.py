"""What the rows and columns of a wide table are: genes, cells, names or labels."""

import re
from dataclasses import dataclass

from fdrcore.errors import InputError
from fdrcore.findings import via
from fdrcore.io.context import Context
from fdrcore.io.names import are_row_numbers, counts_up, simplest_spelling
from fdrcore.io.tables import vocabulary as words
from fdrcore.io.tables.columns import gene_columns, sample_columns
from fdrcore.io.tables.layout import Table
from fdrcore.io.tables.measures import name_star_columns
from fdrcore.io.tables.numbers import number_share
from fdrcore.io.tables.vocabulary import gene_evidence, is_a

_MOST_ANNOTATIONS = 50  # More are other samples or measures, and not worth their memory.


@dataclass(frozen=True)
class Roles:
    genes_in_rows: bool
    name_column: int | None
    value_columns: list[int]
    value_names: list[str]
    label_columns: list[int]  # About the rows: labels of cells, or annotations of genes.


def assign_roles(table: Table, context: Context) -> Roles:
    name_star_columns(table)
    options, header = context.options, table.header
    shares = [number_share(column) for column in zip(*table.head, strict=True)]
    # Rows of labels under the header put some text in every column.
    if text_rows := _leading_text_rows(table, shares):
        shares = [number_share(column) for column in zip(*table.head[text_rows:], strict=True)]
    numeric = [
        bool(name) if share is None else share >= 0.5
        for name, share in zip(header, shares, strict=True)
    ]
    name_column = _name_column(table, numeric, context)
    context.report.name_column = None if name_column is None else header[name_column]
    others = [at for at in range(len(header)) if at != name_column]
    genes_in_rows = _orientation(table, name_column, others, numeric, text_rows, context)

    candidates = [at for at in others if numeric[at] and header[at] not in options.label_columns]
    serial = [at for at in candidates[:3] if counts_up(table.column(at), 8)]
    if len(serial) == 1 < len(candidates):
        candidates.remove(serial[0])
    named = (sample_columns if genes_in_rows else gene_columns)(table, candidates, context)
    named = {at: header[at] for at in others if header[at] in options.gene_columns} | named
    values, labels = sorted(named), [at for at in others if at not in named]
    if genes_in_rows and context.report.assays:  # The other measures are reported as such.
        labels = [at for at in labels if not numeric[at] or words.describes_a_gene(header[at])]
    context.report.numeric_labels += [header[at] for at in labels if numeric[at] and header[at]]
    if genes_in_rows and len(labels) > _MOST_ANNOTATIONS:
        labels = [at for at in labels if not numeric[at]]
    if not values:
        raise InputError(
            "The table has no columns of expression values. If it holds the cells' labels, give "
            f"it as the metadata table{via('obs')} beside the expression file. Otherwise set the "
            f"delimiter{via('delimiter')} or name its gene columns{via('gene_columns')}."
        )
    names = [named[at] or f"column {at + 1}" for at in values]
    return Roles(genes_in_rows, name_column, values, names, labels)


def choose_orientation(evidence: int, context: Context, *, usual: str = "cells-in-rows") -> bool:
    """Whether genes are in rows, given evidence that is positive when they seem to be."""
    report, chosen = context.report, context.options.orientation
    if chosen != "auto":
        report.orientation = chosen
        return chosen == "genes-in-rows"
    report.orientation = (
        usual if not evidence else "genes-in-rows" if evidence > 0 else "cells-in-rows"
    )
    if abs(evidence) < 2:
        report.orientation_is_certain = False
        report.warn(
            "The names do not show whether the rows are genes or cells. They were read as "
            f"{report.orientation.split('-')[0]}: confirm or flip the "
            f"orientation{via('orientation')}."
        )
    return report.orientation == "genes-in-rows"


def _leading_text_rows(table: Table, shares: list[float | None]) -> int:
    columns = [at for at, share in enumerate(shares) if share][:200]
    for count, fields in enumerate(table.head):
        share = number_share([fields[at] for at in columns])
        if share is None or share >= 0.5:
            return count
    return 0


def _name_column(table: Table, numeric: list[bool], context: Context) -> int | None:
    if context.options.name_column is not None:
        return table.position(context.options.name_column)
    has_header = any(table.header)
    row_numbers = None
    for at, name in enumerate(table.header):
        named_so = words.names_an_axis(name) and has_header and (at < 3 or bool(name))
        named_so |= numeric[at] and at == 0 and _holds_ids(table, context)
        if numeric[at] and not (named_so and at < 3 and name not in ("x", "X")):
            continue
        values = table.column(at)
        if are_row_numbers(values):
            row_numbers = at if row_numbers is None else row_numbers
            continue
        distinct = len(set(values) - {""}) / len(values)
        if named_so:
            is_name = distinct > 0.5 or (distinct > 0 and not is_a(words.CELL_AXIS, name))
            # An unnamed column of measurements is not a column of names.
            is_name &= bool(name) or not numeric[at] or all(map(str.isdecimal, values))
        else:
            is_name = distinct > (0.5 if at == 0 else 0.9) and not is_a(words.CELL_LABEL, name)
        if is_name:
            return at
    return row_numbers


def _holds_ids(table: Table, context: Context) -> bool:
    """Whether the numbers in the first column name the rows."""
    name, values = table.header[0], table.column(0)
    if len(set(values)) < len(values) or not all(map(str.isdecimal, values)):
        return False
    spelled = set(map(simplest_spelling, values))
    in_sheet = any(
        len(known & spelled) > (0.5 if key == name else 0.9) * len(values)
        for key, known in context.labelled_names.items()
    )
    return in_sheet or words.is_id(name) or is_a(words.GENE_ID, name)


def _orientation(
    table: Table,
    name_column: int | None,
    others: list[int],
    numeric: list[bool],
    text_rows: int,
    context: Context,
) -> bool:
    across = [table.header[at] for at in others if numeric[at]]
    down = [] if name_column is None else table.column(name_column)[text_rows:]
    corner = "" if name_column is None else table.header[name_column]
    texts = [table.header[at] for at in others if not numeric[at]]

    of_genes = {name for name in across[:30] + across[-30:] if words.measure_rank(name) is not None}
    evidence = gene_evidence(down) - gene_evidence(
        [name for name in across if name not in of_genes]
    )
    evidence += 3 * (3 * len(of_genes) >= len(across) or any(map(words.NOT_A_GENE.fullmatch, down)))
    evidence += 3 * is_a(words.GENE_AXIS, corner) - 2 * is_a(words.CELL_AXIS, corner)
    evidence += 2 * any(is_a(words.GENE_ANNOTATION, name) for name in texts)
    evidence -= 3 * any(is_a(words.CELL_LABEL, name) for name in texts)
    evidence -= 2 * any(
        is_a(words.CELL_LABEL, name) and not re.search("treat|stim|case|total|sum", name.lower())
        for name in across[:10] + across[-10:]
    )
    if name_column is not None:
        evidence += 3 * any(
            is_a(words.CELL_LABEL, name) and not is_a(words.TOTAL, name) and name != "y"
            for name in table.column(name_column)[: text_rows + 1]
        )
    evidence += 10 * (_are_labelled(across, context) - _are_labelled(down, context))
    return choose_orientation(evidence, context)


def _are_labelled(names: list[str], context: Context) -> bool:
    """Whether the metadata table knows these names. Bare numbers match by chance."""
    if not context.labelled_names:
        return False
    spelled = [simplest_spelling(name) for name in names if not name.isdigit()]
    known = (sum(name in keys for name in spelled) for keys in context.labelled_names.values())
    return max(known) > len(names) / 2
