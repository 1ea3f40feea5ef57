"""Estimators: one normalised coefficient per feature, from a set of rows."""

from typing import NamedTuple

from fdrcore.runtime.arrays import Array


class Estimate(NamedTuple):
    statistics: Array  # The paper's T: comparable between features, and centred on 0 for a null.
    effects: Array  # Coefficients per standard deviation of the feature.


class SeparationError(Exception):
    """The maximum likelihood estimate does not exist on these rows."""
