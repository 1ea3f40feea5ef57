"""Example data sets, from the catalogue in data/examples.toml."""

from fdrcore.examples.cache import downloaded
from fdrcore.examples.catalogue import EXAMPLES, Example
from fdrcore.examples.resources import GENE_SETS, SYMBOLS, Resource
