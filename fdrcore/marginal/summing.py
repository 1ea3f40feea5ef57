"""What to sum for an experiment, and what its marginal tests get from the sums."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fdrcore.experiment import Experiment
from fdrcore.experiment.feasibility import require_answerable
from fdrcore.experiment.model_matrix import lay_out
from fdrcore.findings import Remarks
from fdrcore.marginal.cells import Pools
from fdrcore.marginal.pools import pooling, summed_pools
from fdrcore.marginal.pseudobulk import donor_samples, sample_table
from fdrcore.marginal.samples import Samples
from fdrcore.marginal.values import Values
from fdrcore.matrix.sums import Grouping, GroupSums
from fdrcore.runtime.arrays import Array


class Summed(NamedTuple):
    """All that the marginal question needs of the values, where it can do without each cell's."""

    varying: Array
    pools: Pools | None
    donors: Samples | None
    islands: "Summed | None" = None  # The same for `Experiment.of_islands`.


def grouping_of(experiment: Experiment, cells: pd.DataFrame) -> Grouping:
    """By part of a donor and by pool, where there are any. Code 0 is for cells of no donor."""
    y, donors, counted = experiment.y, experiment.parts, "unit" in cells
    nowhere = np.full(len(y), -1)
    by_donor = donors if counted and (experiment.by_donor or not experiment.factorial) else nowhere
    labels = Grouping.by_side(experiment.sides)._replace(
        value_code=donors + 1,
        count_codes=np.column_stack([by_donor, nowhere]),
        response=y - y.mean(),
    )
    if counted:
        labels = labels._replace(**{it: np.array(cells[it], float) for it in ("depth", "unit")})
    if "pool" not in cells:
        return labels
    pooled = pooling(experiment, cells["pool"].to_numpy(int), labels.depth if counted else None)
    labels.count_codes[:, 1] = pooled.codes + by_donor.max() + 1
    return labels._replace(weight=pooled.weights, basis=pooled.basis)


def summed(
    experiment: Experiment, cells: pd.DataFrame, found: GroupSums, values: Values, remarks: Remarks
) -> Summed:
    has_donors = experiment.by_donor or (len(sample_table(cells)) >= 3 and not experiment.factorial)
    layout = lay_out(experiment, remarks) if has_donors else None
    if layout and layout.model.factorial:
        require_answerable(experiment, layout.model)
    pools = cells["pool"].to_numpy(int) if "pool" in cells else None
    return Summed(
        found.varying(),
        None if pools is None else summed_pools(experiment, pools, values, found),
        layout and donor_samples(experiment, layout, values, found),
    )
