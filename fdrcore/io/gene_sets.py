"""Gene sets: one on each line (GMT), one in each column (GMX), or a set and a gene on each line."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import dropwhile, islice, zip_longest
from pathlib import Path
from typing import NamedTuple

from fdrcore.errors import InputError
from fdrcore.findings import Remarks
from fdrcore.io.features import make_unique, plain_name
from fdrcore.io.names import are_row_numbers, counts_up
from fdrcore.io.small_tables import read_small_table
from fdrcore.io.tables.numbers import is_missing, is_number
from fdrcore.io.tables.vocabulary import GENE_AXIS, gene_evidence, is_heading
from fdrcore.text import counted, listed

# Headings after `plain_name`, likeliest first.
_GENE_HEADINGS = (r"\w*symbol\w*", GENE_AXIS.pattern, r"targets?|members?|markers?|names|values")
_SET_HEADINGS = (
    r"(gs|(gene)?set|term|pathway|signature|module)s?(name)?",
    r"(gs|(gene)?set|term|pathway|go)id|source|tf|cluster|cell(type|name)|group|ind|name|id",
)
# What tells the names and descriptions of sets from genes.
_TRAITS = [
    re.compile(each)
    for each in ("[a-z]", "[A-Z]", r"[^\w.-]", "_", r"\d{4}", "[A-Za-z]{7}", r"(?i)^(set|m|gs)\d+$")
]
_MOST_COLUMNS = 30  # Of a table of pairs.
_WEIGHT = re.compile(r",[\d.]+$")  # Enrichr's STAT1,1.0

_Lines = dict[int, list[str]]  # The fields, by the number of their line or column.


class GeneSets(dict[str, list[str]]):
    """Each set's genes, with the remarks on how the file was read."""

    remarks: Remarks


class _Set(NamedTuple):
    place: int
    name: str
    genes: list[str]


def read_gene_sets(path: Path, option: str = "") -> GeneSets:
    """Read gene sets in any layout. `option` follows the file's name in messages."""
    title = f"the gene sets {path.name}{option}"
    rows, context = read_small_table(path, title)
    lines = _table({row.line: row.fields for row in rows if not row.text.startswith("#")})
    remarks, unit = context.report, "line"
    ending = next((each for each in (".gmt", ".gmx") if each in path.name.lower()), None)
    if max(map(len, lines.values()), default=0) <= 1:
        names = list(dropwhile(is_heading, (fields[0] for fields in lines.values())))
        sets, layout = [_Set(1, path.stem, names)], "one list"
    elif pairs := _pairs(lines):
        sets, layout = pairs, "a set and its gene on each line"
    else:
        if ending == ".gmx" or (not ending and _are_in_columns(lines, title, remarks)):
            columns = zip_longest(*lines.values(), fillvalue="")
            lines, unit = dict(enumerate(map(list, columns), 1)), "column"
        sets, layout = _one_a_line(lines, title, remarks, bool(ending)), f"a set for each {unit}"
    members = _members(sets)
    every = {gene for genes in members for gene in genes}
    # A table of 0 and 1, or of measurements, has numbers where the genes should be.
    if 2 * sum(map(_could_be_gene, every)) <= len(every) or not all(it.name for it in sets):
        raise InputError(
            f"Cannot find named sets of genes in {title}. Give each set a line that starts with "
            "its name, or a column headed by its name, or give two columns: set and gene."
        )
    names = list(make_unique(each.name for each in sets))
    repeated = {name for name, count in Counter(each.name for each in sets).items() if count > 1}
    if renamed := [
        f"{each.name!r} of {unit} {each.place} is called {name!r}"
        for each, name in zip(sets, names, strict=True)
        if each.name in repeated
    ]:
        remarks.warn(
            f"In {title}, some sets have the same name, and are kept apart: "
            f"{', '.join(renamed[:10])}."
        )
    remarks.note(f"Read {counted(len(sets), 'set')} from {title}, as {layout}.")
    found = GeneSets(zip(names, members, strict=True))
    found.remarks = remarks
    return found


def _table(lines: _Lines) -> _Lines:
    """Without a title above it, empty margins, and the row numbers of R or pandas."""
    filled = {at for fields in lines.values() for at, field in enumerate(fields) if field}
    used = slice(min(filled, default=0), max(filled, default=0) + 1)
    lines = {n: fields[used] for n, fields in lines.items()}
    lines = dict(dropwhile(lambda line: sum(map(bool, line[1])) < 2, lines.items())) or lines
    if len(lines) < 2:
        return lines
    header, *body = lines.values()
    numbered = all(fields[0].isdecimal() for fields in body)
    is_short = all(len(fields) == len(header) + 1 for fields in body)
    if is_short and not header[0].isdecimal() and (numbered or _column(header, _GENE_HEADINGS)):
        header.insert(0, "")  # R does not name its column of row names.
    is_list = used.stop - used.start == 2 and are_row_numbers([it[0] for it in lines.values()])
    if is_list or (numbered and not header[0]):
        return {n: fields[1:] or [""] for n, fields in lines.items()}
    return lines


def _column(header: list[str], headings: Sequence[str]) -> list[int]:
    names = list(enumerate(map(plain_name, header)))
    return [at for each in headings for at, name in names if re.fullmatch(each, name)]


def _pairs(lines: _Lines) -> list[_Set]:
    """Empty unless each line gives a set and one of its genes."""
    header, *body = lines.values()
    width = max((at for at, name in enumerate(header, 1) if name), default=0)
    if not body or any(any(fields[width:]) for fields in body):
        return []
    columns = [list(each) for each in islice(zip_longest(*body, fillvalue=""), _MOST_COLUMNS)]
    given = [[name for name in column if not is_missing(name)] for column in columns]
    usable = [at for at, names in enumerate(given) if 2 * len(names) > len(body)]
    repeating = [at for at in usable if len(set(given[at])) <= 0.7 * len(given[at])]
    headed = [at for at in usable if header[at] not in given[at]]
    named = [at for at in usable if not counts_up(columns[at], 2)]
    of_sets = [at for at in _column(header, _SET_HEADINGS) if at in headed] + repeating
    of_genes = [at for at in _column(header, _GENE_HEADINGS) if at in headed]
    is_narrow = width == len(usable) <= 3 and len(named) == 2
    if not of_genes and repeating and (is_narrow or (width <= 4 < len(body) and 0 in repeating)):
        of_sets = named if is_narrow else [0]
        of_genes = sorted(
            (at for at in named if all(map(_could_be_gene, given[at]))),
            key=lambda at: (-gene_evidence(sorted(set(given[at]))), -len(set(given[at]))),
        )
    of_sets = [at for at in of_sets if at not in of_genes[:1]]
    if not (of_genes and of_sets):
        return []
    name, gene = of_sets[0], of_genes[0]
    is_title = is_heading(header[gene]) or not _like(given[gene])(header[gene])
    sets: dict[str, _Set] = {}
    for line, fields in list(lines.items())[name in headed and is_title :]:
        if len(fields) > max(name, gene) and fields[gene]:
            sets.setdefault(fields[name], _Set(line, fields[name], [])).genes.append(fields[gene])
    return list(sets.values())


def _are_in_columns(lines: _Lines, title: str, remarks: Remarks) -> bool:
    """The sets' names, unlike the genes, run along the top or down the side."""
    header, *body = lines.values()
    if not body:
        return False
    inner = body[1:] or body  # The second line or column may hold descriptions.
    is_like = _like(gene for fields in inner for gene in fields[2:] or fields[1:])
    top = _are_unlike(header[2:] or header[1:], is_like)
    if (side := _are_unlike([fields[0] for fields in inner], is_like)) or top:
        return not side
    # Short sets leave gaps: at the ends of lines, or at the feet of columns.
    filled = [[not is_missing(field) for field in fields] for fields in lines.values()]
    in_lines, in_columns = (
        any(list(each[2:]) != sorted(each[2:], reverse=True) for each in way)
        for way in (filled, zip_longest(*filled, fillvalue=False))
    )
    if in_lines != in_columns:
        return in_lines
    seconds = ["".join(fields[1:2]) for fields in lines.values()]
    if not any(seconds) or _are_unlike(seconds, is_like):  # Descriptions.
        return False
    is_tall = len(lines) > len(header)
    remarks.warn(
        f"The names in {title} do not show whether a set is a line or a column. Each "
        f"{'column' if is_tall else 'line'} was read as one. To settle it, end the file's name "
        "in .gmt for lines or .gmx for columns."
    )
    return is_tall


def _one_a_line(lines: _Lines, title: str, remarks: Remarks, is_gsea: bool) -> list[_Set]:
    """A name, a description and the genes. Only GSEA's formats promise the description."""
    sets = [_Set(n, fields[0], fields[1:]) for n, fields in lines.items() if any(fields)]
    if sets and _is_header(sets[0]):
        del sets[0]
    if not any(gene for each in sets for gene in each.genes[1:]):
        return sets
    is_like = _like(gene for each in sets for gene in each.genes[1:])
    typed = [each.name.rpartition(": ") for each in sets]  # As in "T cells: CD3D, CD3E".
    if not is_gsea and all(name and is_like(first) for name, _, first in typed):
        return [
            _Set(it.place, n, [g, *it.genes]) for it, (n, _, g) in zip(sets, typed, strict=True)
        ]
    seconds = [each.genes[0] for each in sets if each.genes]
    are_genes = any(seconds) and not _are_unlike(seconds, is_like)
    is_filler, kept = len(seconds) > 4 and len(set(seconds)) == 1, []
    for _, name, genes in sets:
        first = "" if is_filler or not genes or genes[0] == name else genes[0]
        if not is_missing(first) and (are_genes or is_like(first)):
            kept.append(first)
        else:
            del genes[:1]
    if kept:
        (remarks.warn if is_gsea else remarks.note)(
            f"In {title}, what follows a set's name was read as its first gene, and not as a "
            f"description: {listed(kept, 3)}."
        )
    return sets


def _is_header(line: _Set) -> bool:
    names_the_sets = is_heading(line.name) or _column([line.name], _SET_HEADINGS)
    return not line.name or bool(names_the_sets and all(map(is_heading, line.genes)))


def _members(sets: list[_Set]) -> list[list[str]]:
    members = [[gene for gene in each.genes if not is_missing(gene)] for each in sets]
    if all(len(genes) <= 1 for genes in members):  # One field may hold them all.
        fields = ["".join(genes) for genes in members]
        several = sum(bool(re.search("[,;/|]", it)) or it.count(" ") > 1 for it in fields)
        if 2 * several > len(fields):
            return [re.findall(r"[^\s,;/|'\"\[\]]+", field) for field in fields]
    return [[_WEIGHT.sub("", gene) for gene in genes] for genes in members]


def _could_be_gene(name: str) -> bool:
    is_entrez_id = name.isdecimal() and name not in ("0", "1")
    return is_entrez_id or not (is_number(name) or re.search('[{}"]|^(?i:true|false)$', name))


def _like(genes: Iterable[str]) -> Callable[[str], bool]:
    """A test of whether a name is one of these genes, or is spelled as many of them are."""

    def traits(name: str) -> tuple[bool, ...]:
        return tuple(bool(each.search(name)) for each in _TRAITS)

    known = {gene for gene in set(genes) if not is_missing(gene)}
    usual = Counter(map(traits, known))
    return lambda name: name in known or usual[traits(name)] > 0.05 * len(known)


def _are_unlike(names: list[str], is_like: Callable[[str], bool]) -> bool:
    names = [name for name in names if name]
    return 2 * sum(is_missing(name) or not is_like(name) for name in names) > len(names)
