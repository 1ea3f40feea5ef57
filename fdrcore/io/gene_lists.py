"""A list of genes, alone or in a table. The data's own genes show which entries are meant."""

import re
from itertools import takewhile, zip_longest
from pathlib import Path

from anndata import AnnData

from fdrcore.findings import Remarks
from fdrcore.io.features import display_names, gene_ids, symbols
from fdrcore.io.names import are_row_numbers
from fdrcore.io.small_tables import read_small_table
from fdrcore.io.tables.numbers import is_missing
from fdrcore.io.tables.rows import SEPARATOR
from fdrcore.io.tables.vocabulary import TOTAL, is_a, is_heading
from fdrcore.text import counted, listed


def read_gene_list(path: Path, adata: AnnData) -> tuple[list[str], Remarks]:
    """Read a list of genes. Names that the data lacks stay, for the analysis to point out."""
    title, known = f"the gene list {path.name}", _known_names(adata)
    rows, context = read_small_table(path, title)
    rows = [row for row in rows if not row.text.startswith("#")]

    def found(names: list[str]) -> set[str]:
        return {known[name.casefold()] for name in names if name.casefold() in known}

    fields = [row.fields for row in rows]
    columns = fields if len(rows) == 1 else [list(it) for it in zip_longest(*fields, fillvalue="")]
    if len(columns) > 1 and any(map(are_row_numbers, (columns[0], columns[0][1:]))):
        del columns[0]  # They would pass for Entrez ids.
    # A name can hold the delimiter, as the protein group P1;P2 does.
    mark = context.report.delimiter or "\t"
    lines = [row.text.replace(SEPARATOR, mark).strip() for row in rows]
    best, *others = sorted([*columns, lines], key=lambda names: -len(found(names)))
    chosen, seen = [best], found(best)
    # Beside symbols, ids name the same genes again. Beside those that go up, others go down.
    for names in others if best is not lines else ():
        if 2 * len(found(names) - seen) >= max(1, sum(map(bool, names))):
            chosen.append(names)
            seen |= found(names)

    genes, titles = [], []
    for names in chosen:
        names = [name for name in names if name.casefold() in known or not _is_filler(name)]
        unknown = list(takewhile(lambda name: name.casefold() not in known, names))
        above = _titles(unknown) if seen else list(filter(is_heading, unknown[:1]))
        titles += above
        genes += names[len(above) :]
    genes, report = list(dict.fromkeys(genes)), context.report
    if len(chosen) > 1:
        report.warn(f"{len(chosen)} columns of {title} hold genes, and all were read.")
    skipped = f", skipping the heading {listed(titles)}" if titles else ""
    (report.note if genes else report.warn)(
        f"Read {counted(len(genes), 'name')} from {title}{skipped}."
    )
    return genes, report


def _is_filler(name: str) -> bool:
    return is_missing(name) or is_a(TOTAL, name)


def _titles(names: list[str]) -> list[str]:
    """Of the entries before the first known gene: all down to a heading, then any plain words."""
    end = max((at for at, name in enumerate(names, 1) if is_heading(name)), default=0)
    words = takewhile(lambda name: not re.fullmatch(r"[^\s_]*[A-Z\d]\S*", name), names[end:])
    return [*names[:end], *words]


def _known_names(adata: AnnData) -> dict[str, str]:
    """Each gene's symbol and ids in lower case, with the name that it is shown by."""
    known: dict[str, str] = {}
    for var in (adata.var, *([] if adata.raw is None else [adata.raw.var])):
        shown = display_names(var)
        for names in (var.index, gene_ids(var), symbols(var), shown):
            if names is not None:
                known.update(zip(names.astype(str).str.casefold(), shown, strict=True))
    known.pop("", None)
    return known
