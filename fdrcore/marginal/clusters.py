"""Grouping that came from clustering these cells: are the groups distinct at all?"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fdrcore.experiment import Experiment
from fdrcore.findings import Remarks, via
from fdrcore.marginal.valley import components, lying_between, valley_chance
from fdrcore.matrix.expression import Expression
from fdrcore.text import call_rows

_LEVEL = 0.01
_MAX_CELLS = 20_000
_LEAST_CELLS = 15  # A smaller cluster cannot show a valley, so is no one's nearest.


def gate(
    experiment: Experiment,
    labels: pd.Categorical,
    values_of: Callable[[np.ndarray, float], np.ndarray],
    remarks: Remarks,
    kept: dict[str, Any],
) -> Experiment:
    """The experiment with its scope amended, or withheld.

    A mixed side always has valleys, so the nearest two labels of opposite sides are tested.

    Leaving out the cells between them would make a valley too, so those count. `values_of` gives
    the variable genes in some of the chosen cells, and then in a share of the file's others.
    Other groups of the same cells find them again in `kept`.
    """
    if experiment.case_label is None:
        remarks.warn(
            f"'{experiment.response}' was derived from these cells' expression, so some genes "
            "follow it by construction. Only groups can be tested for being distinct.",
            "clusters",
            because="the response was derived from the same values",
        )
        return experiment
    share = min(1, _MAX_CELLS / len(experiment.y))
    rows = np.flatnonzero(np.random.default_rng(0).random(len(experiment.y)) < share)
    if "components" not in kept:
        values = values_of(rows, share)
        kept["components"] = values, components(values)
    (values, points), codes = kept["components"], labels.codes[rows]
    pair, chance = _nearest_pair(points[: len(rows)], codes, experiment.y[rows]), 1.0
    if pair and min(np.sum(codes == code) for code in pair) >= 4:
        sides = np.full(len(values), -1)
        sides[: len(rows)] = np.select([codes == code for code in pair], [1, 0], -1)
        near = lying_between(points, sides)
        chance = valley_chance(components(values[near]), sides[near])
    named = " and ".join(f"'{labels.categories[code]}'" for code in pair) or "the groups"
    if chance > _LEVEL:
        remarks.warn(
            f"The labels seem to come from clustering, and held-out cells show no gap between "
            f"{named} (p = {chance:.2g}). Any cut through one population has markers. A continuum "
            "fails this test too, though its ends differ, and so does a very small group. Merge "
            "the clusters or cluster more coarsely. If the labels came from elsewhere, say "
            f"so{via('clustered', False)}.",
            "clusters",
            chance=chance,
        )
        reason = f"{named} are not shown to be distinct, and clusters have markers by construction"
        return replace(experiment, withheld=reason)
    remarks.note(
        f"The labels seem to come from clustering. Held-out cells show a gap between {named}, the "
        f"nearest of the two sides (p {f'= {chance:.1g}' if chance > 1e-6 else '< 1e-6'}).",
        "clusters",
    )
    covers = (
        " The groups are distinct, and the error rate takes their labels as given. It does not "
        "cover cells put in the wrong cluster by these same genes, which can exaggerate weak "
        "differences."
    )
    return replace(experiment, scope=experiment.scope + call_rows(covers, experiment.row_noun))


def _nearest_pair(points: np.ndarray, codes: np.ndarray, y: np.ndarray) -> tuple[int, ...]:
    sides = []
    for side in (1, 0):
        sizes = np.bincount(codes[y == side], minlength=1)
        sides.append(np.flatnonzero(sizes >= np.clip(sizes.max(), 1, _LEAST_CELLS)).tolist())
    centres = {code: points[codes == code].mean(axis=0) for side in sides for code in side}
    distances = {
        (a, b): np.linalg.norm(centres[a] - centres[b]) for a in sides[0] for b in sides[1]
    }
    return min(distances, key=distances.__getitem__, default=())


def values_of_all(
    chosen: Expression, profile: np.ndarray, genes: np.ndarray, cells: np.ndarray, share: float
) -> np.ndarray:
    """Some genes in some chosen cells, and below them in a random share of those not chosen."""
    own = chosen.of_cells(cells).extract(genes)
    wanted = np.random.default_rng(1).random(chosen.matrix.shape[0]) < share
    wanted[chosen.rows] = False
    if not wanted.any():
        return own
    others = replace(chosen, rows=np.flatnonzero(wanted), totals=np.ones(wanted.sum()))
    totals = others.row_totals(profile)[0]
    values = replace(others, totals=np.maximum(totals, 1e-9)).extract(genes)
    return np.vstack([own, values[np.isfinite(values).all(axis=1) & (totals != 0)]])
