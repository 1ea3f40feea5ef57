"""What to tally for a design, and the units that its marginal tests get from the tally."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fdrcore.findings import Remarks
from fdrcore.glm.genewise.samples import Samples
from fdrcore.glm.genewise.sums import Pools
from fdrcore.prepare.design import Design
from fdrcore.prepare.expression import Expression
from fdrcore.prepare.pools import summed_pools
from fdrcore.prepare.pseudobulk import donor_samples, donor_sides
from fdrcore.prepare.tally import Labels, Request, Tally, tally
from fdrcore.runtime.arrays import Array


class Units(NamedTuple):
    """All that the marginal question needs of the values, where it can do without each cell's."""

    varying: Array
    pools: Pools | None
    donors: Samples | None


def tally_labels(cells: pd.DataFrame, y: Array) -> Labels:
    """By donor and by pool, as far as `cells` has them. Code 0 is that of cells without a donor."""
    n = len(y)
    nowhere, grouped = np.full(n, -1), "group" in cells
    donors = cells["donor"].cat.codes.to_numpy(int) if "donor" in cells else nowhere
    by_donor = "donor" in cells and "unit" in cells
    first_pool = donors.max() + 1 if by_donor else 0
    pools = cells["pool"].to_numpy(int) + first_pool if "pool" in cells else nowhere
    return Labels(
        side=(y if grouped else donor_sides(y, donors)).astype(int),
        value_code=donors + 1,
        count_codes=np.column_stack([donors if by_donor else nowhere, pools]),
        depth=np.array(cells["depth"], float) if "unit" in cells else np.ones(n),
        unit=np.array(cells["unit"], float) if "unit" in cells else np.zeros(n),
        response=y - y.mean(),
        held=np.zeros(n, bool),
    )


def tally_design(design: Design) -> Tally:
    """From the values that the design holds."""
    n, p = design.X.shape
    base = design.log_base if design.scale == "log" else None
    values = Expression(design.X, np.arange(n), np.ones(n), "none")
    request = Request(np.arange(p), base, numeric=design.case_label is None)
    return tally(values, tally_labels(design.cells, design.y), request)


def units_of(design: Design, found: Tally, remarks: Remarks) -> Units:
    has_donors = "donor" in design.cells and len(design.samples) >= 3
    return Units(
        found.varying(),
        summed_pools(design, found) if "pool" in design.cells else None,
        donor_samples(design, found, remarks) if has_donors else None,
    )
