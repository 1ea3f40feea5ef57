"""What the model of one gene must know of the values, beyond the values themselves."""

from typing import NamedTuple

import pandas as pd

from fdrcore.experiment import Settings
from fdrcore.runtime.arrays import Array
from fdrcore.values import screen
from fdrcore.values.scale import Scale


class Values(NamedTuple):
    scale: Scale
    depth: Array | None  # Of each row, if they are counts.
    anchors: Array | None  # The genes whose typical one stands for no change.
    hidden_factors: int | None  # None: as many as stand out.

    @classmethod
    def of(
        cls, cells: pd.DataFrame, screened: pd.DataFrame, scale: Scale, settings: Settings
    ) -> "Values":
        depth = cells["depth"].to_numpy() if "unit" in cells else None
        asked = None if settings.hidden_factors == "auto" else int(settings.hidden_factors)
        return cls(
            scale, depth, screen.anchors(screened, scale, depth is not None, settings), asked
        )
