"""Annotations and Settings in, an Experiment out: its units, model matrix and what is tested."""

from fdrcore.experiment.donors import donor_columns, has_enough_donors
from fdrcore.experiment.labels import (
    as_labels,
    column_of,
    default_groups,
    group_sizes,
    is_clustered,
    is_numeric_response,
    is_repeated,
    response_columns,
)
from fdrcore.experiment.model import Experiment
from fdrcore.experiment.model_matrix import ModelMatrix
from fdrcore.experiment.order import order_of
from fdrcore.experiment.response import columns_in_use, subset_mask
from fdrcore.experiment.settings import NEEDS, NORMALIZATIONS, Needs, Settings
