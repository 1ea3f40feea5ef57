"""Reading the files that biologists have. `read` is the public entry."""

from typing import TYPE_CHECKING, Any

from fdrcore.io.dataset import Dataset, Report
from fdrcore.io.options import DECIMAL_MARKS, DELIMITERS, ORIENTATIONS, ReadOptions
from fdrcore.runtime.lazy import exported

if TYPE_CHECKING:
    from fdrcore.io.description import describe, label_summary, name_of_rows, preview
    from fdrcore.io.features import feature_types
    from fdrcore.io.gene_sets import GeneSets, read_gene_sets
    from fdrcore.io.reading import load, read
    from fdrcore.io.symbols import read_symbols

# The command line builds its flags from this package before it needs pandas or anndata.
_HOMES = {
    "description": ("describe", "label_summary", "name_of_rows", "preview"),
    "features": ("feature_types",),
    "gene_sets": ("GeneSets", "read_gene_sets"),
    "symbols": ("read_symbols",),
    "reading": ("load", "read"),
}


def __getattr__(name: str) -> Any:
    return exported(__name__, name, _HOMES)
