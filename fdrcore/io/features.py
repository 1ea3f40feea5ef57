"""Symbols, ids and types of the features in a `.var` table."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

ENSEMBL_ID = r"ENS[A-Z]*[GT]\d{6,}|FBgn\d+|WBGene\d+"

# Column names in lower case without punctuation, likeliest first.
SYMBOL_COLUMNS = (
    *("featurename", "genesymbols", "genesymbol", "symbol", "symbols", "genename", "genenames"),
    *("hgncsymbol", "mgisymbol", "hugosymbol", "externalgenename", "geneshortname", "gene"),
    *("genes", "features", "name"),
)
ID_COLUMNS = (
    *("geneids", "geneid", "ensembl", "ensemblid", "ensemblids", "ensemblgeneid", "featureid"),
    *("accession", "id", "entrez", "entrezid", "entrezgeneid"),
)
GIVEN_SYMBOLS = "given_symbol"  # From the user's own table, so it needs no guess.
_TYPE_COLUMNS = ("featuretypes", "featuretype", "modality", "type")
_EXPRESSION_TYPES = ("gene expression", "gex", "rna")


def plain_name(name: object) -> str:
    """A column name in lower case, without punctuation or spaces."""
    return re.sub(r"[\W_]+", "", str(name).lower())


def make_unique(names: Iterable[str]) -> pd.Index:
    """Repeats get -1, -2 and so on, as in scanpy, skipping any name that is taken."""
    result = list(names)
    taken = set(result)
    if len(taken) < len(result):
        repeats: Counter[str] = Counter()
        for position in np.flatnonzero(pd.Index(result).duplicated()):
            name = result[position]
            while result[position] in taken:
                repeats[name] += 1
                result[position] = f"{name}-{repeats[name]}"
            taken.add(result[position])
    return pd.Index(result, dtype=str)


def symbols(var: pd.DataFrame) -> pd.Index:
    """The symbol of each feature, or its id where it has none. Symbols can repeat."""
    index = pd.Index(var.index.astype(str))
    if GIVEN_SYMBOLS in var:
        return _filled(var[GIVEN_SYMBOLS], index)
    if are_ids(index):
        for column in _columns(var, SYMBOL_COLUMNS):
            names = _filled(column, index)
            if not are_ids(names) and names.nunique() > len(names) / 2:
                return names
    return index


def display_names(var: pd.DataFrame) -> pd.Index:
    return make_unique(symbols(var))


def gene_ids(var: pd.DataFrame) -> pd.Index | None:
    """Ensembl ids or the like, if the table has them besides the names on display."""
    index = pd.Index(var.index.astype(str))
    if not symbols(var).equals(index):
        return index
    for column in _columns(var, ID_COLUMNS):
        ids = _filled(column, pd.Index([""] * len(var)))
        if not make_unique(ids).equals(index):
            return ids
    return None


def feature_types(var: pd.DataFrame) -> pd.Series | None:
    """ "Gene Expression", "Antibody Capture" and so on. Biotypes do not count."""
    for column in _columns(var, _TYPE_COLUMNS):
        types = column.astype(object).fillna("Unknown").astype(str)
        if column.name == "feature_types" or types.str.lower().isin(_EXPRESSION_TYPES[:2]).any():
            return types
    return None


def is_gene_expression(var: pd.DataFrame) -> np.ndarray:
    """Which features are genes. All are, unless the table marks some as genes and others not."""
    types = feature_types(var)
    if types is not None and (genes := types.str.lower().isin(_EXPRESSION_TYPES)).any():
        return genes.to_numpy(dtype=bool)
    return np.ones(len(var), dtype=bool)


def _columns(var: pd.DataFrame, wanted: tuple[str, ...]) -> list[pd.Series]:
    present = {plain_name(name): name for name in var.columns}
    return [var[present[name]] for name in wanted if name in present]


def _filled(column: pd.Series, fallback: pd.Index) -> pd.Index:
    if column.dtype.kind == "f" and (column.dropna() % 1 == 0).all():
        column = column.astype("Int64")
    text = column.astype(object).where(column.notna(), "").astype(str).to_numpy()
    return pd.Index(np.where(np.isin(text, ["", "nan", "NA"]), fallback, text), dtype=str)


def are_ids(names: pd.Index | Sequence[str]) -> bool:
    sample = names[:: max(1, len(names) // 500)]
    pattern = re.compile(rf"{ENSEMBL_ID}|^\d+$|_at$|^ILMN_\d|^[NX][MR]_\d|^AT[1-5CM]G\d{{5}}")
    return sum(bool(pattern.search(name)) for name in sample) > len(sample) / 2
