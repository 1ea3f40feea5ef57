"""How the rows of each donor merge into samples, and the model matrix of those."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fdrcore.experiment.labels import is_constant_within
from fdrcore.experiment.model import Experiment, ModelMatrix
from fdrcore.findings import Remarks
from fdrcore.runtime.arrays import Array
from fdrcore.text import counted

_MIN_SAMPLE_CELLS = 10


class Layout(NamedTuple):
    codes: Array  # Each row's sample, or -1.
    donors: Array  # Each sample's.
    sides: Array
    model: ModelMatrix


def sides_of(experiment: Experiment) -> Array:
    """Each row's group. A number that varies within donors is cut at each one's mean."""
    y, donors = experiment.y, experiment.donor_codes
    if experiment.has_groups:
        return y.astype(int)
    if donors.max() < 0 or is_constant_within(y, donors):
        return np.zeros(len(y), int)
    return (y > pd.Series(y).groupby(donors).transform("mean").to_numpy() + 1e-9 * np.ptp(y)) * 1


def lay_out(experiment: Experiment, remarks: Remarks) -> Layout | None:
    """None if the donors are too few to compare."""
    donors = experiment.donor_codes
    keys = np.where(donors >= 0, 2 * donors + sides_of(experiment), -1)
    sizes = np.bincount(keys[keys >= 0], minlength=2 * donors.max() + 2).reshape(-1, 2)
    usable = sizes >= min(_MIN_SAMPLE_CELLS, np.median(sizes[sizes > 0]))
    if small := int(np.sum(~usable & (sizes > 0))):
        remarks.note(f"The donors' test leaves out {counted(small, 'sample')} with too few cells.")
    paired = usable.all(axis=1).sum() >= max(2, usable.any(axis=1).sum() / 2)
    if paired:
        kept = usable & usable.all(axis=1, keepdims=True)
    else:  # A donor on both sides would count twice, so it keeps its larger sample.
        kept = usable & (np.arange(2) == sizes.argmax(axis=1)[:, None])
    if spare := int(np.sum(usable & ~kept)):
        why = "whose donor has no other" if paired else "whose donor has a larger one"
        remarks.note(f"The donors' test leaves out {counted(spare, 'sample')} {why}.")
    places = np.append(np.where(kept.ravel(), np.cumsum(kept) - 1, -1), -1)
    columns = pd.DataFrame(np.column_stack([experiment.y, experiment.fixed_columns()[:, 1:]]))
    means = columns.groupby(places[keys]).mean().drop(-1, errors="ignore").to_numpy()
    y = means[:, 0]
    if len(y) < 3 or not np.ptp(y) or (experiment.has_groups and min(y.sum(), (1 - y).sum()) < 2):
        return None
    model = ModelMatrix(means[:, :1], means[:, 1:], np.arange(len(y)) // 2 * paired)
    return Layout(places[keys], kept.nonzero()[0], kept.nonzero()[1], model)
