"""Which of a wide table's numeric columns hold expression, and the report on the others."""

import re
from dataclasses import replace

from fdrcore.findings import via
from fdrcore.io.context import Context
from fdrcore.io.names import contained_name, simplest_spelling
from fdrcore.io.tables import vocabulary as words
from fdrcore.io.tables.layout import Table
from fdrcore.io.tables.measures import one_measure
from fdrcore.io.tables.numbers import is_missing
from fdrcore.io.tables.odd_columns import odd_genes, odd_samples
from fdrcore.text import listed


def sample_columns(table: Table, numeric: list[int], context: Context) -> dict[int, str]:
    """With genes in rows: each sample's column and name."""
    names = {at: table.header[at] for at in numeric}
    known = _in_sample_sheet(names, context, exactly=True)
    names = {
        at: name for at, name in names.items() if at in known or not words.describes_a_gene(name)
    }
    written = names  # Messages and options use the file's own names.
    if measured := one_measure(table, names, known, context):
        if "" in measured.values():
            return measured
        header = [measured.get(at, name) for at, name in enumerate(table.header)]
        table, names = replace(table, header=header), measured
        known = _in_sample_sheet(names, context, exactly=True)
    odd, doubtful = odd_samples(table, list(names))
    if listed_there := known or _in_sample_sheet(names, context, exactly=False):
        # One of the same series is a sample that the sheet lacks. It stays, without labels.
        series = {words.stem(names[at]) for at in listed_there}
        odd |= {at for at, name in names.items() if words.stem(name) not in series}
        odd -= listed_there
    if doubtful := doubtful - odd - listed_there:
        context.report.warn(
            f"Read as samples, though unlike the others in scale: "
            f"{listed(written[at] for at in sorted(doubtful))}. Mark any that describes the "
            f"genes{via('label_columns')}."
        )
    why = "not in the metadata table" if listed_there else "unlike the samples in name or scale"
    kept = _without(odd, written, why, "sample", context)
    return {at: name for at, name in names.items() if at in kept}


def gene_columns(table: Table, numeric: list[int], context: Context) -> dict[int, str]:
    """With cells in rows: each gene's column and name."""
    edges = {*numeric[:30], *numeric[-30:]}
    kept = [
        at for at in numeric if not words.is_numeric_label(table.header[at], at_edge=at in edges)
    ]
    fractions = _fractions_among_counts(table, kept)
    names = {at: table.header[at] for at in kept if at not in fractions}
    odd = odd_genes(table, list(names))
    return _without(odd, names, "unlike the genes in name", "gene", context)


def _without(
    odd: set[int], names: dict[int, str], why: str, noun: str, context: Context
) -> dict[int, str]:
    odd = {at for at in odd if names[at] not in context.options.gene_columns}
    if odd:
        shown = listed(names[at] or f"column {at + 1}" for at in sorted(odd))
        context.report.warn(
            f"Set aside as {why}: {shown}. Mark any that is a {noun}{via('gene_columns')}."
        )
    return {at: name for at, name in names.items() if at not in odd}


def _in_sample_sheet(names: dict[int, str], context: Context, *, exactly: bool) -> set[int]:
    """The columns that the metadata table names, if it names two or more."""
    found = [
        {
            at
            for at, name in names.items()
            if (simplest_spelling(name) in keys if exactly else contained_name(name, keys))
        }
        for keys in context.labelled_names.values()
    ]
    best = max(found, key=len, default=set())
    return best if len(best) >= 2 else set()


def _fractions_among_counts(table: Table, numeric: list[int]) -> set[int]:
    """A few columns of fractions at the edge of a table of counts are measurements, not genes."""
    if len(numeric) < 20 or len(table.head) < 10:
        return set()
    fractions, with_counts = set(), 0
    for at in numeric:
        values = {value for value in set(table.column(at)) if not is_missing(value)}
        if not all(re.fullmatch(r"\d+([.,]0*)?", value) for value in values):
            fractions.add(at)
            if len(fractions) > min(10, len(numeric) // 10):
                return set()
        with_counts += len(values) > 1
    inner = [at for at in numeric if at not in fractions]
    at_edges = all(at < inner[3] or at > inner[-4] for at in fractions)
    return fractions if at_edges and with_counts > 3 * len(fractions) else set()
