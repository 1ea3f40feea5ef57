"""An AnnData and Settings in, a Design out: cells, labels, values, the screen and donors."""

from fdrcore.prepare.cells import columns_in_use, subset_mask
from fdrcore.prepare.clusters import is_clustered
from fdrcore.prepare.design import Design
from fdrcore.prepare.donors import donor_columns
from fdrcore.prepare.labels import (
    as_labels,
    column_of,
    default_groups,
    group_sizes,
    is_numeric_response,
    response_columns,
)
from fdrcore.prepare.needs import NEEDS, SPECIAL_OPTIONS, Needs
from fdrcore.prepare.plan import Outline, outline
from fdrcore.prepare.preparation import prepare
from fdrcore.prepare.settings import NORMALIZATIONS, Settings
