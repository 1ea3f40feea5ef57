"""Gene symbols for ids, from a 10x features file, a GTF, or any table with both."""

import gzip
import re
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from anndata import AnnData

from fdrcore.errors import InputError
from fdrcore.findings import via
from fdrcore.io.dataset import Report
from fdrcore.io.features import GIVEN_SYMBOLS, are_ids
from fdrcore.io.limits import MAX_FEATURES, check_unpacked
from fdrcore.io.tables.text import marked_encoding
from fdrcore.text import listed

_ATTRIBUTE = re.compile(r'\b(gene_id|gene_name|gene) "([^"]*)"')
_VERSION = re.compile(r"(?<=\d{6})\.\d+$")
_LONGEST_LINE = 100_000


def read_symbols(path: Path) -> list[tuple[str, str]]:
    """The pairs of names in the first two columns, or of a GTF's id and name."""
    pairs: dict[tuple[str, str], None] = {}
    for line in _lines(path):
        if "\t" in line:
            fields = line.split("\t")
        else:
            fields = re.split("[,;]", line) if re.search("[,;]", line) else line.split()
        if len(fields) == 9 and '"' in fields[8]:
            found = dict(_ATTRIBUTE.findall(fields[8]))
            fields = [found.get("gene_id", ""), found.get("gene_name") or found.get("gene", "")]
        names = [field.strip().strip('"') for field in fields[:2]]
        if len(names) == 2 and all(names) and len(pairs) < MAX_FEATURES:
            pairs[names[0], names[1]] = None
    if not pairs:
        raise InputError(
            f"It holds no gene symbols{via('symbols')}. Give a 10x features file, a GTF, or a text "
            "table with ids and symbols in its first two columns."
        )
    return list(pairs)


def _lines(path: Path) -> Iterator[str]:
    with path.open("rb") as file:
        opener = gzip.open if file.read(2) == b"\x1f\x8b" else open
    with opener(path, "rb") as file:
        encoding = marked_encoding(file.read(4096)) or "utf-8"
    size, packed_size = 0, path.stat().st_size
    with opener(path, "rt", encoding=encoding, errors="replace") as text:
        while line := text.readline(_LONGEST_LINE):
            size += len(line)
            check_unpacked(size, packed_size)
            line = line.lstrip("\ufeff")
            if not line.startswith("#"):
                yield line.rstrip("\r\n")


def add_symbols(adata: AnnData, pairs: list[tuple[str, str]], report: Report) -> None:
    """Give the genes symbols. Either column may hold the ids; a version like .14 is ignored."""
    tables = [
        {_VERSION.sub("", pair[side]): pair[1 - side] for pair in reversed(pairs)}
        for side in (0, 1)
    ]
    for var in (adata.var, *([] if adata.raw is None else [adata.raw.var])):
        ids = pd.Series(var.index.astype(str), var.index).str.replace(_VERSION, "", regex=True)
        symbols = max((ids.map(table) for table in tables), key=pd.Series.count)
        if not symbols.count() or are_ids(pd.Index(symbols.dropna())):
            raise InputError(
                f"It has no symbol{via('symbols')} for the data's genes, such as "
                f"{listed(var.index[:2])}: its first row is {listed(pairs[0])}. Check the species, "
                "and that the genes are not named by their symbols already."
            )
        var[GIVEN_SYMBOLS] = symbols.fillna("").astype(object)
    missing = var.index[symbols.isna().to_numpy()]
    say = report.warn if len(missing) > len(var) / 2 else report.note
    say(
        f"{symbols.count():,} of {len(var):,} genes got a symbol from your table; the others keep "
        "their ids."
    )
