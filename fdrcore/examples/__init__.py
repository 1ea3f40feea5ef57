"""Example data sets, from the catalogue in data/examples.toml."""

from fdrcore.examples.catalogue import EXAMPLES, Example
