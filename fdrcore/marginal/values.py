"""What the model of one gene must know of the values, beyond the values themselves."""

from typing import NamedTuple

import pandas as pd

from fdrcore.experiment import Settings
from fdrcore.runtime.arrays import Array
from fdrcore.values.scale import MIN_PROFILE_WIDTH, Scale
from fdrcore.values.screen import STEADY, TESTED, control_mask

_LOG_PROFILE_WIDTH = 200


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
        return cls(scale, depth, _anchors(screened, scale, depth is not None, settings), asked)


def _anchors(
    screened: pd.DataFrame, scale: Scale, counted: bool, settings: Settings
) -> Array | None:
    """The tested genes whose typical one stands for no change. The most variable cannot."""
    status = screened["status"].to_numpy()
    tested = status == TESTED
    if (controls := control_mask(screened, settings)[tested]).any():
        return controls
    are_shares = counted or scale.normalization == "counts" or scale.kind == "binary"
    is_wide = tested.sum() >= (MIN_PROFILE_WIDTH if are_shares else _LOG_PROFILE_WIDTH)
    return (
        ~controls
        if scale.kind in ("log", "binary") and is_wide and (status != STEADY).all()
        else None
    )
