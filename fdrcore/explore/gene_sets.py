"""Which known gene sets a list has more of than the tested genes do."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import stats

from fdrcore.design import Design
from fdrcore.errors import InputError
from fdrcore.values.screen import find_sets

MIN_SET = 3  # Tested genes.


def enrichment(
    design: Design, names: Sequence[str], sets: Mapping[str, Sequence[str]]
) -> pd.DataFrame:
    """The hypergeometric test of each set, the strongest first. It takes genes as independent."""
    places, rows = {name: place for place, name in enumerate(names)}, []
    for name, found in find_sets(design.genes, sets).items():
        members = {design.names[row] for row in found}
        if len(members) >= MIN_SET:
            shared = sorted(members & places.keys(), key=places.__getitem__)
            rows.append((name, len(shared), len(members), ", ".join(shared)))
    if not rows:
        raise InputError(
            f"No set has {MIN_SET} of the tested genes, such as '{design.names[0]}'. Check the "
            "species. If the genes are shown by ids, give their symbols on the Data page."
        )
    table = pd.DataFrame(rows, columns=["set", "listed", "tested", "genes"])
    total = len(design.names)
    p = np.clip(stats.hypergeom.sf(table["listed"] - 1, total, table["tested"], len(names)), 0, 1)
    fold = table["listed"] / table["tested"] * total / max(len(names), 1)
    table = table.assign(fold=fold, p=p, fdr=stats.false_discovery_control(p))
    return table[table["listed"] > 0].sort_values("p", kind="stable", ignore_index=True)
